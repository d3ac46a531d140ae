"""Starts from equilibrium, lags, stages, symbols, and the functions of flows and windows."""

import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling, outputs_at
from scipy.stats import gamma

import compartments as cm

SIS = """
time: {end: 10, from_equilibrium: true}
compartments: {S: 990, I: {initial: 10, infected: true}, D: 3}
parameters: {beta: {value: 0.5, range: [0.25, 1]}, g: 0.2}
flows:
  infection: {from: S, to: I, rate: beta * I / 1000}
  recovery: {from: I, to: S, rate: g}
  tally: {to: D, total: flow(infection)}
scenarios:
  later: {at: 0, set: {beta: 0}}
  always: {set: {g: 0.1}}
"""


def test_a_run_from_equilibrium_follows_the_parameters_and_not_a_dated_scenario():
    model = cm.loads(SIS)
    assert outputs_at(model, 0, "I", "I(0)", "D") == pytest.approx([600, 600, 3])
    assert "No flow depends on D" in model.simulate().notes[0]
    assert outputs_at(model.with_values({"beta": 0.19}), 0, "I", "D") == [0, 3]
    assert outputs_at(model.with_scenario("later"), 5, "I / I(0)") == pytest.approx([np.exp(-1)])
    assert outputs_at(model.with_scenario("always"), 0, "I") == pytest.approx([800])
    betas = np.array([0.1, 0.19, 0.21, 0.4, 5])
    values = model.simulate_many({"beta": betas}, [0], outputs="I").values.ravel()
    np.testing.assert_allclose(values, 1000 * np.maximum(1 - 0.2 / betas, 0), rtol=1e-8)
    slope = model.elasticities(outputs="I", parameters="beta").table["derivative"].item()
    assert slope == pytest.approx(800, rel=1e-5)
    assert model.fit(pd.DataFrame({"I": [750, 750]}, [0, 5]), starts=2).values[
        "beta"
    ] == pytest.approx(0.8)
    assert model.stochastic(2, [0], outputs="I").values.ravel().tolist() == [600, 600]
    assert outputs_at(model.with_scenario("later").restarted(2), 5, "I") == pytest.approx(
        [600 * np.exp(-1)]
    )


def test_the_equilibrium_is_the_one_that_the_start_leads_to_with_time_frozen():
    model = filling("X * (X - 1) * (3 + t - X)").variant({"time": {"from_equilibrium": True}})
    values = model.simulate_many({"X(0)": [0.9, 1.1, 7]}, [0]).values.ravel()
    np.testing.assert_allclose(values, [0, 3, 3], rtol=1e-9)


def test_an_epidemic_settles_through_a_deep_trough():
    vital = {"birth": {"to": "S", "total": 0.02}, "death": {"from": ["S", "I", "R"], "rate": 2e-5}}
    model = cm.load("sir").variant({"time": {"from_equilibrium": True}, "flows": vital})
    assert outputs_at(model, 0, "S") == pytest.approx([1000 * 0.10002 / 0.3], rel=1e-7)


def test_what_never_settles_says_so():
    model = filling("X", compartments={"X": 1}).variant({"time": {"from_equilibrium": True}})
    with pytest.raises(cm.SolverError, match="X does not settle"):
        model.simulate()
    with pytest.raises(cm.SpecError, match="uses the start of a compartment"):
        model.variant({"flows": {"fill": {"total": "X(0) - X"}}})


def test_flows_integrals_and_the_time_of_a_peak():
    """Y = 100 k t exp(-k t)."""
    whole = {"window": "since_start"}
    model = decay(
        flows={"on": {"from": "Y", "rate": "k"}},
        define={"net": "flow(drain) - flow(on)"},
        observe={
            "area": {"formula": "integral(X)", **whole},
            "day": {"formula": "time_of_peak(Y)", **whole},
            "soon": {"formula": "time_of_peak(Y)", "window": 1},
            "full": {"formula": "time_of_peak(min(100 - X, 50))", **whole},
        },
    )
    table = model.simulate(
        [0, 1.5, 4], outputs=["net", "area", "day", "soon", "full"], rtol=1e-10
    ).table
    t = table.index.to_numpy()
    np.testing.assert_allclose(table["net"], 50 * (1 - t / 2) * np.exp(-t / 2))
    np.testing.assert_allclose(table["area"], 200 * (1 - np.exp(-t / 2)))
    expected = [[0, 1, 0], [1.5, 2, np.log(4)], [2, 4, np.log(4)]]
    np.testing.assert_allclose(table[["day", "soon", "full"]], expected, rtol=1e-7)
    found = model.elasticities(outputs="day", parameters="k").table["elasticity"].item()
    assert found == pytest.approx(-1, rel=1e-5)
    with pytest.raises(cm.SpecError, match="cycle"):
        model.variant({"flows": {"on": {"rate": "net"}}})


