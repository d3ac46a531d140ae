import math

import numpy as np
import pytest
from helpers import SIR, decay, filling

import compartments as cm


def observed(model, times, formula, **window):
    watched = model.variant({"observe": {"o": {"formula": formula, **window}}})
    return watched.simulate(times, outputs="o", rtol=1e-10).table["o"].to_numpy()


def x(t):
    return 100 * np.exp(-0.5 * np.asarray(t))


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("count(drain)", lambda t: x(t) - x(t + 2)),
        ("count(drain) / X", lambda t: 1 - math.exp(-1) + 0 * t),
        ("ever(Y)", lambda t: 100 - x(t + 2)),
        ("ever(X)", x),
        ("mean(X)", lambda t: x(t) - x(t + 2)),
        ("variance(X)", lambda t: (x(t) ** 2 - x(t + 2) ** 2) / 2 - (x(t) - x(t + 2)) ** 2),
        ("peak(X) + peak(-X)", lambda t: x(t) - x(t + 2)),
    ],
)
def test_a_window_covers_the_time_that_follows(formula, exact):
    times = np.array([0, 0.5, 1, 3.3, 10])
    np.testing.assert_allclose(observed(decay(), times, formula, window=2), exact(times), rtol=1e-8)


def test_a_window_that_begins_before_the_run_is_missing():
    got = observed(decay(), [0, 0.29, 0.3, 5], "count(drain)", window="0.1 + 0.2", ending=True)
    np.testing.assert_allclose(got, [np.nan, np.nan, x(0) - x(0.3), x(4.7) - x(5)])


def test_since_start_covers_the_run_so_far():
    times = np.array([0, 1, 4])
    for formula, exact in (("count(drain)", 100 - x(times)), ("peak(X)", 100)):
        np.testing.assert_allclose(observed(decay(), times, formula, window="since_start"), exact)


def test_count_picks_branches_and_ever_ignores_a_flow_to_itself():
    flows = {"death": {"from": ["X", "Y"], "to": "X", "rate": 0.5}}
    model = decay(0, compartments={"Y": 100}, flows=flows)
    moved = x(0) - x(1)
    assert observed(model, [0], "count(death, from=Y)", window=1) == pytest.approx(moved)
    assert observed(model, [0], "count(death)", window=1) == pytest.approx(100)
    assert observed(model, [0], "ever(X)", window=1) == pytest.approx(100 + moved)


def test_the_peak_of_an_epidemic_is_found_between_steps():
    exact = 1000 - 1000 / 3 * (1 + math.log(3 * 990 / 1000))
    assert observed(cm.loads(SIR), [0], "peak(I)", window=100) == pytest.approx(exact, rel=1e-9)


def test_a_tiny_variance_is_not_lost_to_rounding():
    model = filling("1e-6 * cos(t)").with_values({"X(0)": 1})
    got = observed(model, [0], "variance(X)", window=4 * math.pi)
    assert got == pytest.approx(0.5e-12, rel=1e-3, abs=0)


def test_a_late_small_count_keeps_its_digits():
    assert observed(decay(), [0, 20], "count(drain)", window=1)[1] == pytest.approx(
        x(20) - x(21), rel=1e-8
    )


def test_time_spent_above_a_threshold():
    share = observed(decay(), [0], "mean(X > 50)", window=10)
    assert share == pytest.approx(2 * math.log(2) / 10, rel=1e-7)


def test_outputs_may_be_formulas_of_anything_declared():
    table = (
        cm.load("sir").simulate([0], outputs=["I / N", "2 * new_cases", "new_cases", "r0()"]).table
    )
    assert table.iloc[0].tolist() == pytest.approx(
        [0.01, *(table["new_cases"][0] * np.array([2, 1])), 3]
    )


def test_windows_of_hundreds_of_cells():
    observe = {
        key: {"formula": f"{key}(X)", "window": 3} for key in ("integral", "variance", "peak")
    }
    times = np.linspace(0, 7, 1500)
    table = (
        filling("1", end=10, observe={f"of_{k}": v for k, v in observe.items()})
        .simulate(times)
        .table
    )
    np.testing.assert_allclose(table["of_integral"], 3 * (times + 1.5), rtol=1e-10)
    np.testing.assert_allclose(table["of_variance"], 9 / 12, rtol=1e-8)
    np.testing.assert_allclose(table["of_peak"], times + 3, rtol=1e-10)
