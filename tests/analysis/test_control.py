import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_bvp, solve_ivp

import compartments as cm
from compartments.analysis.control.costs import CostModel
from compartments.analysis.control.problem import ControlProblem


def growth(start, end, **control):
    """x' = x + u, from Lenhart and Workman (2007)."""
    return cm.from_dict(
        {
            "time": {"end": end},
            "compartments": {"x": start},
            "parameters": {"u": 0},
            "flows": {"growth": {"to": "x", "total": "x + u"}},
            "control": control,
        }
    )


def distancing(**control):
    return cm.load("sir").variant(
        {
            "parameters": {"u": 0},
            "flows": {"infection": {"rate": "beta * (1 - u)"}},
            "control": {"vary": {"u": [0, 0.9]}, "minimize": "I + 500 * u^2"} | control,
        }
    )


@pytest.mark.parametrize("bounds", [["-inf", "inf"], [-10, 10], [-1e9, 5]])
def test_a_linear_quadratic_problem_has_its_known_solution(bounds):
    found = growth(1, 1, vary={"u": bounds}, minimize="(3 * x^2 + u^2) / 2").optimal_control()
    t, scale = found.schedule.index.to_numpy(), 3 * np.exp(-4) + 1
    assert found.converged
    assert found.cost == pytest.approx(1.5 * (1 - np.exp(-4)) / scale, rel=1e-7)
    assert found.schedule["u"].to_numpy() == pytest.approx(
        3 * (np.exp(2 * t - 4) - np.exp(-2 * t)) / scale, abs=2e-3
    )
    assert found.table.loc["doing nothing", "cost"] == pytest.approx(0.75 * (np.e**2 - 1))


def test_a_root_of_a_control_may_touch_zero():
    # For sqrt(u) e^(1 - t) - u, the best u is e^(2 - 2t) / 4.
    model = growth(1, 1, vary={"u": [0, 1e6]}, maximize={"running": "-u", "final": "x"})
    found = model.variant({"flows": {"growth": {"total": "x + sqrt(u)"}}}).optimal_control(
        intervals=30
    )
    assert found.converged
    assert found.cost == pytest.approx(np.e + (np.e**2 - 1) / 8, rel=1e-6)


def test_a_maximum_with_both_bounds_active():
    found = growth(5, 2, vary={"u": [0, 2]}, maximize="2 * x - 3 * u - u^2").optimal_control()
    exact = np.clip(np.exp(2 - found.schedule.index.to_numpy()) - 2.5, 0, 2)
    assert found.converged
    assert found.cost == pytest.approx(69.1775356, abs=1e-5)
    assert found.schedule["u"].to_numpy() == pytest.approx(exact, abs=0.02)
    # Under a constant u the value is 10 (e^2 - 1) + (2 e^2 - 12) u - 2 u^2.
    assert found.constant["u"] == pytest.approx((np.e**2 - 6) / 2, abs=1e-5)
    assert found.table["cost"].is_monotonic_decreasing


def test_a_budget_is_spent_where_it_does_most():
    # x(1) = e + the integral of e^(1 - t) u, so by Cauchy-Schwarz u follows e^(1 - t).
    budget = {"running": "u^2", "at_most": 2}
    found = growth(
        1, 1, vary={"u": [0, 10]}, maximize={"final": "x"}, budget=budget
    ).optimal_control()
    assert found.converged
    assert found.cost == pytest.approx(np.e + np.sqrt(np.e**2 - 1), rel=1e-7)
    assert found.table["spent"].tolist() == pytest.approx([2, 2, 0], abs=1e-6)


def test_a_linear_cost_gives_a_bang_bang_schedule():
    found = growth(
        1, 2, vary={"u": [0, 1]}, maximize={"running": "-2 * u", "final": "x"}
    ).optimal_control()
    u, switch = found.schedule["u"], 2 - np.log(2)
    assert (u[: switch - 0.03] == 1).all()
    assert (u[switch + 0.03 :] == 0).all()
    assert found.cost == pytest.approx(2 * np.e**2 - 2 - 2 * switch, abs=2e-4)


def test_an_epidemic_agrees_with_pontryagins_principle():
    model = distancing(minimize="I + 5000 * u^2").with_values({"beta": 0.3, "gamma": 0.1})
    model = model.variant({"time": {"end": 40}})
    s0, i0 = model.values["S(0)"], model.values["I(0)"]

    def slopes(t, y):
        s, i, p, q, _ = y
        u = np.clip((q - p) * 0.3 * s * i / 1000 / 10_000, 0, 0.9)
        b = 0.3 * (1 - u) / 1000
        return [
            -b * s * i,
            b * s * i - 0.1 * i,
            (p - q) * b * i,
            -1 + (p - q) * b * s + 0.1 * q,
            i + 5000 * u**2,
        ]

    t = np.linspace(0, 40, 200)
    guess = solve_ivp(
        lambda t, y: np.multiply(slopes(t, y), [1, 1, 0, 0, 1]),
        (0, 40),
        [s0, i0, 0, 0, 0],
        t_eval=t,
    ).y
    ends = lambda a, b: [a[0] - s0, a[1] - i0, b[2], b[3], a[4]]  # noqa: E731
    exact = solve_bvp(slopes, ends, t, guess, tol=1e-7, max_nodes=50_000)
    assert exact.success
    assert model.optimal_control().cost == pytest.approx(exact.y[4, -1], rel=1e-6)


