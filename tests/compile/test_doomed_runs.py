"""Runs that cannot finish, budgets of steps, and the care for troughs that every analysis takes."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, filling, outputs_at
from scipy.integrate import solve_ivp

import compartments as cm


def test_a_run_stops_at_a_pole_that_error_control_would_pass():
    """N = 3 - t. By then X is too small for its own error to show the pole."""
    model = cm.loads("""
        compartments: {X: 1e-30, Y: 1, Z: 2}
        flows:
          fade: {from: X, rate: 1 / (Y + Z)}
          drain: {from: Y, total: 1}
    """)
    said = r"t = (3|2\.99999).*divides by Y \+ Z.*Y has gone negative.*drain.*does not stop"
    with pytest.raises(cm.SolverError, match=said):
        model.simulate([10], max_steps=500, atol=1e-9)


def wobbling():
    return filling("1 + sin(w * t)", end=1, parameters={"w": {"value": 1, "range": [1, 1e9]}})


def test_a_study_says_how_many_runs_met_the_budget():
    with pytest.warns(cm.ModelWarning):
        sweep = wobbling().sweep({"w": [1, 1e5, 1e9]})
    assert any("1 of 3 runs met the budget" in note for note in sweep.notes)
    speeds = np.array([1, 1e5])
    np.testing.assert_allclose(
        sweep.values.ravel()[:2], 1 + (1 - np.cos(speeds)) / speeds, rtol=1e-4
    )


def test_a_fit_says_so_too():
    fit = wobbling().fit(pd.DataFrame({"X": [2 - np.cos(1)]}, [1]), starts=4)
    assert any("met the budget of 50,000 steps" in note for note in fit.notes)


TROUGH = """
time: {end: 600}
compartments: {S: 999900, I: 100}
parameters: {beta: 0.6, u: 0}
flows:
  infection: {from: S, to: I, rate: beta * (1 - u) * I / 1e6}
  recovery: {from: I, rate: 0.3}
scenarios: {lockdown: {at: 10, until: 280, scale: {beta: 0.1}}}
apply: lockdown
control: {vary: {u: [0, 0.5]}, minimize: I + 1e4 * u^2}
"""


def in_logarithms(u):
    """S at the end, and the control's cost."""

    def rates(_, y, beta):
        s, i = np.exp(y[:2])
        return [-beta * i / 1e6, beta * s / 1e6 - 0.3, i + 1e4 * u**2]

    y = [np.log(999900), np.log(100), 0]
    for span, beta in (((0, 10), 0.6), ((10, 280), 0.06), ((280, 600), 0.6)):
        y = solve_ivp(rates, span, y, args=(beta * (1 - u),), rtol=1e-12, atol=1e-12, max_step=2).y[
            :, -1
        ]
    return np.exp(y[0]), y[2]


def test_a_restart_in_a_trough_keeps_its_depth():
    restarted = cm.loads(TROUGH).restarted(280)
    assert outputs_at(restarted, 600, "S") == pytest.approx([in_logarithms(0)[0]])


def test_control_prices_a_wave_that_follows_a_trough():
    found = cm.loads(TROUGH).optimal_control(intervals=4)
    expected = [in_logarithms(u)[1] for u in (found.constant["u"], 0)]
    assert found.table["cost"].tolist()[1:] == pytest.approx(expected)


def test_no_analysis_has_tolerances_of_its_own():
    makers = [
        p.name for p in (ROOT / "analysis").rglob("*.py") if "Tolerances(" in p.read_text("utf-8")
    ]
    assert makers == ["arguments.py"]  # those that a user gives
