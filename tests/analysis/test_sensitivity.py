import math

import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling
from scipy import stats

import compartments as cm
from compartments.specs.priors import read_prior


def inputs(**priors):
    entries = {key: {"value": 0.5, "range": [0, 1]} for key in "abc"}
    return filling("0", parameters=entries | priors)


def test_prcc_equals_the_correlation_of_rank_residuals():
    study = inputs().prcc(300, outputs="exp(3 * a) - 5 * b * a", seed=0)
    shares = stats.qmc.LatinHypercube(3, seed=0).random(300)
    ranks = stats.rankdata(
        np.c_[shares, np.exp(3 * shares[:, 0]) - 5 * shares[:, 1] * shares[:, 0]], axis=0
    )
    for index, row in study.table.iterrows():
        others = np.c_[np.ones(300), np.delete(ranks[:, :3], index, axis=1)]
        pair = ranks[:, [index, 3]]
        r = np.corrcoef((pair - others @ np.linalg.lstsq(others, pair)[0]).T)[0, 1]
        assert row["prcc"] == pytest.approx(r, abs=1e-10)
        assert row["p"] == pytest.approx(2 * stats.t.sf(abs(r) * math.sqrt(296 / (1 - r * r)), 296))
        assert row["low"] < r < row["high"]
        assert (row["p"] < 0.05) == (abs(r) > study.band)


def test_prcc_says_when_an_output_is_not_monotone():
    with pytest.warns(cm.ModelWarning, match="not monotone"):
        study = inputs().prcc(500, outputs="(a - 0.5)^2 + b / 10")
    assert list(study.table["monotone"]) == [False, True, True]


PUBLISHED = {
    "new_cases": "beta 0.99 I(0) 0.93 T(0) 0.72 alpha_1 0.65 R(0) 0.58 epsilon 0.58 "
    "kappa 0.55 omega -0.45 eta_1 -0.58 delta -0.63",
    "deaths": "delta 0.96 I(0) 0.95 beta 0.93 T(0) 0.69 alpha_1 0.67 epsilon 0.65 R(0) 0.62 "
    "kappa 0.60 omega -0.51 eta_1 -0.65",
}


@pytest.mark.parametrize("output", PUBLISHED)
def test_illicit_opioids_prcc_has_the_signs_that_cole_and_wirkus_found(output):
    model = cm.load("illicit_opioid").restarted(at=2020).with_values({"delta": 0.03002})
    found = model.prcc(4000, outputs=output, at=2029, spread=0.1).table.set_index("parameter")[
        "prcc"
    ]
    words = PUBLISHED[output].split()
    published = pd.Series(map(float, words[1::2]), words[::2])
    assert (np.sign(found[published.index]) == np.sign(published)).all()
    assert (found[published.index] - published).abs().mean() < 0.15


def test_morris_effects_of_a_plane_are_its_slopes_times_the_ranges():
    ranges = {"a": (0, 2), "b": (0, 1), "c": (0, 1)}
    table = inputs().morris(10, outputs="3 * a - b", ranges=ranges).table
    np.testing.assert_allclose(
        table[["mu", "mu_star", "sigma"]], [[6, 6, 0], [-1, 1, 0], [0, 0, 0]], atol=1e-12
    )


def test_efast_gives_the_shares_of_a_plane_and_says_when_n_is_too_small():
    np.testing.assert_allclose(
        inputs().efast(outputs="3 * a - b").table["S1"], [0.9, 0.1, 0], atol=0.01
    )
    assert "too small" in repr(inputs().efast(70, outputs="a"))


@pytest.mark.parametrize("seed", range(4))
def test_efast_converges_where_inputs_interact(seed):
    """For a product of three uniforms, each variance follows from E[x^2] / E[x]^2 = 4/3."""
    exact = np.array([[1 / 3, 16 / 27]] * 3) / (64 / 27 - 1)
    ranges = dict.fromkeys("abc", (0, 1))
    found = inputs().efast(32769, outputs="a * b * c", ranges=ranges, seed=seed).table
    np.testing.assert_allclose(found[["S1", "ST"]], exact, atol=0.003)


def test_efast_of_one_input_gives_it_all_the_variance():
    found = inputs().efast(outputs="a", ranges={"a": (0, 1)}).table
    np.testing.assert_allclose(found[["S1", "ST"]], 1, atol=0.003)


@pytest.mark.parametrize("method", ["sobol", "prcc", "morris", "efast"])
def test_zero_is_a_seed(method):
    first, again, other = (
        getattr(cm.load("sir"), method)(128, outputs="R", seed=seed).table for seed in (0, 0, 1)
    )
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_inputs_may_be_normal_or_log_uniform():
    model = inputs(
        a={"value": 0, "prior": "normal(5, 2)"},
        b={"value": 1, "range": [1, math.e**6], "prior": "loguniform"},
    )
    table = model.sobol(4096, outputs="a + log(b) + 0 * c").table
    np.testing.assert_allclose(table["ST"], [4 / 7, 3 / 7, 0], atol=0.01)
    given = model.sobol(
        4096, outputs="a + log(b)", ranges={"a": "normal(0, 1)", "b": "lognormal(1, 3)"}
    ).table
    np.testing.assert_allclose(given["ST"], [0.1, 0.9], atol=0.01)


