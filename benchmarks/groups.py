"""SEIRS by area with a full contact matrix: a batch on one core, beside NumPy and diffrax.

Needs diffrax. On Linux it keeps itself to one core, since JAX would use them all.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import warnings
from functools import partial
from itertools import count

import numpy as np
from measure import TOLERANCES, print_machine, print_table, side_by_side
from scipy.integrate import solve_ivp

import compartments as cm
from compartments.compile.jit import njit
from compartments.compile.lanes import LANES, everywhere, lane_bits

DAYS, START, MOST_ERROR = 200, np.array([990.0, 0, 10, 0]), 1e-6
BETAS = np.linspace(0.2, 0.4, 256)
CHECKED = slice(None, None, 32)
ROUNDS = 2_000_000


def ours(contacts):
    areas = range(1, len(contacts) + 1)
    values = {a: dict(zip(areas, row, strict=True)) for a, row in zip(areas, contacts, strict=True)}
    force = "beta * sum(b in area, C[here=area, there=b] * I[b] / N[b])"
    model = cm.from_dict(
        {
            "axes": {"area": len(contacts)},
            "compartments": {
                key: {"by": "area", "initial": n} for key, n in zip("SEIR", START, strict=True)
            },
            "parameters": {"beta": 0.3},
            "matrices": {
                "C": {"rows": "here in area", "columns": "there in area", "values": values}
            },
            "define": {"N": "S + E + I + R"},
            "flows": {
                "infection": {"from": "S", "to": "E", "rate": force},
                "onset": {"from": "E", "to": "I", "rate": 0.2},
                "recovery": {"from": "I", "to": "R", "rate": 0.1},
                "waning": {"from": "R", "to": "S", "rate": 0.01},
            },
        }
    )

    def run(tolerance, betas, **options):
        options |= {"outputs": list("SEIR"), "rtol": tolerance, "threads": 1}
        return model.simulate_many({"beta": betas}, [DAYS], **options).values[:, 0]

    return run


def rates(contacts, beta, s, e, i, r):
    cases = beta * s * (contacts @ (i / (s + e + i + r)))
    return 0.01 * r - cases, cases - 0.2 * e, 0.2 * e - 0.1 * i, 0.1 * i - 0.01 * r


def with_numpy(contacts, method):
    def one(tolerance, beta):
        def slopes(_, y):
            return np.concatenate(rates(contacts, beta, *y.reshape(4, -1)))

        start = START.repeat(len(contacts))
        end = solve_ivp(slopes, (0, DAYS), start, method, rtol=tolerance, atol=1e-3 * tolerance).y
        return end[:, -1].reshape(4, -1).sum(axis=1)

    return lambda tolerance, betas: np.array([one(tolerance, beta) for beta in betas])


def with_diffrax(contacts):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda _, y, beta: rates(jax.numpy.asarray(contacts), beta, *y))

    def one(tolerance, beta):
        found = diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0,
            DAYS,
            None,
            tuple(np.full(len(contacts), size) for size in START),
            beta,
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=1e-3 * tolerance),
            adjoint=diffrax.ForwardMode(),
        )
        return jax.numpy.stack([part.sum() for part in found.ys])

    batched = jax.jit(jax.vmap(one, in_axes=(None, 0)))
    return lambda tolerance, betas: np.asarray(batched(tolerance, betas))


def loosest(run, exact):
    """The tolerance at which each compartment's total is within `MOST_ERROR` of itself."""
    return next(
        t for t in TOLERANCES if np.abs(run(t, BETAS[CHECKED]) / exact - 1).max() <= MOST_ERROR
    )


@njit()
def multiply_and_add(rounds):
    """At the core's peak: six sums in 16 lanes, none of which waits for another."""
    a, b, c = everywhere(1.0), everywhere(2.0), everywhere(3.0)
    d, e, f = everywhere(4.0), everywhere(5.0), everywhere(6.0)
    for _ in range(rounds):
        a, b, c = a * 0.5 + 0.1, b * 0.5 + 0.1, c * 0.5 + 0.1
        d, e, f = d * 0.5 + 0.1, e * 0.5 + 0.1, f * 0.5 + 0.1
    return lane_bits(a + b + c + d + e + f > 1.0)


def evaluations(run, tolerance):
    """In the middle run. Its steps are the least budget with which it finishes."""
    with warnings.catch_warnings(action="ignore"):
        budgets = (n for n in count(1) if np.isfinite(run(tolerance, [0.3], max_steps=n)).all())
        return 12 * next(budgets)


def row(groups):
    contacts = np.random.default_rng(0).uniform(0, 2 / groups, (groups, groups))
    exact = with_numpy(contacts, "DOP853")(1e-13, BETAS[CHECKED])
    runs = [
        ours(contacts),
        with_diffrax(contacts),
        *(with_numpy(contacts, m) for m in ("RK45", "DOP853")),
    ]
    batches = [BETAS, BETAS, BETAS[CHECKED], BETAS[CHECKED]]
    work = [
        partial(run, loosest(run, exact), betas) for run, betas in zip(runs, batches, strict=True)
    ]
    work.append(partial(multiply_and_add, ROUNDS))
    counts = [*map(len, batches), ROUNDS * 6 * LANES]
    own, jax, *numpy, at_peak = side_by_side(work, rounds=15) / counts
    # The matrix's multiply-adds; then the rates' 15 operations a group, and about 9 for each state.
    each = evaluations(runs[0], work[0].args[0]) * at_peak
    matrix, others = each * groups**2, each * groups * (15 + 4 * 9)
    return {
        "Groups": groups,
        "Our µs a run": f"{own * 1e6:,.0f}",
        "NumPy, times ours": f"{min(numpy) / own:.0f}",
        "diffrax, times ours": f"{jax / own:.1f}",
        "Share of peak": f"{(matrix + others) / own:.0%}",
        "The matrix alone at peak, µs": f"{matrix * 1e6:.0f}",
    }


if __name__ == "__main__":
    print_machine("diffrax")
    print_table([row(groups) for groups in (16, 120)])
