"""Time a run of heroin_treatment over its ranges, on one thread, at equal error."""

import re
from functools import partial

import numpy as np
from compartments.compile.kernel import Kernel
from compartments.specs.system import System
from measure import loosest_tolerance, print_machine, print_table, samples_of, seconds
from scipy.integrate import solve_ivp

import compartments as cm

MOST_ERROR = 1e-7
CHECKED_RUNS, BATCH_RUNS = 256, 200_000
START = [0.6068, 0.38, 0.0062, 0.0026, 0.0044]


def by_hand(t, y, *values):
    alpha, beta, xi, th1, th2, th3, eps, gamma, delta, sig_a, sig_h, zeta, nu, mu, mu_a, mu_h = (
        values
    )
    s, p, a, h, r = y
    illicit = beta * s * ((1 - xi) * a + xi * p)
    dp = alpha * s - (eps + gamma + mu + th2 * h) * p
    da = gamma * p + sig_a * r + illicit - (th3 * h + zeta + mu + mu_a) * a
    dh = (th1 * s + th2 * p + th3 * a - nu - mu - mu_h) * h + sig_h * r
    dr = zeta * a + nu * h - (delta + sig_a + sig_h + mu) * r
    return [-dp - da - dh - dr, dp, da, dh, dr]


def with_scipy(method, samples, end, tolerance):
    options = {"method": method, "rtol": tolerance, "atol": tolerance * 1e-2}
    rows = samples.to_numpy().tolist()
    return np.array([solve_ivp(by_hand, (0, end), START, args=r, **options).y[:, -1] for r in rows])


def with_ours(model, samples, end, tolerance):
    return model.simulate_many(samples, [end], rtol=tolerance, threads=1).values[:, 0]


def main():
    print_machine()
    model, end = cm.load("heroin_treatment"), 10
    samples = samples_of(model, BATCH_RUNS)
    checked = samples[:CHECKED_RUNS]
    exact = with_scipy("DOP853", checked, end, 1e-13)
    solvers = {"compartments": (partial(with_ours, model), samples)}
    solvers |= {
        f"solve_ivp, {m}": (partial(with_scipy, m), checked) for m in ("DOP853", "LSODA", "RK45")
    }
    rows, ours = [], None
    for name, (solve, timed) in solvers.items():
        tolerance, error = loosest_tolerance(partial(solve, checked, end), exact, MOST_ERROR)
        each = seconds(partial(solve, timed, end, tolerance)) / len(timed)
        ours = ours or each
        rows.append(
            {
                "solver": name,
                "tolerance": f"{tolerance:.1e}",
                "error": f"{error:.1e}",
                "µs a run": f"{each * 1e6:.3g}",
                "times ours": f"{each / ours:.0f}",
            }
        )
    print_table(rows)

    system = System(model._spec)
    assembly = Kernel(system.derivatives, system.states).assembly()
    packed, scalar = (
        len(re.findall(rf"\bv?(?:mul|add|sub|div|fn?m\w+){kind}d\b", assembly)) for kind in "ps"
    )
    print(f"The kernel's arithmetic: {packed} packed instructions, {scalar} scalar.")


if __name__ == "__main__":
    main()