def test_gradients_match_differences_through_switches_and_counts():
    model = distancing(
        vary={"u": [0, 0.9], "gamma": [0.1, 0.3]},
        budget={"running": "gamma", "at_most": 30},
    ).variant(
        {
            "observe": {"infected": {"formula": "count(infection)", "window": "since_start"}},
            "scenarios": {"wave": {"at": 33, "scale": {"beta": 1.5}}},
            "apply": "wave",
            "control": {"minimize": {"running": "u^2 * I", "final": "infected + gamma * R"}},
        }
    )
    costs, rng = CostModel(ControlProblem(model._spec), 7), np.random.default_rng(0)
    levels, step = rng.uniform(0.1, 0.3, (2, 8)), 1e-5 * rng.normal(size=(2, 8))
    expected = (costs(levels + step).totals - costs(levels - step).totals) / 2
    assert (costs(levels).gradients * step).sum(axis=(1, 2)) == pytest.approx(expected, rel=1e-5)


def test_a_saved_schedule_gives_the_same_run_and_cost():
    model = distancing().variant({"compartments": {"R": "100 * u"}})
    found = model.optimal_control(intervals=20)
    found.save("best.yaml")
    observe = {"cost": {"formula": "mean(I + 500 * u^2) * t", "window": "since_start"}}
    again = cm.load("best.yaml").variant({"observe": observe}).simulate(found.schedule.index).table
    assert again["cost"].iloc[-1] == pytest.approx(found.cost, rel=1e-6)
    assert again["I"].to_numpy() == pytest.approx(found.trajectory["I"].to_numpy(), rel=1e-6)
    assert again["R"].iloc[0] == 0
    assert len(found.plot().axes) == 4


def test_it_says_when_there_is_no_optimum():
    with pytest.warns(cm.ModelWarning, match="did not converge"):
        found = growth(1, 1, vary={"u": [0, "inf"]}, maximize="x").optimal_control(intervals=8)
    assert not found.converged
    assert "NOT CONVERGED" in repr(found)


def test_it_says_that_gradients_miss_a_jump_in_the_final_cost():
    with pytest.warns(cm.ModelWarning, match="jumps"):
        assert (
            not distancing(minimize={"running": "I + 500 * u^2", "final": "R > 1e4"})
            .optimal_control(intervals=4)
            .converged
        )


def test_a_budget_that_cannot_be_kept_is_an_error():
    with pytest.raises(cm.ModelError, match="within the budget"):
        distancing(budget={"running": "1 + u", "at_most": 5}).optimal_control(intervals=4)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"vary": {"gama": [0, 1]}}, "Did you mean 'gamma'"),
        ({"vary": {"u": [1, 0]}}, "no room"),
        ({"vary": {"u": 1}}, "list of 2"),
        ({"vary": None}, "nothing to vary"),
        ({"maximize": "R"}, "either 'minimize' or 'maximize'"),
        ({"minimize": {}}, "no formula"),
        ({"minimize": "J"}, "unknown name 'J'"),
        ({"minimize": "new_cases"}, "window of fixed length"),
        ({"budget": {"running": "u"}}, "lacks 'at_most'"),
    ],
)
def test_slips_in_the_section_are_named(control, message):
    with pytest.raises(cm.SpecError, match=message):
        distancing(**control)


def test_the_command(command):
    distancing().save("m.yaml")
    code, out, _ = command("control", "m.yaml", "--intervals", 8, "-o", "u.csv", "--json")
    assert code == 0
    assert [row["u"] for row in json.loads(out)["schedule"]] == pytest.approx(
        pd.read_csv("u.csv")["u"]
    )
    assert command("control", "m.yaml", "--intervals", 8, "-o", "best.yaml")[0] == 0
    assert "extends: ./m.yaml" in Path("best.yaml").read_text()
    code, _, err = command("control", "sir")
    assert (code, "no 'control' section" in err) == (2, True)


def test_a_policy_that_a_plain_run_prices_otherwise_is_withheld(monkeypatch):
    model = growth(1, 1, vary={"u": [-10, 10]}, minimize="(3 * x^2 + u^2) / 2")
    found = model.optimal_control()
    price = ControlProblem.price
    assert price(found._problem, model._spec)[0] == pytest.approx(0.75 * (np.e**2 - 1))
    monkeypatch.setattr(ControlProblem, "price", lambda *args: 1.01 * price(*args))
    with pytest.raises(cm.SolverError, match="but a plain run gives"):
        model.optimal_control()
