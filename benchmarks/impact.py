"""Time impact on 10,000 draws of 10 policies, beside the same runs through simulate_many."""

import numpy as np
from measure import print_machine, print_table, side_by_side

import compartments as cm

DRAWS, PERIOD = 10_000, (2020, 2025)
POLICIES = {
    f"{key}_{percent}": {"at": 2020, "phase_in": 2, "scale": {key: 1 - percent / 100}}
    for key in ("alpha", "mu_H")
    for percent in (5, 10, 20, 30, 50)
}
TOTAL = {"formula": "count(overdose_A, overdose_H)", "window": 5}
MODEL = cm.load("tennessee_policy").variant({"scenarios": POLICIES, "observe": {"total": TOTAL}})
# The peer follows no more observations than impact does.
OTHERS = [key for key in MODEL.to_dict()["observe"] if key != "total"]
LEAN = MODEL.variant({"remove": {"observe": OTHERS}})


def ours():
    found = MODEL.impact(list(POLICIES), "deaths", over=PERIOD, n=DRAWS)
    return found, found.table, found.notes


def main():
    print_machine()
    found = ours()[0]
    cases = [LEAN, *map(LEAN.with_scenario, POLICIES)]

    def plain():
        runs = (case.simulate_many(found.samples, PERIOD[:1], outputs="total") for case in cases)
        return np.array([run.values.ravel() for run in runs])

    totals = plain()
    error = (
        np.abs((totals[1:] - totals[0]).T - found.differences).max()
        / found.differences.abs().mean()
    )
    seconds, peer = side_by_side([ours, plain], rounds=5)
    row = {
        "impact, s": f"{seconds:.2f}",
        "simulate_many, s": f"{peer:.2f}",
        "ratio": f"{seconds / peer:.2f}",
    }
    print_table([row | {"largest disagreement": f"{error.max():.0e}"}])


if __name__ == "__main__":
    main()
