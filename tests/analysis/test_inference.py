"""Likelihoods and uncertainty, against the closed forms of regression."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from by_hand import tennessee_observations
from helpers import decay, filling
from scipy import optimize, stats

import compartments as cm

TIMES = np.arange(1.0, 13)
WIDE = {"value": 1, "range": [-20, 20]}


def line(formula="a + b * t", **parameters):
    return filling("0", parameters={"a": WIDE, "b": WIDE} | parameters, observe={"y": formula})


def data(seed=0, sd=0.3):
    return pd.DataFrame(
        {"y": 2 + 0.5 * TIMES + np.random.default_rng(seed).normal(0, sd, 12)}, TIMES
    )


@pytest.fixture(scope="module")
def regression():
    found = stats.linregress(TIMES, data()["y"])
    reach = stats.t.ppf(0.975, 10) * found.stderr
    return found, (found.slope - reach, found.slope + reach)


@pytest.mark.parametrize("loss", ["least_squares", "normal"])
def test_errors_and_profiles_are_those_of_regression(regression, loss):
    found, interval = regression
    fit = line().fit(data(), loss=loss, starts=2)
    assert list(fit.table["standard_error"]) == pytest.approx(
        [found.intercept_stderr, found.stderr], rel=1e-6
    )
    assert tuple(fit.table.loc["b", ["low", "high"]]) == pytest.approx(interval, rel=1e-6)
    assert fit.profile("b").interval == pytest.approx(interval, rel=1e-4)
    assert "The data determine b" in fit.profile("b").verdict


def test_the_bootstrap_and_the_posterior_agree_with_regression(regression):
    found, interval = regression
    fit = line().fit(data(), starts=2)
    for draws in (fit.bootstrap(4000), fit.sample(1500)):
        assert tuple(draws.table.loc["b", ["low", "high"]]) == pytest.approx(
            interval, abs=0.2 * found.stderr
        )
        assert draws.plot().axes
    assert draws.converged


def test_a_prior_is_combined_with_the_data():
    model = line("a + 0 * b", a=WIDE | {"prior": "normal(0, 0.1)"})
    fit = model.fit(
        pd.DataFrame({"y": [1.0]}, [1.0]), estimate="a", standard_errors={"y": 0.1}, starts=1
    )
    samples = fit.sample(2000).samples["a"]
    assert (samples.mean(), samples.std()) == pytest.approx((0.5, 0.1 / math.sqrt(2)), abs=0.004)


def test_a_short_chain_earns_a_warning_and_a_seed_repeats_it():
    fit = line().fit(data(), starts=1)
    with pytest.warns(cm.ModelWarning, match="not been shown to converge"):
        one, two = (fit.sample(20, seed=0).samples for _ in range(2))
    pd.testing.assert_frame_equal(one, two)


def test_standard_errors_from_a_column_give_weighted_regression():
    table = data().assign(se=np.linspace(0.1, 1, 12))
    (slope, intercept), covariance = np.polyfit(
        TIMES, table["y"], 1, w=1 / table["se"], cov="unscaled"
    )
    fit = line().fit(table, standard_errors={"y": "se"}, starts=2)
    assert list(fit.values) == pytest.approx([intercept, slope], rel=1e-6)
    assert list(fit.table["standard_error"]) == pytest.approx(
        np.sqrt(np.diag(covariance))[::-1], rel=1e-6
    )
    weighted = line().fit(
        table[["y"]], weights=1 / table[["se"]].set_axis(["y"], axis=1) ** 2, starts=2
    )
    assert weighted.loss == pytest.approx(fit.loss)


COUNTS = np.array([3, 0, 14, 9, 40, 21, 18, 66, 35, 120, 80, 210.0])
DENSITIES = {
    "poisson": lambda mean, _: stats.poisson.logpmf(COUNTS, mean),
    "negative_binomial": lambda mean, k: stats.nbinom.logpmf(COUNTS, k, k / (k + mean)),
    "lognormal": lambda mean, sd: stats.lognorm.logpdf(COUNTS + 1, sd, scale=mean),
    "normal": lambda mean, sd: stats.norm.logpdf(COUNTS, mean, sd),
}


@pytest.mark.parametrize("loss", DENSITIES)
def test_each_likelihood_reaches_the_maximum_that_scipy_finds(loss):
    def cost(x):
        return -DENSITIES[loss](np.exp(x[0] + x[1] * TIMES), np.exp(x[2])).sum()

    best = optimize.minimize(
        cost, [1, 0.3, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    observed = pd.DataFrame({"y": COUNTS + (loss == "lognormal")}, TIMES)
    fit = line("exp(a + b * t)", b={"value": 0.1, "range": [-1, 1]}).fit(
        observed, loss=loss, starts=4
    )
    assert fit.loss == pytest.approx(best.fun, abs=1e-6)
    assert list(fit.values) == pytest.approx(best.x[:2], abs=1e-3)
    assert list(fit.noise.values()) == pytest.approx(
        [math.exp(best.x[2])] * (loss != "poisson"), rel=1e-3
    )


def test_each_series_may_have_its_own_likelihood():
    model = line().variant(
        {"observe": {"z": "b"}, "fit": {"loss": {"y": "normal", "z": "poisson"}}}
    )
    fit = model.fit(data().assign(z=1.0), starts=2)
    exact = stats.norm.logpdf(
        fit.residuals["y"], 0, fit.noise["y"]
    ).sum() + 12 * stats.poisson.logpmf(1, fit.values["b"])
    assert fit.loss == pytest.approx(-exact)


def test_the_jacobian_through_windows_and_a_kink_equals_one_by_scipy():
    model = cm.load("tennessee")
    problem = model.fit(starts=1)._problem
    space, observed = problem.space, problem.observed
    values = np.array([[model.values[key] for key in space.names]])
    ours = problem.jacobian(space.point(values))[0] / space.slopes(values)
    for column, key in enumerate(space.names):
        step = 1e-3 * (space.high - space.low)[column]
        runs = [
            tennessee_observations(model.values | {key: model.values[key] + k * step}, max_step=0.1)
            for k in (-2, -1, 1, 2)
        ]
        a, b, c, d = (
            observed.points(pd.DataFrame(run)[observed.labels].to_numpy()) for run in runs
        )
        theirs = (8 * (c - b) - (d - a)) / (12 * step)
        np.testing.assert_allclose(
            ours[:, column], theirs, rtol=0, atol=1e-5 * np.abs(theirs).max()
        )


def test_the_time_of_a_switch_can_be_estimated():
    model = decay(
        0.1,
        parameters={"when": {"value": 2, "range": [1, 9]}},
        flows={"drain": {"rate": "if(t < when, k, 3 * k)"}},
    )
    x = 100 * np.exp(-0.1 * (TIMES + 2 * np.maximum(TIMES - 4.4, 0)))
    fit = model.fit(pd.DataFrame({"X": x}, TIMES), estimate="when", starts=3)
    assert fit.values["when"] == pytest.approx(4.4, rel=1e-7)
    slopes = fit._problem.jacobian(fit._best[None])[0, :, 0] / 8
    np.testing.assert_allclose(slopes, 0.2 * x * (TIMES > 4.4), atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "said", "undetermined"),
    [
        ("a + b * c * t", "b and c separately, only b * c", ["b", "c"]),
        ("a - c + b * t", "a and c separately, only a - c", ["a", "c"]),
        ("a + b * t + 0 * c", "do not depend on c", ["c"]),
        ("a + b * t + 1e-4 * c * sin(t)", "hardly determine c", ["c"]),
    ],
)
def test_what_the_data_cannot_determine_is_named_and_has_no_standard_error(
    formula, said, undetermined
):
    fit = line(formula, c={"value": 1.5, "range": [1, 3]}).fit(data(), starts=3)
    assert said in repr(fit)
    assert (
        fit.undetermined
        == list(fit.table.index[fit.table["standard_error"].isna()])
        == undetermined
    )
    assert "do not determine c" in fit.profile("c").verdict


def test_a_profile_bounded_on_one_side():
    fit = decay(parameters={"k": {"range": [0.01, 50]}}).fit(
        pd.DataFrame({"X": [0.5, -0.5]}, [1.0, 2]), standard_errors={"X": 1}, starts=3
    )
    profile = fit.profile("k")
    assert (profile.bounded, profile.interval[1]) == ((True, False), 50)
    assert "only from below" in profile.verdict


def test_relative_norm_claims_no_interval():
    fit = line().fit(data(), loss="relative_norm", starts=2)
    assert fit.table["standard_error"].isna().all()
    assert np.isnan(fit.profile("a").interval).all()
    for kind in ("residuals", "starts", "profiles"):
        assert fit.plot(kind).axes


def test_prediction_bands_are_those_of_regression_and_follow_a_scenario():
    model = line().variant({"scenarios": {"double": {"at": 15, "scale": {"a": 2, "b": 2}}}})
    fit = model.fit(data(), starts=1)
    sd = math.sqrt(fit.loss / 10)
    leverage = 1 / 12 + (20 - TIMES.mean()) ** 2 / (12 * TIMES.var())
    draws = fit.bootstrap(2000)
    for noise in (False, True):
        band = draws.predict([20], outputs="y", noise=noise).table.iloc[0]
        assert (band["high"] - band["low"]) / 2 == pytest.approx(
            stats.t.ppf(0.975, 10) * sd * math.sqrt(leverage + noise), rel=0.07
        )
    plain, doubled = (
        fit.predict([10, 20], outputs="y", scenario=s, n=50) for s in (None, "double")
    )
    np.testing.assert_allclose(doubled.high["y"], plain.high["y"] * [1, 2])
    assert doubled.plot().axes


def test_aicc():
    straight, level = (
        line().fit(data(), starts=1),
        line().with_values({"b": 0}).fit(data(), estimate="a", starts=1),
    )
    table = cm.compare({"level": level, "straight": straight}).table
    exact = 12 * (math.log(2 * math.pi * straight.loss / 12) + 1) + 2 * 3 + 2 * 3 * 4 / (12 - 3 - 1)
    assert (table.index[0], table["AICc"].iloc[0]) == ("straight", pytest.approx(exact))
    with pytest.raises(cm.DataError, match="different data"):
        cm.compare([straight, line().fit(data(seed=1), starts=1)])


def test_illicit_opioid_fits_clearly_worse_with_constant_lethality():
    model = cm.load("illicit_opioid")
    held = model.variant(
        {"name": "held", "parameters": {"delta": {"value": 0.01, "range": [0.001, 0.1]}}}
    )
    fits = [
        model.fit(loss="lognormal"),
        held.fit(loss="lognormal", estimate=["beta", "epsilon", "rho", "kappa", "delta"]),
    ]
    assert cm.compare(fits).table["delta"]["held"] > 10


def test_a_saved_fit_extends_its_model_and_can_be_repeated():
    Path("models").mkdir()
    line().variant({"time": {"unit": "day", "origin": "2020-01-01"}}).save("models/base.yaml")
    data().set_axis(pd.date_range("2020-01-02", periods=12)).rename_axis("When").to_csv(
        "cases.csv", sep=";"
    )
    model = cm.load("models/base.yaml").variant(
        {"parameters": {"unused": 3}, "fit": {"time": "When"}}
    )
    fit = model.fit("cases.csv", constraints=["a > -5"], starts=2, seed=7)
    fit.save("fitted.yaml")
    saved = cm.load("fitted.yaml")
    assert "extends: ./models/base.yaml" in Path("fitted.yaml").read_text()
    assert saved.values == fit.model.values
    assert fit.loss == pytest.approx(line().fit(data()).loss)
    record = saved.to_dict()["fitted"]
    assert (record["seed"], record["version"], len(record["data_sha256"])) == (
        7,
        cm.__version__,
        64,
    )
    assert saved.fit(starts=1).loss == pytest.approx(record["loss"])
    assert "fitted" not in saved.with_values({"a": 0}).to_dict()
    assert pickle.loads(pickle.dumps(fit)).profile("a").interval == fit.profile("a").interval


def test_the_tables_interval_is_the_likelihood_ratios():
    """For a Poisson mean m and a total n over k points, the cost is k m - n log m."""
    counts = pd.DataFrame({"y": [1.0, 0, 2]}, [1.0, 2, 3])
    fit = line("a").fit(counts, estimate="a", loss="poisson", starts=1)

    def excess(mean):
        return 3 * (mean - 1) - 3 * math.log(mean) - stats.chi2.ppf(0.95, 1) / 2

    exact = [optimize.brentq(excess, *ends) for ends in ((0.01, 1), (1, 9))]
    assert fit.table.loc["a", ["low", "high"]].tolist() == pytest.approx(exact, rel=1e-3)


def test_series_with_different_likelihoods_are_each_fitted_by_their_own():
    table = data().assign(u=np.arange(12.0), v=data(1, sd=2)["y"])
    model = line(c=WIDE, d=WIDE).variant({"observe": {"u": "c", "v": "d"}})
    fit = model.fit(table, loss={"y": "normal", "u": "poisson", "v": "normal"}, starts=1)
    slope, intercept = np.polyfit(TIMES, table["y"], 1)
    assert list(fit.values) == pytest.approx([intercept, slope, 5.5, table["v"].mean()], rel=1e-6)
    residuals = table["y"] - intercept - slope * TIMES
    assert fit.noise == pytest.approx({"y": residuals.std(ddof=0), "v": table["v"].std(ddof=0)})


def test_an_interval_goes_on_past_a_start_that_cannot_run():
    """Lowering a alone makes the last mean negative, so b must move with it."""
    times = np.arange(1.0, 21)
    counts = np.random.default_rng(0).poisson(42 - 2 * times)
    model = line("a - b * t", a={"value": 50, "range": [0, 200]})
    fit = model.fit(pd.DataFrame({"y": counts}, times), loss="poisson", starts=1)

    def excess(a):
        best = optimize.minimize_scalar(
            lambda b: -stats.poisson.logpmf(counts, a - b * times).sum(),
            bounds=(0, a / 20),
            options={"xatol": 1e-10},
        )
        return best.fun - fit.loss - stats.chi2.ppf(0.95, 1) / 2

    exact = optimize.brentq(excess, 10, fit.values["a"])
    assert fit.table["low"]["a"] == pytest.approx(exact, rel=1e-4)


def test_a_fit_in_the_wrong_valley_has_no_intervals():
    """The mean of the data is 5.25. At a = -1 the model gives 3, and less just inside."""
    model = line("max(2 - a, a)", a={"value": -1, "range": [-1, 20]})
    noisy = pd.DataFrame({"y": [-9.0, 19, 1, 10]}, [1.0, 2, 3, 4])
    fit = model.fit(noisy, estimate="a", starts=1)
    assert fit.values["a"] == -1
    assert fit.table[["low", "high"]].isna().all(axis=None)
    assert "found a better fit" in repr(fit)


def test_a_value_that_anothers_range_pins_down_is_not_called_undetermined():
    """a + b is near 2, and the data barely tell them apart; but b lies within 0 to 0.1."""
    model = line("a + b * (1 + 1e-4 * t)", b={"value": 0.05, "range": [0, 0.1]})
    fit = model.fit(data() - 0.5 * TIMES[:, None], starts=2)
    assert fit.undetermined == ["b"]
    assert 1.6 < fit.table["low"]["a"] < fit.table["high"]["a"] < 2.4
    assert "narrow only because of the ranges" in repr(fit)
