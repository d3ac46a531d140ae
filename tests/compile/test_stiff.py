"""Runs that only the stiff method can finish: each is given too few steps for the explicit one."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import SIR, filling
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import compartments as cm

FEW = 20_000


def test_robertsons_problem():
    model = cm.loads("""
compartments: {A: 1, B: 0, C: 0}
flows:
  slow: {from: A, to: B, rate: 0.04}
  back: {from: B, to: A, kind: mass_action, rate: 1e4, with: C}
  fast: {from: B, to: C, kind: mass_action, rate: 3e7, with: B}
""")

    def slopes(t, y):
        back, fast = 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [back - 0.04 * y[0], 0.04 * y[0] - back - fast, fast]

    times = 0.4 * 10.0 ** np.arange(11)
    exact = solve_ivp(slopes, (0, times[-1]), [1, 0, 0], "Radau", times, rtol=1e-11, atol=1e-24).y
    np.testing.assert_allclose(model.simulate(times, max_steps=FEW).table, exact.T, rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_whose_rates_span_eight_orders_of_magnitude(seed):
    rng, size = np.random.default_rng(seed), 7
    links = [(i, (i + 1) % size) for i in range(size)] + [
        rng.choice(size, 2, replace=False) for _ in range(6)
    ]
    rates, matrix = rng.permutation(np.logspace(-2, 6, len(links))), np.zeros((size, size))
    flows = {}
    for (source, target), rate in zip(links, rates, strict=True):
        flows[f"f{len(flows)}"] = {"from": f"X{source}", "to": f"X{target}", "rate": rate}
        matrix[[source, target], source] += [-rate, rate]
    model = cm.from_dict({"compartments": {f"X{i}": 1 for i in range(size)}, "flows": flows})
    times = [0.001, 0.3, 10, 40]
    exact = [expm(matrix * time).sum(axis=1) for time in times]
    np.testing.assert_allclose(
        model.simulate(times, max_steps=FEW).table, exact, rtol=1e-6, atol=1e-12
    )


def test_a_fast_compartment_that_follows_the_seasons_is_right_between_steps_and_in_windows():
    observe = {
        key: {"formula": f"{key}(X)", "window": 2 * math.pi} for key in ("mean", "variance", "peak")
    }
    model = filling("1e8 * (2 + sin(t) - X)", observe=observe)
    table = model.simulate(np.linspace(1, 30, 59), max_steps=FEW).table
    np.testing.assert_allclose(table["X"], 2 + np.sin(table.index), rtol=1e-6)
    np.testing.assert_allclose(table[["mean", "variance", "peak"]], [[2, 0.5, 3]] * 59, rtol=1e-5)


def test_stiff_and_easy_runs_share_a_batch_and_switches_are_honoured():
    flows = {
        "fill": {"to": "X", "total": "if(50 < t < 50.002, 500, 0)"},
        "on": {"from": "X", "to": "Y", "rate": "k"},
    }
    flows["back"] = {"from": "Y", "to": "X", "rate": "k"}
    model = cm.from_dict({"compartments": {"X": 1, "Y": 0}, "parameters": {"k": 1}, "flows": flows})
    samples = pd.DataFrame({"k": np.random.default_rng(0).permutation(np.logspace(0, 9, 50))})
    runs = model.simulate_many(samples, [40, 100], max_steps=FEW, rtol=1e-8)
    np.testing.assert_allclose(runs.values, np.broadcast_to([[0.5], [1]], (50, 2, 2)), rtol=1e-6)
    alone = model.simulate_many(samples[7:8], [40, 100], max_steps=FEW, rtol=1e-8)
    np.testing.assert_array_equal(alone.values[0], runs.values[7])


def test_long_steps_do_not_damp_away_an_epidemic_that_returns():
    """I falls to 1e-30 and grows back, beside a pair that makes the run stiff."""
    flows = {
        "there": {"from": "A", "to": "B", "rate": 1e7},
        "back": {"from": "B", "to": "A", "rate": 1e7},
    }
    flows |= {"infection": {"total": "t / 100 * I"}, "recovery": {"to": None, "rate": 1.2}}
    model = cm.loads(SIR).variant({"compartments": {"A": 1, "B": 0, "S": 1e9}, "flows": flows})
    assert model.simulate([240], max_steps=FEW).table["I"][240] == pytest.approx(10, rel=1e-5)


def test_a_stiff_model_can_be_fitted():
    model = filling("1e7 * (a * t - X)", parameters={"a": {"value": 1, "range": [0, 5]}})
    fit = model.fit(pd.DataFrame({"X": [3.0, 6.0]}, [1.0, 2.0]), starts=2)
    assert fit.values["a"] == pytest.approx(3, rel=1e-6)
