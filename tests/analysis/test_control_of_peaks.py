"""Schedules that hold a peak down."""

import numpy as np
import pytest
from helpers import SIR
from scipy.optimize import brentq

import compartments as cm


def distancing(most, **control):
    return cm.loads(SIR).variant(
        {
            "time": {"end": 200},
            "parameters": {"u": 0},
            "flows": {"infection": {"rate": "beta * (1 - u)"}},
            "observe": {"worst": {"formula": "peak(I)", "window": "since_start"}},
            "control": {"vary": {"u": [0, most]}} | control,
        }
    )


def sir_peak(r0):
    return 1000 - 1000 / r0 * (1 + np.log(0.99 * r0))


@pytest.mark.parametrize("cost", ["peak(I)", {"final": "worst"}])
def test_the_least_peak_comes_of_the_strongest_control(cost):
    found = distancing(0.4, minimize=cost).optimal_control(intervals=12)
    assert found.converged
    assert found.cost == pytest.approx(sir_peak(1.8), rel=1e-6)
    assert found.table["cost"]["doing nothing"] == pytest.approx(sir_peak(3), rel=1e-6)


def test_a_cap_on_the_peak_is_met_by_waiting_and_then_holding_it_level():
    # On the cap S falls by gamma * cap a day,
    # under u = 1 - 1000 / (3 S), until it reaches 1000 / 3.
    cap, herd = 100, 1000 / 3
    reached = brentq(lambda s: 1000 - s + herd * np.log(s / 990) - cap, herd, 990)
    least = (reached - herd - herd * np.log(reached / herd)) / (0.1 * cap)
    model = distancing(1, minimize="u", budget={"final": "peak(I)", "at_most": cap})
    found = model.variant({"time": {"end": 100}}).optimal_control(intervals=60)
    assert found.converged
    assert least < found.cost < 1.005 * least
    assert found.table["spent"]["optimal schedule"] == pytest.approx(cap, rel=1e-6)


def test_a_budget_is_spent_to_flatten_the_curve():
    model = distancing(0.9, minimize="peak(I)", budget={"running": "u", "at_most": 20})
    found = model.optimal_control(intervals=40)
    assert found.converged
    assert found.table["cost"]["best constant"] == pytest.approx(sir_peak(2.7), rel=1e-6)
    assert found.cost < 0.5 * sir_peak(2.7)


def test_a_peak_may_hold_the_control():
    model = distancing(0.9, minimize="peak(u)", budget={"final": "peak(I)", "at_most": 100})
    least = brentq(lambda u: sir_peak(3 * (1 - u)) - 100, 0, 0.6)
    assert model.optimal_control(intervals=8).cost == pytest.approx(least, rel=1e-5)


def test_what_cannot_be_asked_of_a_peak():
    with pytest.raises(cm.SpecError, match=r"peak\(\) in its running part"):
        distancing(1, minimize="peak(I) + u^2")
    with pytest.raises(cm.ModelError, match="a higher one would be better"):
        distancing(1, maximize="peak(I)").optimal_control(intervals=4)
