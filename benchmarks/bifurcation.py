"""Time a warm bifurcation diagram of illicit_opioid, in units of one solve_ivp run of it."""

from functools import partial

from measure import print_machine, print_table, side_by_side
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

    tolerances, start = (1e-3, 1e-6, 1e-8), [199500, 102, 95, 100]

    def fifty_runs(rtol):
        return [solve_ivp(by_hand, (2002, 2020), start, rtol=rtol) for _ in range(50)]

    ours, *theirs = side_by_side([diagram, *(partial(fifty_runs, rtol) for rtol in tolerances)], 15)
    rows = [
        {
            "solve_ivp rtol": rtol,
            "ms a run": f"{taken * 20:.2f}",
            "runs a diagram": f"{50 * ours / taken:.0f}",
        }
        for rtol, taken in zip(tolerances, theirs, strict=True)
    ]
    print(f"One diagram: {ours * 1e3:.0f} ms\n")
    print_table(rows)


if __name__ == "__main__":
    main()
