"""A fit says when its data break what its intervals assume, and seldom otherwise."""

import numpy as np
import pandas as pd
import pytest

import compartments as cm

TIMES = np.arange(1.0, 41)
MODEL = {
    "compartments": {"X": 0},
    "parameters": {"m": {"value": 50, "range": [1, 500]}},
    "flows": {"arrival": {"to": "X", "total": "m"}},
    "observe": {"each": {"formula": "count(arrival)", "window": 1, "ending": True}},
}


def alarms(draw, loss, said, column="each"):
    model, rng = cm.from_dict(MODEL), np.random.default_rng(0)
    fits = (
        model.fit(pd.DataFrame({column: draw(rng)}, TIMES), loss=loss, starts=1) for _ in range(20)
    )
    return sum(said in " ".join(fit.model.simulate([1]).notes) for fit in fits)


@pytest.mark.parametrize(
    ("draw", "loss", "said", "column"),
    [
        (lambda rng: rng.negative_binomial(10, 1 / 6, 40), "poisson", "times the variance", "each"),
        (lambda rng: rng.poisson(50 + 25 * np.sin(TIMES / 4)), "normal", "long stretches", "each"),
        (lambda rng: rng.poisson(50, 40).cumsum(), "poisson", "running totals", "X"),
    ],
)
def test_a_broken_assumption_goes_with_the_fitted_model(draw, loss, said, column):
    assert alarms(draw, loss, said, column) == 20


@pytest.mark.parametrize("loss", ["poisson", "normal"])
def test_sound_data_seldom_raise_an_alarm(loss):
    assert alarms(lambda rng: rng.poisson(50, 40), loss, "too narrow") <= 1


def test_noise_that_collapses_onto_few_points():
    ranged = {"value": 1, "range": [0, 9]}
    spec = {"parameters": {"a": ranged, "b": ranged, "c": ranged}, "compartments": {"X": 1}}
    model = cm.from_dict(spec | {"observe": {"few": "a + b * t", "many": "a + b * t + c"}})
    many = 3 + TIMES + np.random.default_rng(0).normal(size=40)
    data = pd.DataFrame({"many": pd.Series(many), "few": pd.Series([2, 3.001, 4])}).set_axis(TIMES)
    assert "The noise of few has collapsed" in " ".join(model.fit(data, loss="normal").notes)
