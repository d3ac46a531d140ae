"""Time a warm bifurcation diagram of illicit_opioid, in units of one solve_ivp run of it."""

from functools import partial

from measure import print_machine, print_table, seconds
from scipy.integrate import solve_ivp

import compartments as cm


def by_hand(t, y):
    s, i, treated, r = y
    n, mu = s + i + treated + r, 1 / 80
    delta = max(0.0080891345, 0.0023071202 * t - 4.6303639243)
    entering = i * (0.5 + 0.1 * r / n + 0.17 * s / n) / (1 + 0.0313 * treated)
    new, relapsing = 0.09 * s * i / n, (0.2 + 0.01 * i / n) * r
    return [
        2500 - new - mu * s,
        new + relapsing + 0.4 * treated - entering - (0.04 + mu + delta) * i,
        entering - (0.5 + mu) * treated,
        0.04 * i + 0.1 * treated - relapsing - mu * r,
    ]


def main():
    print_machine()
    model = cm.load("illicit_opioid")

    def diagram():
        found = model.bifurcation("beta", (0.05, 0.12), at=2030)
        return found.points, found.branches

    ours, rows = seconds(diagram), []
    for rtol in (1e-3, 1e-6, 1e-8):
        run = seconds(
            partial(solve_ivp, by_hand, (2002, 2020), [199500, 102, 95, 100], rtol=rtol), 50
        )
        rows.append(
            {
                "solve_ivp rtol": rtol,
                "ms a run": f"{run * 1e3:.2f}",
                "runs a diagram": f"{ours / run:.0f}",
            }
        )
    print(f"One diagram: {ours * 1e3:.0f} ms\n")
    print_table(rows)


if __name__ == "__main__":
    main()
