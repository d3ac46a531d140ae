"""Distributions, against SciPy's and against the figures that they were asked to match."""

import numpy as np
import pytest
from scipy import stats

import compartments as cm
from compartments.specs.priors import read_prior

SHARES = np.array([0.025, 0.3, 0.5, 0.975])


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(3, 0.5)", stats.gamma(3, scale=0.5)),
        ("gamma(scale=0.5, shape=3)", stats.gamma(3, scale=0.5)),
        ("gamma(3, scale=1/2)", stats.gamma(3, scale=0.5)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("half-normal(2)", stats.halfnorm(scale=2)),
        ("normal(mean=1, sd=2)", stats.norm(1, 2)),
    ],
)
def test_own_arguments(text, known):
    np.testing.assert_allclose(read_prior(text, None).quantiles(SHARES), known.ppf(SHARES))
    low, high = known.ppf([0.6, 0.9])
    cut = read_prior(text, (low, high)).quantiles(SHARES)
    np.testing.assert_allclose(cut, known.ppf(0.6 + 0.3 * SHARES))


@pytest.mark.parametrize(
    ("kind", "known"),
    [
        ("beta", stats.beta(30, 170)),
        ("beta", stats.beta(0.7, 3)),
        ("beta", stats.beta(4, 40_000)),
        ("gamma", stats.gamma(0.8, scale=2e4)),
        ("triangular", stats.triang(0.2, -1, 4)),
        ("halfnormal", stats.halfnorm(scale=3)),
        ("lognormal", stats.lognorm(1.2, scale=1e-3)),
        ("normal", stats.norm(-5, 2)),
    ],
)
def test_published_figures_give_back_their_distribution(kind, known):
    interval = "interval=[{}, {}]".format(*known.ppf([0.025, 0.975]))
    texts = [f"mean={known.mean()}, {interval}"]
    if kind not in ("triangular", "halfnormal"):
        texts += [interval, f"mean={known.mean()}, sd={known.std()}"]
    for text in texts:
        found = read_prior(f"{kind}({text})", None)
        np.testing.assert_allclose(found.frozen().cdf(known.ppf(SHARES)), SHARES, atol=1e-5)


def test_figures_that_the_distribution_cannot_have_keep_their_mean_and_warn():
    prior = {"value": 3, "prior": "gamma(mean=3, interval=[0.5, 3.5])"}
    with pytest.warns(cm.ModelWarning, match="nearest has the 95% interval"):
        model = cm.from_dict({"compartments": {"X": 1}, "parameters": {"a": prior}})
    assert model.draws(4000).samples["a"].mean() == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "beta(0, 1)",
        "beta(mean=30, interval=[20, 40])",
        "beta(mean=0.5, sd=0.6)",
        "gamma(2)",
        "gamma(2, rate=3)",
        "gamma(mean=5, interval=[1, 2])",
        "gamma(mean=1, interval=[-1, 3])",
        "gamma(mean=1, mean=2, sd=1)",
        "gamma(mean=-1, sd=1)",
        "triangular(1, 5, 2)",
        "halfnormal(mean=1, sd=2)",
        "normal(mean=1, interval=[2, 0])",
        "uniform(mean=1, sd=2)",
    ],
)
def test_unusable_arguments(text):
    with pytest.raises(cm.ModelError, match="cannot be used"):
        read_prior(text, None)


def test_a_range_that_the_distribution_never_reaches():
    with pytest.raises(cm.ModelError, match="outside the range"):
        read_prior("beta(2, 2)", (2, 3))
