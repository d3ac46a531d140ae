"""Random models of every flow kind, against a plain-Python reading of the same description."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compartments as cm

KINDS = ("linear", "mass_action", "saturating", "proportional_relapse", "entry", "forced")


def random_flow(rng, kind, names):
    """The flow as declared, and a function that lists its (source, target, size)."""
    rate, extra = rng.uniform(0.05, 1), rng.uniform(0, 2)
    sources = rng.sample(names, rng.choice([1, 1, 2]))
    target, other = rng.choice([*names, None]), rng.choice(names)
    targets, floor = rng.sample(names, 2), rng.choice([0, extra])
    if kind == "entry":
        return {"to": other, "total": rate}, lambda t, x: [(None, other, rate)]
    if kind == "proportional_relapse":
        declared = {"from": sources, "to": targets, "kind": kind, "rate": rate, "floor": floor}
        return declared, lambda t, x: [
            (s, to, rate * x[s] * x[to] / (sum(x[k] for k in targets) + floor))
            for s in sources
            for to in targets
        ]
    keys, size = {
        "linear": ({"rate": rate}, lambda t, x, s: rate * x[s]),
        "mass_action": (
            {"kind": kind, "rate": rate, "with": other, "over": "N"},
            lambda t, x, s: rate * x[s] * x[other] / sum(x.values()),
        ),
        "saturating": (
            {"kind": kind, "rate": rate, "saturation": extra} | ({"by": other} if floor else {}),
            lambda t, x, s: rate * x[s] / (1 + extra * x[other if floor else s]),
        ),
        "forced": (
            {"rate": f"{rate} * (1 + sin(3 * t)) * min(t, 2)"},
            lambda t, x, s: rate * (1 + math.sin(3 * t)) * min(t, 2) * x[s],
        ),
    }[kind]
    declared = {"from": sources, "to": target, **keys}
    return declared, lambda t, x: [(s, target, size(t, x, s)) for s in sources]


@pytest.mark.parametrize("seed", range(25))
def test_a_random_model_agrees_with_scipy(seed):
    rng = random.Random(seed)
    names = [f"X{i}" for i in range(rng.randint(2, 6))]
    start = {key: rng.uniform(0.1, 5) for key in names}
    flows = [random_flow(rng, kind, names) for kind in (*KINDS, *rng.choices(KINDS, k=3))]
    counted = rng.randrange(len(flows))
    model = cm.from_dict(
        {
            "compartments": start,
            "define": {"N": " + ".join(names)},
            "flows": {f"f{i}": declared for i, (declared, _) in enumerate(flows)},
            "observe": {"passed": {"formula": f"count(f{counted})", "window": 1}},
        }
    )

    def slopes(t, y):
        x, change = dict(zip(names, y, strict=False)), dict.fromkeys([*names, None], 0.0)
        for _, sizes in flows:
            for source, target, size in sizes(t, x):
                change[source] -= size
                change[target] += size
        return [*(change[key] for key in names), sum(s for *_, s in flows[counted][1](t, x))]

    exact = solve_ivp(
        slopes, (0, 5), [*start.values(), 0], "DOP853", range(6), rtol=1e-13, atol=1e-14
    ).y
    table = model.simulate(range(5), rtol=1e-10).table
    np.testing.assert_allclose(table[names], exact[:-1, :-1].T, rtol=1e-8)
    np.testing.assert_allclose(table["passed"], np.diff(exact[-1]), rtol=1e-8, atol=1e-11)