def test_mod_is_a_calendar():
    assert outputs_at(filling("mod(t, 7) < 5"), 100, "X", "mod(-1, 7)") == pytest.approx([72, 6])


def test_smooth_is_a_first_order_lag_that_starts_level():
    model = decay(
        define={"felt": "smooth(X, 4)", "policy": "smooth(k, 2)"},
        scenarios={"cut": {"at": 0, "set": {"k": 0}}},
    )
    expected = 200 * np.exp(-3 / 4) - 100 * np.exp(-3 / 2)
    assert outputs_at(model, 3, "felt", "smooth(t, 1)") == pytest.approx([expected, 2 + np.exp(-3)])
    assert outputs_at(model.with_scenario("cut"), 3, "policy") == pytest.approx(
        [0.5 * np.exp(-1.5)]
    )
    with pytest.raises(cm.ModelError, match="cannot follow smooth"):
        model.stochastic(outputs="felt")


def test_a_lag_changes_stability_but_not_r0():
    """x' = 1 - z^3 x with z a lag of x: the Jacobian is [[-1, -3], [1/2, -1/2]]."""
    model = filling("1 - smooth(X, 2)^3 * X", compartments={"X": 2})
    expected = np.sort(np.linalg.eigvals([[-1, -3], [0.5, -0.5]]))[::-1]
    np.testing.assert_allclose(model.equilibria()[0].eigenvalues, expected)
    lagged = cm.load("sir").variant({"flows": {"infection": {"with": "smooth(I, 3)"}}})
    assert lagged.r0().value == pytest.approx(3)
    with pytest.raises(cm.ModelError, match="smooth"):
        lagged.bifurcation("beta")


def test_a_lagged_observation_is_an_earlier_value_and_its_lag_can_be_estimated():
    model = decay(
        parameters={"delay": {"value": 2, "range": [0, 3]}},
        observe={
            "seen": {"formula": "count(drain)", "window": 1, "lag": "delay"},
            "twice": {"formula": "seen + t", "lag": 1},
        },
    )

    def drained(t):
        return 100 * (1 - np.exp(-0.5)) * np.exp(-0.5 * t)

    table = model.simulate([1, 2, 5]).table
    np.testing.assert_allclose(table["seen"], [np.nan, drained(0), drained(3)])
    np.testing.assert_allclose(table["twice"], [np.nan, np.nan, drained(2) + 4])
    times = np.arange(3.0, 9)
    fit = model.fit(pd.DataFrame({"seen": drained(times - 0.8)}, times), estimate="delay", starts=2)
    assert fit.values["delay"] == pytest.approx(0.8)


@pytest.mark.parametrize("stages", [1, 2, 7])
def test_stages_give_an_erlang_stay(stages):
    observe = {"left": {"formula": "count(drain)", "window": "since_start"}}
    model = decay(flows={"drain": {"stages": stages}}, observe=observe).with_values({"X(0)": 50})
    table = model.simulate([1, 3]).table
    staying = 50 * gamma.sf([1, 3], stages, scale=2 / stages)
    assert list(table.columns) == ["X", "Y", "left"]
    np.testing.assert_allclose(table, np.c_[staying, 50 - staying, 50 - staying], rtol=1e-7)
    assert model.with_values(model.values).values == {"k": 0.5, "X(0)": 50, "Y(0)": 0}


def test_stages_compete_with_other_exits_in_r0_and_in_stochastic_runs():
    model = cm.load("sir").variant(
        {"flows": {"recovery": {"stages": 3}, "death": {"from": "I", "rate": 0.05}}}
    )
    r0 = model.r0()
    assert r0.value == pytest.approx(0.3 * (1 - (0.3 / 0.35) ** 3) / 0.05)
    assert float(r0.formula.subs(r0.symbolic.values)) == pytest.approx(r0.value)
    assert model.check().ok
    assert "3\N{NO-BREAK SPACE}stages" in model.diagram().text("dot")
    runs = decay(flows={"drain": {"stages": 4}}).stochastic(400, [3], outputs="X").values
    assert runs.mean() == pytest.approx(100 * gamma.sf(3, 4, scale=0.5), abs=0.6)
    with pytest.raises(cm.SpecError, match="of kind mass_action"):
        model.variant({"flows": {"infection": {"stages": 2}}})