def test_too_few_base_points_for_a_ranking_are_noted():
    assert "too small to rank" in repr(inputs().sobol(16, outputs="a + b + c"))
    assert not inputs().sobol(4096, outputs="a + b + c").notes


def test_one_at_a_time():
    study = decay(0.1).one_at_a_time(factor=2, at=10, outputs="X")
    exact = 100 * np.array([math.exp(-2) - math.exp(-1), math.exp(-0.5) - math.exp(-1)])
    np.testing.assert_allclose(study.table[["change", "change_down"]].iloc[0], exact, rtol=1e-7)
    assert study.ranking["k"] == pytest.approx(-exact[0])


def test_elasticities_over_time_and_of_r0():
    table = decay(0.1).elasticities(outputs="X", at=[1, 10], parameters=["k", "X(0)"]).table
    np.testing.assert_allclose(table["elasticity"], [-0.1, 1, -1, 1], rtol=1e-8)
    assert list(cm.load("sir").elasticities(outputs="r0()").table["elasticity"]) == pytest.approx(
        [1, -1]
    )


def test_sweeps():
    plane = decay().sweep({"k": (0, 1), "X(0)": [1, 2, 5]}, n=11, outputs="X", at=2)
    np.testing.assert_allclose(
        plane.values[:, :, 0, 0], np.outer(np.exp(-2 * plane.grid["k"]), [1, 2, 5]), rtol=1e-6
    )
    assert plane.table.loc[(0.5, 2, 2), "X"] == pytest.approx(2 / math.e)
    assert plane.plot().axes
    assert len(decay().sweep({"k": None}, at=[1, 2]).plot().axes[0].lines) == 2


@pytest.mark.parametrize(
    "method", ["sobol", "prcc", "morris", "efast", "one_at_a_time", "elasticities"]
)
def test_every_plot_can_be_drawn(method):
    options = {"second_order": True} if method == "sobol" else {}
    study = getattr(cm.load("sir"), method)(outputs=["S", "I"], at=[5, 10], **options)
    assert all(study.plot(kind).axes for kind in study.plots)


def test_error_bars_span_the_intervals():
    study = cm.load("sir").prcc(200, outputs=["R"])
    (bars,) = study.plot().axes[0].collections
    drawn = sorted(segment[:, 0].tolist() for segment in bars.get_segments())
    np.testing.assert_allclose(drawn, sorted(study.table[["low", "high"]].to_numpy().tolist()))


def test_a_value_that_follows_another_is_cut_loose_only_in_its_own_runs():
    model = decay(parameters={"half": 0.1, "k": "2 * half"})
    found = model.elasticities(parameters=["half", "k"], outputs="X")
    assert found.table["elasticity"].tolist() == pytest.approx([-2, -2])
    doubled = model.one_at_a_time(parameters=["half", "k"], outputs="X")
    assert doubled.table["value"].tolist() == pytest.approx([100 * math.exp(-4)] * 2)
    with pytest.warns(
        cm.ModelWarning, match="k is varied on its own, so it no longer follows half"
    ):
        model.sobol(64, ranges={"half": (0.1, 0.2), "k": (0.1, 0.2)}, outputs="X")


@pytest.mark.parametrize("size", [1e-3, 1, 1e9])
def test_a_derivative_at_zero_holds_whatever_the_units(size):
    model = decay(0, flows={"drain": {"rate": f"{size} * k"}})
    slopes = model.elasticities(outputs=["X", "Y", "k^2", "5"]).table["derivative"]
    assert slopes.tolist() == pytest.approx([-1000 * size, 1000 * size, 0, 0], rel=2e-5, abs=1e-6)


def test_a_root_has_no_derivative_at_zero():
    with pytest.warns(cm.ModelWarning, match="no derivative by k"):
        assert decay(0).elasticities(outputs="sqrt(k)").table["derivative"].isna().all()


def test_a_prior_cut_off_far_in_its_tail_stays_within_its_range():
    prior = read_prior("normal(0.3, 0.01)", (0.4, 0.6))
    median = 0.3 + 0.01 * stats.norm.isf(stats.norm.sf(10) / 2)
    assert prior.quantiles(np.array([0, 0.5])) == pytest.approx([0.4, median])


def test_a_range_that_cuts_nothing_off_changes_no_morris_effect():
    effects = [
        inputs(a={"value": 0.3, "prior": "normal(0.3, 0.01)", **cut}).morris(8, outputs="a").table
        for cut in ({}, {"range": [0, 1]})
    ]
    assert effects[1]["mu_star"][0] == pytest.approx(effects[0]["mu_star"][0])


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(cm.ModelError, match="Did you mean 'outputs'"):
        inputs().sobol(16, output="a")


@pytest.mark.parametrize("method", ["sobol", "prcc", "morris", "one_at_a_time", "elasticities"])
def test_a_study_names_what_a_scenario_keeps_from_it(method):
    scenarios = {"city": {"set": {"beta": 0.5}}, "masks": {"scale": {"beta": 0.8}}}
    model = cm.load("sir").variant({"scenarios": scenarios})
    found = getattr(model.with_scenario("city"), method)(outputs="R")
    assert "leaves out beta, which the scenario city sets" in found.notes[0]
    assert not getattr(model.with_scenario("masks"), method)(outputs="R").notes
