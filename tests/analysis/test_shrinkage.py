"""Priors in the best fit, pooling and smoothing, against the algebra of normal models."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, frame, interval, level
from scipy import optimize, stats

import compartments as cm

SCHOOLS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])  # Rubin 1981
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def test_a_normal_prior_gives_the_conjugate_estimate():
    model = level(parameters={"m": {"prior": "normal(14, 1)"}})
    options = {"loss": "normal", "standard_errors": {"y": 2}}
    fit = model.fit(data := frame(y=[10, 12, 14, 12]), priors=True, **options)
    exact = 13 + np.array([0, -Z, Z]) / 2**0.5
    assert [fit.values["m"], *interval(fit)] == pytest.approx(exact, rel=1e-4)
    assert fit.loss == pytest.approx(-stats.norm.logpdf(data, 13, 2).sum(), rel=1e-5)
    band = fit.predict([1], outputs="y").table.iloc[0]
    assert band[["value", "low", "high"]].tolist() == pytest.approx(exact, rel=0.01)
    with pytest.raises(cm.ModelError, match="Sample the posterior"):
        fit.bootstrap()
    assert "does not use the priors" in " ".join(model.fit(data, **options).notes)


def test_a_gamma_prior_needs_no_range():
    model = level(parameters={"m": {"prior": "gamma(3, 2)", "range": None}})
    fit = model.fit(frame(y=[4, 9, 7]), loss="poisson", estimate="m", priors=True)
    assert fit.values["m"] == pytest.approx((3 + 20 - 1) / (3 + 0.5), rel=1e-5)
    exact = stats.gamma(23, scale=1 / 3.5).ppf([0.025, 0.975])
    assert interval(fit.sample()) == pytest.approx(exact, rel=0.03)


def test_the_prior_of_a_noise_level():
    values = np.array([7.0, 12, 14, 9])
    model = level(fit={"noise": {"y": "lognormal(0.8, 0.3)"}})
    prior, squares = stats.lognorm(0.3, scale=0.8), 4 * values.var()
    grid = np.linspace(0.3, 6, 200_001)
    joint = prior.logpdf(grid) - 4 * np.log(grid) - squares / (2 * grid**2)
    fit = model.fit(frame(y=values), loss="normal", priors=True)
    assert fit.noise["y"] == pytest.approx(grid[joint.argmax()], rel=1e-4)
    marginal = np.exp(joint) * grid
    exact = np.interp([0.025, 0.975], marginal.cumsum() / marginal.sum(), grid)
    assert interval(fit.sample(), "sd (y)") == pytest.approx(exact, rel=0.03)


def pooled(values, errors, ends=(-150, 150), loss="normal", **settings):
    model = cm.from_dict(
        {
            "axes": {"g": len(values)},
            "compartments": {"X": 1},
            "parameters": {"a": {"by": "g", "value": 1, "range": list(ends)}},
            "observe": {"y": {"by": "g", "formula": "a"}},
            "fit": {"pool": "a", **settings},
        }
    )
    names = [f"y_{group}" for group in model.axes["g"]]
    known = None if errors is None else dict(zip(names, errors, strict=True))
    return model.fit(pd.DataFrame([values], [1.0], names), loss=loss, standard_errors=known)


def given_the_spread(values, spread):
    """The groups' means and variances, and the restricted log-likelihood."""
    weights = 1 / (ERRORS**2 + spread**2)
    common, pull = weights @ values / weights.sum(), ERRORS**2 * weights
    score = np.log(weights).sum() - np.log(weights.sum()) - weights @ (values - common) ** 2
    variances = pull * spread**2 + pull**2 / weights.sum()
    return values + pull * (common - values), variances, score / 2


def test_pooling_with_a_known_spread():
    fit = pooled(SCHOOLS, ERRORS, spreads={"a": 6})
    means, variances, _ = given_the_spread(SCHOOLS, 6)
    np.testing.assert_allclose(fit.values, means, atol=1e-3)
    np.testing.assert_allclose(fit.table["high"], means + Z * np.sqrt(variances), rtol=1e-3)


def test_the_estimated_spread_is_that_of_reml():
    values = 2.5 * SCHOOLS
    best = optimize.minimize_scalar(lambda s: -given_the_spread(values, s)[2], bounds=(1, 90)).x
    fit = pooled(values, ERRORS)
    assert fit.spreads["a"] == pytest.approx(best, rel=1e-3)
    np.testing.assert_allclose(fit.values, given_the_spread(values, best)[0], atol=0.02)


