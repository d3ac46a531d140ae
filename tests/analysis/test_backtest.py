import numpy as np
import pandas as pd
import pytest
from helpers import frame, level
from scipy import stats

import compartments as cm
from compartments.analysis.fitting.backtest import weighted_interval_score

ALPHAS = np.r_[0.02, 0.05, np.arange(1, 10) / 10]


def by_intervals(quantile, datum):
    """Equation 1 of Bracher et al. 2021."""
    low, high = quantile(ALPHAS / 2), quantile(1 - ALPHAS / 2)
    scores = high - low + 2 / ALPHAS * (np.maximum(low - datum, 0) + np.maximum(datum - high, 0))
    return (abs(datum - quantile(0.5)) / 2 + ALPHAS / 2 @ scores) / 11.5


@pytest.mark.parametrize("datum", [-3, 1, 2.5, 40])
def test_the_score_is_the_published_one(datum):
    quantile = stats.gamma(2).ppf
    quantiles = quantile(np.sort(np.r_[ALPHAS / 2, 0.5, 1 - ALPHAS / 2]))[:, None]
    assert weighted_interval_score(quantiles, datum) == pytest.approx(by_intervals(quantile, datum))


@pytest.mark.parametrize("posterior", [False, True])
def test_forecasts_of_a_mean_are_students_t_of_the_past_alone(posterior):
    values = np.r_[np.random.default_rng(0).normal(20, 2, 10), 21, 60, 60]
    fit = level().fit(frame(y=values), loss="normal")
    found = fit.backtest([10], 2, n=4000, posterior=posterior)
    past = values[:10]
    exact = stats.t(9, past.mean(), past.std(ddof=1) * np.sqrt(1.1))
    rows = found.forecasts
    assert rows["time"].tolist() == [11, 12]
    np.testing.assert_allclose(rows[["low", "high"]], [exact.ppf([0.025, 0.975])] * 2, rtol=0.02)
    np.testing.assert_allclose(
        rows["wis"], [by_intervals(exact.ppf, y) for y in (21, 60)], rtol=0.06
    )
    assert rows["baseline"].tolist() == pytest.approx([past[-1]] * 2)
    assert found.table.loc["y", "coverage_95"] == 0.5


def test_a_period_is_in_the_past_only_once_it_has_ended():
    model = level(observe={"yearly": {"formula": "count(arrival)", "window": 1}})
    fit = model.fit(frame(yearly=[10, 10, 10, 90, 90]), loss="poisson")
    rows = fit.backtest([4], 1).forecasts
    assert (rows["time"].item(), rows["forecast"].item()) == (4, 10)


@pytest.mark.parametrize(("origin", "said"), [(1, "later origin"), (5, "no data to score")])
def test_origins_without_a_past_or_a_future(origin, said):
    with pytest.raises(cm.ModelError, match=said):
        level().fit(frame(y=[4, 5, 6, 5, 4]), loss="poisson").backtest([origin], 2)


def test_origins_may_be_dates():
    model = level(time={"unit": "day", "origin": "2020-03-01"})
    data = pd.DataFrame({"y": [4, 5, 6, 5]}, pd.date_range("2020-03-02", periods=4))
    rows = model.fit(data, loss="poisson").backtest("2020-03-04", 7).forecasts
    assert rows[["origin", "time"]].to_numpy().tolist() == [[3, 4]]
