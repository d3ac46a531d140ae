"""The sampler, on posteriors whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import compartments as cm
from compartments.analysis.fitting.sampling import convergence
from compartments.specs.quiet import quietly


def seen(formula, **parameters):
    spec = {"compartments": {"X": 1}, "parameters": parameters, "observe": {"y": formula}}
    return cm.from_dict({"time": {"end": 10}, **spec})


def ranged(low, high, **more):
    return {"value": (low + high) / 2, "range": [low, high], **more}


def one_point(model, value, error, **options):
    data = pd.DataFrame({"y": [value]}, [1.0])
    return model.fit(data, standard_errors={"y": error}, starts=2, **options)


def test_two_far_modes_have_their_true_weights_and_the_evidence_is_their_sum():
    """y = 1 at a = 1 and at a = -1/3, where the mode is a third as wide."""
    posterior = one_point(seen("max(a, -3 * a)", a=ranged(-2, 2)), 1.0, 0.001).sample()
    assert posterior.converged
    assert (posterior.samples["a"] > 0).mean() == pytest.approx(0.75, abs=0.04)
    assert posterior.log_evidence == pytest.approx(np.log((1 + 1 / 3) / 4), abs=0.25)


def test_on_a_ridge_a_prediction_is_the_median_of_the_runs():
    """The three shares of a known sum are Dirichlet, and their medians do not add up to it."""
    model = seen("a + b + c", a=ranged(0, 1), b=ranged(0, 1), c=ranged(0, 1))
    posterior = one_point(model, 0.3, 0.001).sample()
    assert posterior.converged
    exact = 0.3 * stats.beta(1, 2).median()
    np.testing.assert_allclose(posterior.values, exact, atol=0.012)
    row = posterior.predict([5], outputs="y").table.iloc[0]
    assert [row.low, row.value, row.high] == pytest.approx([0.29804, 0.3, 0.30196], abs=3e-4)


def test_a_posterior_against_a_bound():
    posterior = one_point(seen("a", a=ranged(0, 1)), -0.02, 0.01).sample()
    exact = stats.truncnorm(2, np.inf, -0.02, 0.01)
    assert stats.kstest(posterior.samples["a"], exact.cdf).statistic < 0.05


def test_a_prediction_draws_the_priors_of_what_was_not_fitted():
    model = seen("a", a=ranged(0, 2), b={"value": 5, "prior": "normal(5, 1)"})
    fit = one_point(model, 1.0, 0.001)
    for draws in (fit.bootstrap(2000), fit.sample()):
        prediction = draws.predict([1], outputs="a + b")
        ends = prediction.table[["low", "high"]].iloc[0]
        assert list(ends) == pytest.approx([6 - 1.96, 6 + 1.96], abs=0.2)
        assert "also draw b from the priors" in " ".join(prediction.notes)


def test_noise_does_not_collapse_onto_points_that_the_model_can_pass_through():
    model = seen("a + b * t", a=ranged(0, 9), b=ranged(0, 9))
    posterior = model.fit(pd.DataFrame({"y": [3.0, 5]}, [1.0, 2]), loss="lognormal").sample()
    assert posterior.converged
    assert posterior.samples["sd of the log (y)"].min() >= 0.01
    assert "might fit y exactly" in " ".join(posterior.notes)


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    data = pd.DataFrame({"I": [62, 240, 289]}, index=[10, 20, 30])
    fits = (cm.load("sir").fit(data, loss="poisson", threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(*(fit.sample().samples for fit in fits), check_exact=True)


@pytest.mark.parametrize("memory", [-0.3, 0, 0.9, 0.999])
def test_the_diagnostics_equal_those_of_arviz(memory):
    from scipy.signal import lfilter

    with quietly():
        import arviz

    noise = np.random.default_rng(0).standard_t(3, (4, 1001))
    draws = np.exp(lfilter([0.1], [1, -memory], noise))
    assert convergence.r_hat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)
    assert convergence.bulk_size(draws) == pytest.approx(arviz.ess(draws), rel=1e-3)
    assert convergence.tail_size(draws) == pytest.approx(arviz.ess(draws, method="tail"), rel=1e-3)


def assert_evidence(posterior, exact):
    assert posterior.log_evidence_error < 0.05
    assert posterior.log_evidence == pytest.approx(exact, abs=4 * posterior.log_evidence_error)


@pytest.mark.parametrize("shape", [0.001, 2])
def test_the_evidence_of_counts_under_a_gamma_prior_however_vague(shape):
    counts = np.array([4, 3, 6, 2, 5, 4, 3, 7, 4, 4])
    model = seen("a", a=ranged(0, 100, prior=f"gamma({shape}, {1 / shape})"))
    fit = model.fit(pd.DataFrame({"y": counts}, range(1, 11)), loss="poisson", starts=2)
    prior = stats.gamma(shape, scale=1 / shape)
    after = stats.gamma(shape + counts.sum(), scale=1 / (shape + 10))
    exact = stats.poisson(4).logpmf(counts).sum() + prior.logpdf(4) - after.logpdf(4)
    assert_evidence(fit.sample(), exact - prior.logcdf(100))


def test_the_evidence_of_data_far_out_in_the_priors_tail():
    posterior = one_point(seen("a", a=ranged(0, 10, prior="normal(3, 0.1)")), 5.0, 0.03).sample()
    assert_evidence(posterior, stats.norm(3, np.hypot(0.1, 0.03)).logpdf(5))


def test_the_evidence_is_of_the_priors_that_ranges_and_constraints_leave():
    """Given b < a, which keeps half of the square, a has the density 2a."""
    upper = ranged(4, 400, prior="normal(0, 1)")
    model = seen("a", a=ranged(0, 1), b=ranged(0, 1), c=upper, d=ranged(1, 1e4, prior="loguniform"))
    assert_evidence(one_point(model, 0.3, 0.01, constraints=["b < a"]).sample(), np.log(0.6))


@pytest.mark.parametrize(
    ("prior", "density"),
    [("loguniform(0.1, 5)", stats.loguniform(0.1, 5)), ("halfnormal(2)", stats.halfnorm(0, 2))],
)
def test_the_evidence_takes_in_a_noise_level(prior, density):
    data = np.array([4.1, 5.3, 4.6, 5.9, 5.0, 4.4])
    model = seen("a", a=ranged(0, 10)).variant({"fit": {"noise": {"y": prior}}})
    fit = model.fit(pd.DataFrame({"y": data}, range(1, 7)), loss="normal", starts=2)
    means, sds = np.linspace(0, 10, 501), np.linspace(0.1, 5, 501)
    joint = stats.norm(means[:, None, None], sds[:, None]).pdf(data).prod(axis=2) * density.pdf(sds)
    assert_evidence(fit.sample(), np.log(np.trapezoid(np.trapezoid(joint, sds), means) / 10))