def test_starts_stand_in_formulas_and_constraints():
    model = decay(
        compartments={"X": {"range": [1, 200]}, "Y": "300 - X(0)"}, define={"left": "X / X(0)"}
    )
    assert outputs_at(model.with_values({"X(0)": 20}), 2, "left", "Y(0)") == pytest.approx(
        [np.exp(-1), 280]
    )
    data = pd.DataFrame({"X": 150 * np.exp(-0.5 * np.arange(3))}, np.arange(3))
    fit = model.fit(data, estimate="X(0)", constraints="X(0) <= Y(0) / 2", starts=2)
    assert fit.values["X(0)"] == pytest.approx(100)
    with pytest.raises(cm.SpecError, match="cycle"):
        model.with_values({"X(0)": "Y(0)"})


def test_new_words_stay_free_as_names():
    words = [
        "flow",
        "mod",
        "smooth",
        "integral",
        "time_of_peak",
        "lag",
        "stages",
        "symbol",
        "events",
    ]
    assert outputs_at(
        filling(" + ".join(words), parameters=dict.fromkeys(words, 1)), 1, "X"
    ) == pytest.approx([9])


def test_a_symbol_is_typeset_and_stays_text():
    symbols = {"beta": {"symbol": r"\lambda_{H}^*"}, "gamma": {"symbol": r"\input{x}<b>"}}
    model = cm.load("sir").variant(
        {"parameters": symbols, "compartments": {"I": {"symbol": "Y_1"}}}
    )
    for latex in (model.equations("latex"), model.r0().latex, model.diagram().text("tex")):
        assert r"{\lambda_{H}^*}" in latex
        assert r"\input" not in latex
    assert r"\frac{dY_{1}}{dt}" in model.equations("latex")
    assert "<b>" not in model.diagram().text("svg")


GROUPS = """
time: {end: 1}
axes: {age: [young, old]}
compartments: {X: {by: age, initial: {young: 1, old: 2}}}
parameters: {k: {by: age, value: 1, range: [0, 2]}}
flows: {out: {from: X, rate: k}}
scenarios: {slower: {scale: {k: {old: 0.5}}}}
"""


def test_a_name_with_groups_means_all_its_members():
    model = cm.loads(GROUPS)
    values = model.simulate_many(
        {"k": [2], "k[old]": [3], "X(0)": [5]}, [1], outputs=["X_young", "X_old"]
    ).values
    np.testing.assert_allclose(values.ravel(), 5 * np.exp([-2, -3]), rtol=1e-5)
    np.testing.assert_allclose(
        model.sweep({"k": None}, n=3, outputs="X").values.ravel(),
        3 * np.exp([0, -1, -2]),
        rtol=1e-6,
    )
    assert list(model.prcc(n=20, outputs="X", ranges={"k": (0, 1)}).ranges) == ["k_young", "k_old"]
    assert outputs_at(
        model.with_scenario("slower"), 1, "X_young", "X_old / X[old](0)"
    ) == pytest.approx(np.exp([-1, -0.5]))
    with pytest.raises(cm.SpecError, match="'older' is not a group"):
        model.variant({"scenarios": {"slower": {"scale": {"k": {"older": 1}}}}})


def test_a_default_plot_shows_a_season_that_round_times_hide():
    model = filling("1000 * (1 + 0.9 * sin(2 * pi * t)) - 10 * X", compartments={"X": 100})
    drawn = model.simulate().plot().axes[0].lines[0].get_ydata()[-500:]
    swing = 900 / np.hypot(10, 2 * np.pi)
    assert (drawn.min(), drawn.max()) == pytest.approx((100 - swing, 100 + swing), abs=0.5)


def test_a_restart_keeps_an_unused_lag_and_its_people_if_the_stages_change():
    model = decay(define={"felt": "smooth(X, 4)"}, flows={"drain": {"stages": 3}})
    later = model.restarted(2)
    assert outputs_at(later, 5, "felt") == pytest.approx(outputs_at(model, 5, "felt"))
    assert outputs_at(
        later.variant({"flows": {"drain": {"stages": 2}}}), 2, "X + Y"
    ) == pytest.approx([100])
