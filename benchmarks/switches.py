"""Time runs with triggered events beside SciPy's event location, and a study with doomed runs."""

import warnings
from functools import partial

import numpy as np
from measure import print_machine, print_table, samples_of, side_by_side
from scipy.integrate import solve_ivp

import compartments as cm

END, RTOL = 160, 1e-8
MODEL = cm.load("sir").variant(
    {
        "parameters": {"open": 1},
        "flows": {"infection": {"rate": "beta * open"}},
        "events": {
            "close": {"when": "I > 80", "set": {"open": 0.2}},
            "reopen": {"when": "I < 20", "set": {"open": 1}},
        },
    }
)


def ours(samples):
    return MODEL.simulate_many(samples, [END], outputs="S", rtol=RTOL, threads=1).values.ravel()


def by_scipy(beta, gamma):
    time, state, is_open = 0, [990, 10], True

    def rates(_, y):
        infections = beta * (1 if is_open else 0.2) * y[0] * y[1] / 1000
        return [-infections, infections - gamma * y[1]]

    def trigger(_, y):
        return y[1] - (80 if is_open else 20)

    trigger.terminal = True
    while time < END:
        run = solve_ivp(rates, (time, END), state, "DOP853", events=trigger, rtol=RTOL, atol=1e-12)
        time, state, is_open = run.t[-1], run.y[:, -1], not is_open
    return state[0]


def peer(samples):
    return np.array([by_scipy(row.beta, row.gamma) for row in samples.itertuples()])


def main():
    print_machine()
    samples = samples_of(MODEL, 2**13)
    few = samples[:128]
    own, other = side_by_side([partial(ours, samples), partial(peer, few)])
    own, other = own / len(samples), other / len(few)
    apart = np.abs(ours(few) / peer(few) - 1)
    row = {
        "µs a run": f"{own * 1e6:.1f}",
        "SciPy, times ours": f"{other / own:,.0f}",
        "median difference": f"{np.median(apart):.0e}",
        "differ by 1e-4": f"{(apart > 1e-4).sum()} of {len(few)}",
    }
    print_table([row])

    warnings.simplefilter("ignore", cm.ModelWarning)
    model = cm.load("tennessee")
    draws = partial(model.simulate_many, samples_of(model, 20_000), [2019], threads=1)
    calls = {steps: partial(draws, max_steps=steps) for steps in (1_500, 1_000_000)}
    seconds = side_by_side(list(calls.values()))
    print_table(
        [
            {
                "max_steps": f"{steps:,}",
                "times the first": f"{own / seconds[0]:.2f}",
                "seconds": f"{own:.2f}",
                "failed": str(call().failed.sum()),
            }
            for (steps, call), own in zip(calls.items(), seconds, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