def test_the_posterior_of_eight_schools():
    posterior = pooled(SCHOOLS, ERRORS, spreads={"a": "halfnormal(10)"}).sample()
    grid = np.linspace(0.005, 60, 6000)
    means, variances, scores = map(
        np.array, zip(*(given_the_spread(SCHOOLS, s) for s in grid), strict=True)
    )
    chances = np.exp(scores) * stats.halfnorm.pdf(grid, scale=10)
    chances /= chances.sum()
    assert posterior.converged
    spreads = posterior.samples["spread (a)"].to_numpy()
    for share in (0.05, 0.5, 0.95):
        below = (spreads < np.interp(share, chances.cumsum(), grid)).mean()
        assert below == pytest.approx(share, abs=0.025)
    sds = np.sqrt(chances @ (variances + means**2) - (chances @ means) ** 2)
    np.testing.assert_allclose(posterior.samples.mean()[:8], chances @ means, atol=0.5)
    np.testing.assert_allclose(posterior.samples.std()[:8], sds, rtol=0.07)


def test_positive_values_are_pooled_in_the_logarithm():
    counts = np.array([0.0, 3, 9, 30])
    fit = pooled(counts, None, (0.01, 100), "poisson", spreads={"a": 0.5})

    def cost(logs):
        return (np.exp(logs) - counts * logs + (logs - logs.mean()) ** 2 / 0.5).sum()

    np.testing.assert_allclose(fit.values, np.exp(optimize.minimize(cost, np.ones(4)).x), rtol=1e-3)


KNOTS = np.array([0, 2, 3, 5, 8, 10.0])


def smoothed(**settings):
    series = {"times": list(KNOTS), "values": 1, "between": "linear", "range": [-50, 50]}
    model = cm.from_dict(
        {
            "compartments": {"X": 1},
            "series": {"rate": series},
            "observe": {"y": "rate"},
            "fit": {"smooth": "rate", "estimate": "rate", **settings},
        }
    )
    times = np.linspace(0, 8, 25)
    values = 3 * np.sin(times / 2) + np.random.default_rng(0).normal(0, 0.7, 25)
    design = np.array([np.interp(times, KNOTS, row) for row in np.eye(6)]).T
    gaps = np.diff(KNOTS)
    bends = np.zeros((4, 6))
    for k in range(4):
        row = [1 / gaps[k], -1 / gaps[k] - 1 / gaps[k + 1], 1 / gaps[k + 1]]
        bends[k, k : k + 3] = row / np.sqrt((gaps[k] + gaps[k + 1]) / 2)
    return model, pd.DataFrame({"y": values}, times), design, bends


def test_smoothing_is_ridge_regression_and_is_saved(tmp_path):
    model, data, design, bends = smoothed(spreads={"rate": 0.3})
    fit = model.fit(data, loss="normal", standard_errors={"y": 0.7})
    precision = design.T @ design / 0.49 + bends.T @ bends / 0.09
    exact = np.linalg.solve(precision, design.T @ data["y"] / 0.49)
    assert list(fit.values.index) == [f"rate_{knot:g}" for knot in KNOTS]
    np.testing.assert_allclose(fit.values, exact, atol=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(precision)))
    np.testing.assert_allclose(fit.table["standard_error"], errors, rtol=1e-4)
    fit.save(tmp_path / "fitted.yaml")
    again = cm.load(tmp_path / "fitted.yaml").simulate(KNOTS, outputs="y").table["y"]
    np.testing.assert_allclose(again, exact, atol=1e-4)
    flat = cm.load(tmp_path / "fitted.yaml").variant({"series": {"rate": {"values": 2}}})
    assert set(flat.simulate(KNOTS, outputs="y").table["y"]) == {2}


def test_smoothness_and_noise_are_estimated_as_by_reml():
    model, data, design, bends = smoothed()
    values = data["y"].to_numpy()

    def cost(logs):
        noise, spread = np.exp(2 * logs)
        precision = design.T @ design / noise + bends.T @ bends / spread
        right = design.T @ values / noise
        misfit = values @ values / noise - right @ np.linalg.solve(precision, right)
        return misfit + np.linalg.slogdet(precision)[1] + 50 * logs[0] + 8 * logs[1]

    best = np.exp(optimize.minimize(cost, [0, 0]).x)
    assert model.fit(data, loss="normal").spreads["rate"] == pytest.approx(best[1], rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"pool": "m"}, "cannot be pooled"),
        ({"smooth": "m"}, "no series"),
        ({"spreads": {"m": 1}}, "not listed"),
        ({"spreads": {"m": -1}}, "above zero"),
    ],
)
def test_what_cannot_be_tied(settings, said):
    with pytest.raises(cm.ModelError, match=said):
        level(fit=settings).fit(frame(y=[1, 2]))
