"""Differences between scenarios, against closed forms and quadrature."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import decay, frame, level
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import compartments as cm
from compartments.analysis.policy.regression import expected_given, explained_shares

HALF = {"at": 2, "scale": {"k": 0.5}}
YEARLY = {"deaths": {"formula": "count(drain)", "window": 1}}


def drained(k, first, last, factor=0.5):
    def left(t):
        return 100 * np.exp(-k * (t - (1 - factor) * max(t - 2, 0)))

    return left(first) - left(last)


def test_windows_cover_the_period_and_the_rest_is_at_its_end():
    total = {"formula": "count(drain)", "window": "since_start"}
    model = decay(0.2, scenarios={"half": HALF}, observe={**YEARLY, "total": total})
    outputs = ["count(drain)", "deaths", "total", "X", "mean(k)"]
    table = model.impact("half", outputs, over=(1, 6), n=0).table.loc["half"]
    base, value = drained(0.2, 1, 6, 1), drained(0.2, 1, 6)
    assert table["baseline"].tolist() == pytest.approx([base] * 3 + [100 * np.exp(-1.2), 0.2])
    assert table["value"].tolist() == pytest.approx([value] * 3 + [100 * np.exp(-0.8), 0.12])
    assert table["percent"]["deaths"] == pytest.approx(100 * (value / base - 1))
    assert table[["low", "high"]].isna().all(axis=None)


def linear():
    """Arrivals at the rate m, of which a share `cut` is prevented from t = 2."""
    parameters = {
        "m": {"prior": "gamma(20, 2)"},
        "cut": {"value": 0.2, "prior": "normal(0.2, 0.15)"},
    }
    return level(
        high=200, parameters=parameters, scenarios={"less": {"at": 2, "scale": {"m": "1 - cut"}}}
    )


def test_intervals_match_quadrature():
    found = linear().impact("less", "count(arrival)", over=(1, 6), n=20_000)
    rate, cut = stats.gamma(20, scale=2), stats.norm(0.2, 0.15)

    def below(x):
        return quad(lambda m: rate.pdf(m) * cut.sf(-x / (4 * m)), 1, 200)[0]

    exact = [brentq(lambda x, p=p: below(x) - p, -300, 300) for p in (0.5, 0.025, 0.975)]
    row = found.table.iloc[0]
    assert row[["difference", "low", "high"]].tolist() == pytest.approx(exact, abs=0.8)
    assert row["chance_of_benefit"] == pytest.approx(cut.sf(0), abs=1e-3)
    assert row[["percent_low", "percent_high"]].tolist() == pytest.approx(
        -80 * cut.isf([0.025, 0.975]), abs=0.05
    )
    variance = rate.moment(2) * cut.moment(2) - (rate.mean() * 0.2) ** 2
    shares = [rate.var() * 0.04 / variance, cut.var() * rate.mean() ** 2 / variance]
    assert found.sources.iloc[0].tolist() == pytest.approx(shares, abs=0.015)
    np.testing.assert_allclose(
        found.differences.iloc[:, 0], -4 * found.samples.prod(axis=1), atol=2e-3
    )
    curve = found.over_time["difference"].droplevel([0, 1])
    np.testing.assert_allclose(
        curve, exact[0] * np.maximum(curve.index - 2, 0) / 4, rtol=0.08, atol=1e-9
    )


def test_a_tiny_effect_keeps_its_digits():
    model = decay(scenarios={"slight": {"at": 2, "scale": {"k": 1 - 1e-5}}})
    found = model.impact("slight", "count(drain)", over=(0, 3), n=50)
    exact = [drained(k, 0, 3, 1 - 1e-5) - drained(k, 0, 3, 1) for k in found.samples["k"]]
    np.testing.assert_allclose(found.differences.iloc[:, 0], exact, rtol=1e-3)


def test_what_a_package_does_beyond_its_parts():
    scenarios = {"a": HALF, "b": {"at": 2, "scale": {"k": 0.8}}, "both": {"include": ["a", "b"]}}
    found = decay(0.2, scenarios=scenarios).impact("both", "count(drain)", n=0)
    none, a, b, both = (drained(0.2, 0, 10, factor) for factor in (1, 0.5, 0.8, 0.4))
    row = found.packages.loc[("both", "count(drain)")]
    assert row[["sum_of_parts", "beyond"]].tolist() == pytest.approx(
        [a + b - 2 * none, both - a - b + none]
    )
    assert len(found.table) == 1


def test_by_group():
    model = decay(
        axes={"age": ["young", "old"]},
        compartments={"X": {"by": "age"}, "Y": {"by": "age"}},
        parameters={"k": {"by": "age", "value": {"young": 0.1, "old": 0.3}}},
        scenarios={"half": {"at": 2, "scale": {"k[old]": 0.5}}},
    )
    table = model.impact("half", "count(drain)", by="age", n=0).table.loc["half"]
    change = drained(0.3, 0, 10) - drained(0.3, 0, 10, 1)
    assert list(table.index) == ["count(drain)", "count(drain) [young]", "count(drain) [old]"]
    assert table["difference"].tolist() == pytest.approx([change, 0, change])
    assert list(model.impact(n=0).table.loc["half"].index) == ["X", "Y"]


def test_a_posterior_and_a_fit_draw_the_effect_too(tmp_path):
    fit = linear().fit(frame(y=[38, 45, 41]), loss="poisson", estimate="m")
    posterior = fit.sample()
    posterior.save(tmp_path / "fitted.yaml")
    rng = np.random.default_rng(0)
    cuts = rng.normal(0.2, 0.15, 10**6)
    of_posterior, of_fit = rng.gamma(20 + 124, 1 / 3.5, 10**6), rng.poisson(124, 10**6) / 3
    subjects = [
        (posterior, of_posterior),
        (cm.load(tmp_path / "fitted.yaml"), of_posterior),
        (fit, of_fit),
    ]
    for subject, rates in subjects:
        row = subject.impact("less", "X", over=(0, 6), n=4000).table.iloc[0]
        exact = np.quantile(-4 * rates * cuts, [0.5, 0.025, 0.975])
        assert row[["difference", "low", "high"]].tolist() == pytest.approx(exact, abs=1.2)
    single = fit.impact("less", "X", over=(0, 6), n=0).table["difference"].item()
    assert single == pytest.approx(-0.8 * 124 / 3, rel=1e-5)


def test_a_value_that_a_scenario_sets_is_drawn_only_in_the_baseline():
    found = decay(scenarios={"fixed": {"set": {"k": 0.1}}}).impact("fixed", "X", n=20)
    exact = 100 * (np.exp(-1) - np.exp(-10 * found.samples["k"]))
    np.testing.assert_allclose(found.differences.iloc[:, 0], exact, rtol=1e-4)


def test_failed_draws_are_dropped_in_pairs():
    model = decay(
        parameters={
            "a": {"value": 0, "range": [0, 0.0012]},
            "on": 0,
            "k": {"value": 0, "range": None},
        },
        flows={"growth": {"to": "X", "total": "on * a * X^2"}},
        scenarios={"boom": {"set": {"on": 1}}},
    )
    with pytest.warns(cm.ModelWarning, match="100 of 600 draws failed"):
        found = model.impact("boom", "X", n=600)
    assert found.samples["a"].max() < 0.001


@pytest.mark.parametrize("scenario", [HALF, HALF | {"phase_in": 2}])
def test_stochastic_pairs_share_their_past(scenario):
    model = decay(0.2, scenarios={"half": scenario})
    found = model.impact("half", "count(drain)", over=(0, 6), stochastic=True, n=4000)
    exact = model.impact("half", "count(drain)", over=(0, 6), n=0).table["difference"].item()
    draws = found.differences.iloc[:, 0]
    assert draws.mean() == pytest.approx(exact, abs=4 * draws.sem())
    curve = found.over_time.droplevel([0, 1])
    assert not curve[curve.index <= 2].to_numpy().any()


@pytest.mark.parametrize(
    ("scenario", "options", "said"),
    [
        (HALF, {"over": (5, 11)}, "outside the run"),
        (HALF, {"over": (-1, 5)}, "outside the run"),
        (HALF, {"over": (5, 3)}, "must be the smaller"),
        (HALF, {"over": (0, 2)}, "begins at t = 2"),
        ({"label": "empty"}, {}, "nothing to 'set'"),
        ({"scale": {"k": 1}}, {}, "leaves each value as it is"),
        (HALF, {"by": "age"}, "no axis"),
        (HALF, {"better": "less"}, "'lower' or 'higher'"),
        (HALF, {"n": 1}, "One draw"),
        (HALF, {"population": 100}, "for stochastic runs"),
    ],
)
def test_questions_that_have_no_answer(scenario, options, said):
    with pytest.raises(cm.ModelError, match=said):
        decay(scenarios={"policy": scenario}).impact("policy", "X", **options)


def test_nothing_to_draw():
    model = decay(scenarios={"half": HALF}, parameters={"k": {"range": None}})
    with pytest.raises(cm.ModelError, match="nothing uncertain"):
        model.impact(n=100)
    assert "Nothing was drawn" in " ".join(model.impact().notes)


def test_the_forest_plot_draws_the_table():
    found, (_, ax) = linear().impact("less", "X", n=100), plt.subplots()
    assert found.plot(ax=ax) is ax.figure
    row = found.table.iloc[0]
    assert ax.collections[0].get_segments()[0][:, 0].tolist() == [row["low"], row["high"]]


def test_what_the_effect_depends_on():
    """The effect is -4 m cut, which the start does not touch."""
    model, options = linear(), {"outputs": "X", "at": 6, "effect_of": "less"}
    ranges = {"m": (0, 2), "cut": (0, 1), "X(0)": (0, 100)}
    study = model.sobol(4096, ranges=ranges, **options)
    assert study.table["S1"].tolist() == pytest.approx([3 / 7, 3 / 7, 0], abs=0.01)
    assert "the effect of less" in study.headline
    assert model.efast(ranges=ranges, **options).table["ST"][2] < 0.03
    assert model.morris(ranges=ranges, **options).table["mu_star"][2] < 1e-6
    assert model.prcc(ranges=ranges, **options).table["prcc"][0] < -0.8
    assert model.elasticities(**options).table["elasticity"].tolist() == pytest.approx([1, 1])
    doubled = model.one_at_a_time(parameters="cut", **options).table
    assert doubled["value"].item() == pytest.approx(-4 * model.values["m"] * 0.4)
    swept = model.sweep({"m": [1, 3]}, outputs="count(arrival)", over=(3, 5), effect_of="less")
    assert swept.values.ravel() == pytest.approx([-0.4, -1.2])
    with pytest.raises(cm.ModelError, match="changes nothing"):
        model.sweep({"m": [1, 3]}, at=1, effect_of="less")


def test_an_input_that_piles_up_on_its_bound_still_has_its_share():
    values = np.minimum(np.linspace(0, 2, 400), 1)
    assert explained_shares(values, 3 * values[:, None]) == pytest.approx([1])


def test_an_output_that_never_varies_does_not_spoil_the_regression_of_another():
    values = np.random.default_rng(0).uniform(-1, 1, (3000, 1))
    outputs = np.c_[values**2, np.full(3000, 0.1), 1e6 + values**3]
    assert expected_given(values, outputs)[0] == pytest.approx(outputs, abs=1e-7, rel=0)


def test_a_difference_that_is_the_same_in_every_draw_has_no_sources():
    changes = {"at": 10, "until": 70, "scale": {"beta": 0.5}, "set": {"price": 2}}
    model = cm.load("sir").variant({"parameters": {"price": 0}, "scenarios": {"paid": changes}})
    found = model.impact("paid", ["integral(price)", "R"], n=500)
    assert found.sources.isna().all(axis=1).tolist() == [True, False]
    assert not any("mainly from" in note for note in found.notes)


def test_a_threshold_in_an_inputs_tail_is_followed():
    values = np.random.default_rng(0).random(50_000)
    assert explained_shares(values, 1.0 * (values[:, None] > 0.99)) == pytest.approx([1], abs=0.03)
