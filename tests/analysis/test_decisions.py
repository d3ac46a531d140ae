"""Solving for a target, cost-effectiveness, maps and budgets, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import decay, level
from scipy import stats
from scipy.linalg import expm

import compartments as cm


def test_the_value_that_halves_a_total():
    model = decay(0.2, parameters={"cut": {"value": 0, "range": [0, 1]}})
    model = model.variant({"scenarios": {"policy": {"scale": {"k": "1 - cut"}}}})
    found = model.solve_for("cut", "count(drain)", relative=0.5, over=(0, 5), scenario="policy")
    assert found.value == pytest.approx(1 + np.log((1 + np.exp(-1)) / 2), rel=1e-8)
    with pytest.raises(cm.ModelError, match="give 'scenario'"):
        model.solve_for("cut", "count(drain)", relative=0.5)


def test_r0_is_brought_to_one_with_an_interval():
    model = cm.load("sir").variant(
        {"parameters": {"beta": {"prior": "lognormal(0.3, 0.2)", "range": None}}}
    )
    found = model.solve_for("gamma", "r0()", 1, within=(0.05, 0.6), n=2000)
    assert found.value == pytest.approx(0.3)
    exact = stats.lognorm(0.2, scale=0.3)
    assert found.interval == pytest.approx(exact.ppf([0.025, 0.975]), rel=3e-3)
    cut = model.solve_for("gamma", "r0()", 1, within=(0.05, 0.35), n=2000)
    assert cut.interval == (pytest.approx(found.interval[0]), np.inf)
    assert cut.table["chance_in_range"].item() == pytest.approx(exact.cdf(0.35), abs=1e-3)


def test_no_value_does_it():
    with pytest.warns(cm.ModelWarning, match="The nearest is 1.5, at gamma = 0.2"):
        found = cm.load("sir").solve_for("gamma", "r0()", 1)
    assert np.isnan(found.value) and found.headline.startswith("No value")


@pytest.mark.parametrize("depth", [4, 1e-4])
def test_several_values_do_it_however_close(depth):
    with pytest.warns(cm.ModelWarning, match="Several values"):
        found = level().solve_for("m", "(m - 30.1)^2", depth, at=1)
    assert np.isnan(found.value)
    assert found.values == pytest.approx(30.1 + np.array([-1, 1]) * depth**0.5)


def test_a_jump_across_the_target():
    with pytest.warns(cm.ModelWarning, match="jumps across"):
        assert level().solve_for("m", "if(m > 7, 2, 0)", 1).value == pytest.approx(7)


def exact_sick_sicker(values, a, b):
    v = pd.Series(values)
    worse, dying = v.r_S1S2 * (v.hr_B if b else 1), v.r_HD * np.array([1, v.hr_S1, v.hr_S2])
    rates = np.array([[-v.r_HS1, v.r_S1H, 0], [v.r_HS1, -v.r_S1H - worse, 0], [0, worse, 0]])
    rates -= np.diag(dying + np.log(1.03))
    years = np.linalg.solve(rates, (expm(75 * rates) - np.eye(3))[:, 0])
    drugs = a * v.c_A + b * v.c_B
    costs, utilities = (
        [v.c_H, v.c_S1 + drugs, v.c_S2 + drugs],
        [v.u_H, v.u_A if a else v.u_S1, v.u_S2],
    )
    return years @ costs, years @ utilities


def test_sick_sicker_matches_the_matrix_exponential():
    model = cm.load("sick_sicker")
    table, drawn = model.cost_effectiveness(n=0).table, model.cost_effectiveness(n=40)
    for key in table.index:
        arms = key in ("A", "AB"), key in ("B", "AB")
        exact = exact_sick_sicker(model.values, *arms)
        assert table.loc[key, ["cost", "effect"]].tolist() == pytest.approx(exact, rel=1e-9)
        each = [exact_sick_sicker(row, *arms) for _, row in drawn.samples.iterrows()]
        np.testing.assert_allclose(np.c_[drawn.costs[key], drawn.effects[key]], each, rtol=1e-5)


def test_the_papers_ratios_follow_from_its_costs_and_effects():
    """Its effects are rounded to 0.0005, which moves a ratio by up to 0.1%."""
    costs = {"none": 151_580, "A": 284_805, "B": 259_100, "AB": 378_875}
    table = cm.CostEffectiveness.of(
        costs, {"none": 20.711, "A": 21.499, "B": 22.184, "AB": 23.137}
    ).table
    assert table["icer"][["B", "AB"]].tolist() == pytest.approx([72_988, 125_764], rel=1e-3)
    assert table["status"]["A"] == "dominated"


@pytest.mark.parametrize("seed", range(20))
def test_the_efficient_strategies_are_those_that_are_best_at_some_price(seed):
    costs, effects = (pd.Series(own) for own in np.random.default_rng(seed).random((2, 8)))
    table = cm.CostEffectiveness.of(costs, effects).table
    prices = np.r_[0, np.geomspace(1e-4, 1e5, 50_000)]
    best = np.unique((prices[:, None] * effects.to_numpy() - costs.to_numpy()).argmax(axis=1))
    assert set(table.index[table["status"] == "efficient"]) == set(best)
    beaten = {k for k in costs.index if ((costs < costs[k]) & (effects > effects[k])).any()}
    assert set(table.index[table["status"] == "dominated"]) == beaten


def normal_loss(mean, sd):
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.sf(abs(mean) / sd)


def test_the_value_of_information_for_normal_benefits():
    samples = pd.DataFrame(np.random.default_rng(0).normal(size=(40_000, 4)), columns=list("abcd"))
    zero, (a, b, c, d) = np.zeros(len(samples)), samples.to_numpy().T
    costs, effects = {"old": zero, "new": 9 + 4 * b}, {"old": zero, "new": 1 + 0.3 * a}
    found = cm.CostEffectiveness.of(costs, effects, samples)
    assert found.evpi(10).item() == pytest.approx(normal_loss(1, 5), rel=0.02)
    partial = found.evppi(["a", "b", "c", ["a", "b"]], 10)
    exact = [normal_loss(1, 3), normal_loss(1, 4), 0, normal_loss(1, 5)]
    assert partial[["a", "b", "c", "a, b"]].tolist() == pytest.approx(exact, rel=0.03, abs=1e-3)
    assert found.acceptability([10])["new"].item() == pytest.approx(stats.norm.cdf(0.2), abs=0.01)
    assert found.net_benefit(10)["expected_loss"].min() == pytest.approx(found.evpi(10).item())
    crossed = cm.CostEffectiveness.of(
        {"old": zero, "new": c * d}, {"old": zero, "new": zero}, samples
    )
    assert crossed.evppi([["c", "d"], "c"], 1).tolist() == pytest.approx([1 / np.pi, 0], abs=0.01)


@pytest.mark.parametrize(("unit", "a_year"), [("year", 1), ("month", 12), ("day", 365.25)])
def test_discounting_is_by_the_year_from_the_periods_start(unit, a_year):
    economics = {"cost": "7 * flow(arrival)", "effect": "m", "discount": 0.05, "discount_effect": 0}
    model = level(
        time={"unit": unit, "start": 100, "end": 100 + 9 * a_year},
        economics=economics,
        scenarios={"more": {"set": {"m": 60}}},
    )
    row = model.cost_effectiveness(over=(100 + a_year, 100 + 9 * a_year), n=0).table.loc["more"]
    assert row["cost"] == pytest.approx(420 * a_year * (1 - 1.05**-8) / np.log(1.05))
    assert row["effect"] == pytest.approx(60 * 8 * a_year)


@pytest.mark.parametrize(
    ("economics", "said"),
    [
        ({"cost": "X"}, "lacks 'effect'"),
        ({"cost": "X", "effect": "X", "discount": 3}, "3% a year is 0.03"),
        ({"cost": "X", "effect": "X", "discount": "t"}, "changes over time"),
        ({"cost": "total", "effect": "X"}, "in place of a count"),
    ],
)
def test_mistakes_in_economics(economics, said):
    with pytest.raises(cm.SpecError, match=said):
        level(economics=economics, observe={"total": {"formula": "count(arrival)", "window": 1}})


def test_a_map_of_the_best_policy():
    scenarios = {"less": {"set": {"m": "m - a"}}, "share": {"scale": {"m": "b"}}}
    model = level(parameters={"m": 10, "a": 0, "b": 1}, scenarios=scenarios)
    found = model.best_policy({"a": [-1, 1.5, 4.5], "b": [0.5, 0.8, 1.2]}, output="count(arrival)")
    expected = [
        ["share", "share", "baseline"],
        ["share", "share", "less"],
        ["share", "less", "less"],
    ]
    assert found.table["best"].unstack().to_numpy().tolist() == expected
    assert found.table["margin"][4.5, 0.5] == pytest.approx(0.5 * 50)
    assert len(found.plot().legends[0].texts) == 3


def levers(formula, **ranges):
    parameters = {key: {"value": 0, "range": ranges.get(key)} for key in "abc"}
    return level(parameters=parameters, flows={"arrival": {"total": formula}}, time={"end": 1})


def test_a_budget_goes_where_the_margins_are_equal():
    formula = "8 * exp(-a) + 2 * exp(-b) + 0.1 * exp(-c)"
    found = levers(formula).allocate({"a": 1, "b": 2, "c": 1}, 5, "X")
    b = (5 - np.log(8)) / 3
    assert found.values.tolist() == pytest.approx([b + np.log(8), b, 0], abs=1e-5)
    assert found.table["marginal"][:2].tolist() == pytest.approx([-np.exp(-b)] * 2, rel=1e-4)
    capped = levers(formula, a=[0, 1], c=[0.5, 9]).allocate(["a", "b", "c"], 3, "X")
    assert capped.values.tolist() == pytest.approx([1, 1.5, 0.5], abs=1e-5)


def test_increasing_returns_and_money_that_does_harm():
    assert levers("50 - a^2 - 1.1 * b^2").allocate(
        ["a", "b"], 4, "X"
    ).values.tolist() == pytest.approx([0, 4])
    found = levers("(a - 1)^2 + b").allocate(["a", "b"], 4, "X")
    assert found.values.tolist() == pytest.approx([1, 0], abs=1e-4)
    assert "budget is left" in " ".join(found.notes)


def test_a_value_of_information_that_is_only_noise_is_warned_of():
    rng, names = np.random.default_rng(0), list("abcdefghijklmnopqrst")
    samples = pd.DataFrame(rng.lognormal(0, 1.5, (1000, 20)), columns=names)
    gains = samples["a"] - samples["a"].mean()
    zero = 0 * gains
    found = cm.CostEffectiveness.of({"x": zero, "y": zero}, {"x": zero, "y": gains}, samples)
    assert found.evppi("a", 1).item() == pytest.approx(gains.clip(lower=0).mean())
    with pytest.warns(cm.ModelWarning, match="may be chance alone"):
        found.evppi(names[1:], 1)
