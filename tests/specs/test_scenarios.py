"""Phasing in, packages and trends, against their own formulas."""

import numpy as np
import pytest
from helpers import decay, filling
from scipy.integrate import quad

import compartments as cm

TIMES = np.array([0.5, 2, 2.5, 3.9, 4, 5, 7, 9.5])


def rate(scenarios, applied, formula="k", **sections):
    model = filling("r", 10, parameters={"k": 4, "d": 0.5}, define={"r": formula})
    return model.variant({"scenarios": scenarios, **sections}).with_scenario(applied)


def assert_rate(model, exact):
    found = model.simulate(TIMES, outputs=["r", "X"], rtol=1e-11).table
    np.testing.assert_allclose(found["r"], list(map(exact, TIMES)), rtol=1e-12)
    totals = [quad(exact, 0, end, points=[2, 3, 4, 5, 6, 7], limit=200)[0] for end in TIMES]
    np.testing.assert_allclose(found["X"], totals, rtol=1e-8)


def ramp(t, start, length):
    return np.clip((t - start) / length, 0, 1)


CASES = {
    "scaled": ({"at": 2, "phase_in": 2, "scale": {"k": 0.5}}, "k", lambda t: 4 - 2 * ramp(t, 2, 2)),
    "set, and cut short": (
        {"at": 2, "phase_in": 4, "until": 5, "set": {"r": 1}},
        "k + t",
        lambda t: 4 + t - (3 + t) * ramp(t, 2, 4) * (t < 5),
    ),
    "at once": ({"at": 2, "phase_in": 0, "scale": {"k": 0.5}}, "k", lambda t: 4 - 2 * (t >= 2)),
    "a trend": (
        {"at": 2, "trend": {"r": -0.1}},
        "k + d * t",
        lambda t: 4 + t / 2 if t < 2 else 5 * 0.9 ** (t - 2),
    ),
    "a trend that ends": (
        {"at": 2, "until": 6, "trend": {"r": 0}},
        "k * 1.2^t",
        lambda t: 4 * 1.2 ** (t - np.clip(t - 2, 0, 4)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_change_over_time(case, tmp_path):
    scenario, formula, exact = CASES[case]
    model = rate({"policy": scenario}, "policy", formula)
    assert_rate(model, exact)
    end = model.simulate([9.5], outputs="X", rtol=1e-11).table
    for when in (3, 8):
        np.testing.assert_allclose(
            model.restarted(when).simulate([9.5], outputs="X").table, end, 1e-7
        )
    model.save(tmp_path / "model.xml")
    np.testing.assert_allclose(
        cm.load(tmp_path / "model.xml").simulate([9.5], outputs="X").table, end, 1e-6
    )


def test_a_trend_takes_a_series_from_its_level():
    series = {"s": {"times": [0, 4], "values": [1, 9], "between": "linear"}}
    model = rate({"flat": {"at": 3, "trend": {"s": 0.1}}}, "flat", series=series)
    assert_rate(
        model.variant({"define": {"r": "s"}}), lambda t: 1 + 2 * t if t < 3 else 7 * 1.1 ** (t - 3)
    )


def test_changing_a_slope_from_a_date_is_pointed_out():
    model = rate({"flat": {"at": 2, "set": {"d": 0}}}, "flat", "k + d * t")
    assert "give r a 'trend'" in " ".join(model.simulate([3]).notes)
    assert (
        not rate({"half": {"at": 2, "scale": {"k": 0.5}}}, "half", "k + d * t").simulate([3]).notes
    )


@pytest.mark.parametrize("between", ["hold", "linear"])
def test_a_series_of_growth(between):
    knots, growth = [2, 4, 7], np.array([0.3, -0.2, 0.05])
    series = {"times": [2, "k", 7], "values": "6 * d", "growth": list(growth), "between": between}
    model = filling("r", 10, parameters={"k": 4, "d": 0.5}, series={"r": series})

    def log_rate(t):
        logs = np.log1p(growth)
        return (
            np.interp(t, knots, logs)
            if between == "linear"
            else logs[np.searchsorted(knots, t) - 1]
        )

    assert_rate(model, lambda t: 3 * np.exp(quad(log_rate, 2, max(t, 2), points=knots)[0]))


def test_a_package_applies_each_part_once():
    scenarios = {
        "half": {"at": 2, "scale": {"k": 0.5}},
        "third": {"at": 4, "until": 7, "scale": {"k": 1 / 3}},
        "both": {"include": ["half", "third"]},
        "all": {"include": ["both", "half"], "set": {"k": "k + 1"}},
    }
    model = rate(scenarios, "all")
    assert_rate(model, lambda t: 1 + 4 / (1 + (t >= 2)) / (1 + 2 * (4 <= t < 7)))
    assert model.to_dict()["apply"] == "all"
    later = model.restarted(8).simulate([9.5], outputs="X").table
    np.testing.assert_allclose(later, model.simulate([9.5], outputs="X").table, rtol=1e-7)


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        ({"phase_in": 2, "scale": {"k": 2}}, "no 'at'"),
        ({"trend": {"k": 0.1}}, "no 'at'"),
        ({"at": 1, "phase_in": -2, "scale": {"k": 2}}, "zero or more"),
        ({"at": 1, "trend": {"k": -5}}, "a fall of 5% is -0.05"),
        ({"at": 1, "trend": {"busy": 0}}, "follows X"),
        ({"at": 1, "trend": {"k": 0}, "set": {"k": 1}}, "Keep one"),
        ({"include": "policy"}, "includes itself"),
        ({"include": "othre"}, "Did you mean 'other'"),
        ({"include": "other", "at": 3}, "does not reach"),
    ],
)
def test_mistakes(scenario, said):
    with pytest.raises(cm.SpecError, match=said):
        decay(define={"busy": "k * X"}, scenarios={"policy": scenario, "other": {}})
