"""Switches on the state, and sliding along them, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import filling, final, outputs_at
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import compartments as cm
from compartments.analysis.control.costs import CostModel
from compartments.analysis.control.problem import ControlProblem

# A fast compartment beside the others sends a run to the stiff method.
STIFF = {
    "compartments": {"F": 1},
    "flows": {"fast_in": {"to": "F", "total": 2e6}, "fast_out": {"from": "F", "rate": 1e6}},
}
both_methods = pytest.mark.parametrize("extra", [{}, STIFF], ids=["explicit", "stiff"])


def stocked(programme):
    """Stock = 100 t, and X is the integral of the programme."""
    delivery = {"compartments": {"Stock": 0}, "flows": {"in": {"to": "Stock", "total": 100}}}
    return filling(0, end=365).variant(delivery).variant({"flows": {"fill": {"total": programme}}})


def waiting_list(rule="200 * (U > 0)", arrivals="50 + 30 * max(t - 10, 0)", **sections):
    """U empties at t = 4, and fills again from t = 15, when arrivals pass 200."""
    return cm.from_dict(
        {
            "time": {"end": 20},
            "compartments": {"U": 600, "T": 0},
            "parameters": {"places": 200},
            "flows": {
                "arrive": {"to": "U", "total": arrivals},
                "treat": {"from": "U", "to": "T", "total": rule},
            },
        }
    ).variant(sections)


@both_methods
@pytest.mark.parametrize(
    ("programme", "expected"),
    [
        ("50 * (10000 < Stock < 13000)", 1500),
        ("10000 < Stock < 10000.01", 1e-4),
        ("(Stock - 11500)^2 < 100", 0.2),
        ("max(0, 10 - abs(Stock - 11500))", 1),
        ("exp(-((Stock - 11500) / 10)^2)", np.sqrt(np.pi) / 10),
        ("tanh(Stock - 11000) - tanh(Stock - 11100)", 2),
        ("mod(Stock, 1000) < 10", 3.7),
        ("floor(Stock / 10000)", 100 + 200 + 195),
        ("floor(1e6 * Stock)", 50e6 * 365**2),
        ("20000 < floor(Stock) < 20101", 1),
        ("sin(Stock / 100) > 0.999", 58 * (np.pi - 2 * np.arcsin(0.999))),
        ("Stock > 100 * t + 1 - 2 * (cos(2 * pi * t) > 0.5)", 365 / 3),
        ("if(Stock < 400, sqrt(400 - Stock), 0)", 160 / 3),
        ("1 / (Stock - 20000) > 0.01", 1),
    ],
)
def test_nothing_on_the_state_is_stepped_over(programme, expected, extra):
    model = stocked(programme).variant(extra)
    for times in ([365], np.arange(366)):
        assert final(model, times=times) == pytest.approx(expected, rel=2e-6)


@both_methods
@pytest.mark.parametrize("depth", [1e-2, 1e-4, 1e-6])
def test_a_graze_of_a_peak_is_found(depth, extra):
    """B = t exp(-t), which peaks at t = 1."""
    level = float(np.exp(-1) * (1 - depth))
    chain = {
        "compartments": {"A": 1, "B": 0},
        "flows": {
            "on": {"from": "A", "to": "B", "rate": 1},
            "off": {"from": "B", "rate": 1},
            "fill": {"total": f"B > {level!r}"},
        },
    }
    ends = [
        brentq(lambda t: t * np.exp(-t) - level, *span, xtol=1e-14) for span in ((0, 1), (1, 9))
    ]
    model = filling(0, end=10).variant(chain).variant(extra)
    assert final(model, rtol=1e-10, times=[10]) == pytest.approx(
        ends[1] - ends[0], rel=1e-9 / depth
    )


def test_each_run_of_a_batch_has_its_own_switches():
    model = stocked(0).variant(
        {"parameters": {"a": 0}, "flows": {"fill": {"total": "a < Stock < 2 * a"}}}
    )
    levels = np.random.default_rng(0).uniform(1, 30000, 70)
    values = model.simulate_many({"a": levels}, [365], outputs="X").values.ravel()
    np.testing.assert_allclose(values, (np.minimum(2 * levels, 36500) - levels) / 100, rtol=1e-9)
    alone = model.simulate_many({"a": levels[41:42]}, [365], outputs="X").values.item()
    assert alone == values[41]


@both_methods
@pytest.mark.parametrize(
    "rule",
    [
        "200 * (U > 0)",
        "if(U <= 0, 0, places)",
        "places * (0 <= U)",
        "min(1000 * (U > 0), places)",
        "if(U > 0, 20, 0) * if(U > 0, 10, 1)",
        "places * (U > 0 and T < 1e6)",
    ],
)
def test_a_waiting_list_stays_empty_until_arrivals_pass_the_places(rule, extra):
    model = waiting_list(rule).variant(extra)
    table = model.simulate([2, 7, 12, 15, 20], outputs=["U", "T", "flow(treat)"]).table
    np.testing.assert_allclose(table["U"], [300, 0, 0, 0, 375], rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(table["T"], [400, 950, 1260, 1725, 2725], rtol=1e-7)
    np.testing.assert_allclose(table["flow(treat)"], [200, 50, 110, 200, 200], rtol=1e-7)


@pytest.mark.parametrize("rule", ["200 * (U > 0)", "200 * (U >= 0)", "if(U == 0, 0, 200)"])
def test_treatment_stops_when_none_are_left(rule):
    assert outputs_at(waiting_list(rule, arrivals=0), 20, "U", "T") == [0, pytest.approx(600)]


def test_slides_in_a_chain_and_where_two_meet():
    second = {
        "compartments": {"R": 0},
        "flows": {"on": {"from": "T", "to": "R", "total": "120 * (T > 0)"}},
    }
    assert outputs_at(waiting_list(arrivals=50, **second), 20, "U", "T", "R") == pytest.approx(
        [0, 0, 1600]
    )
    # T fills at t = 14, and then holds back the list, which had been empty.
    full = waiting_list("200 * (U > 0) * (T < 1020)", 50, flows={"out": {"from": "T", "total": 20}})
    assert outputs_at(full, 20, "U", "T") == pytest.approx([180, 1020])


def test_groups_that_affect_each_other_slide_together():
    """Each holds its cases at a level by cutting its own infectiousness."""
    model = cm.loads("""
        axes: {place: [a, b]}
        compartments: {I: {by: place, initial: 10}}
        parameters: {cap: {by: place, value: {a: 100, b: 120}}}
        define: {spread: "if(I > cap, 0.01, 0.5) * I"}
        flows:
          infection: {to: I, total: "spread + 0.2 * sum(place, spread)"}
          recovery: {from: I, rate: 0.2}
    """)
    spread = np.linalg.solve([[1.2, 0.2], [0.2, 1.2]], [20, 24])
    assert outputs_at(model, 50, "I_a", "I_b", "spread_a", "spread_b") == pytest.approx(
        [100, 120, *spread]
    )


@both_methods
def test_a_lockdown_holds_an_epidemic_at_its_threshold_until_it_would_fall(extra):
    rule = {"flows": {"infection": {"rate": "if(I > 50, 0.05, beta)"}}}
    model = cm.load("sir").variant(rule).variant(extra)

    def free(_, y):
        return [-0.3 * y[0] * y[1] / 1000, (0.3 * y[0] / 1000 - 0.1) * y[1]]

    options = {"rtol": 1e-12, "atol": 1e-12, "method": "DOP853"}
    rise = solve_ivp(free, (0, 20), [990, 10], events=lambda _, y: y[1] - 50, **options)
    leaves = rise.t_events[0][0] + (rise.y_events[0][0][0] - 1000 / 3) / 5
    expected = solve_ivp(free, (leaves, 160), [1000 / 3, 50], **options).y[:, -1]
    assert outputs_at(model, 160, "S", "I") == pytest.approx(expected, rel=1e-8)
    assert outputs_at(model, 70, "I") == [50]


def test_a_lockdown_that_acts_through_the_exposed_closes_in_on_its_threshold():
    model = cm.loads("""
        compartments: {E: 10, I: 10, R: 0}
        flows:
          infection: {to: E, total: "if(I > 500, 0.02, 0.5) * I"}
          onset: {from: E, to: I, rate: 0.25}
          recovery: {from: I, to: R, rate: 0.2}
    """)
    table = model.simulate([300, 1000], outputs=["E", "I", "R", "flow(infection)"]).table
    np.testing.assert_allclose(table.drop(columns="R"), [[400, 500, 100]] * 2, rtol=1e-6)
    assert np.diff(table["R"]).item() == pytest.approx(70_000, rel=1e-6)


def test_sides_that_are_equal_over_a_stretch_are_no_switch():
    exact = 20 * (np.exp(0.5) - 1) + 400 * np.exp(0.25) - 300 * np.exp(0.5)
    assert final(
        filling("max(exp(t / 20), exp(t / 20) * (1 + max(0, t - 5)))", 10)
    ) == pytest.approx(exact)
    assert final(filling("min(sin(t)^2 + cos(t)^2, 1)", 10)) == pytest.approx(10)
    assert final(filling("max(exp(t), exp(t) * (1 + 1e-11))", 2)) == pytest.approx(np.exp(2) - 1)
    whole = {
        "compartments": {"X": 0},
        "flows": {"fill": {"to": "X", "total": "(N >= 1000) - (N > 1000)"}},
    }
    assert final(cm.load("sir").variant(whole), times=[100]) == pytest.approx(100)


def test_a_compartment_that_dwindles_is_never_taken_for_empty():
    dwindling = {
        "compartments": {"I": 1},
        "flows": {"out": {"from": "I", "rate": 1}, "fill": {"total": "I > 0"}},
    }
    assert final(filling(0, end=200).variant(dwindling), times=[200]) == pytest.approx(200)


def test_elasticities_and_fits_see_a_switch_move():
    model = waiting_list(
        "places * (U > 0)",
        arrivals=50,
        observe={"waited": {"formula": "integral(U)", "window": "since_start"}},
    )
    # The integral is 600^2 / (2 (places - 50)).
    found = model.elasticities(outputs="waited", parameters="places").table["elasticity"].item()
    assert found == pytest.approx(-200 / 150, rel=1e-7)
    data = pd.DataFrame({"waited": [600**2 / 2 / 80]}, [20])
    fit = model.variant({"parameters": {"places": {"range": [100, 300]}}}).fit(data, starts=2)
    assert fit.values["places"] == pytest.approx(130)


@pytest.mark.parametrize(
    "changes",
    [
        {"flows": {"campaign": {"from": "S", "to": "R", "rate": "0.05 * (100 < R < 400)"}}},
        {"flows": {"cull": {"from": "I", "to": "R", "total": "40 * (I > 80)"}}},
        {"flows": {"extra": {"from": "I", "to": "R", "rate": "0.1 * (u > 0.2)"}}},
        {"events": {"pulse": {"when": "I > 60", "move": {"from": "I", "to": "R", "share": "u"}}}},
        {"events": {"fear": {"when": "R > 90", "set": {"beta": "beta * exp(-t / 100)"}}}},
        {
            "events": {
                "shot": {"at": 20, "every": 33, "move": {"from": "S", "to": "R", "share": "u / 2"}}
            }
        },
        {"flows": {"recovery": {"rate": "gamma * (1 + smooth(u, 10))"}}},
    ],
)
def test_the_gradient_of_a_controls_cost_holds_across_switches(changes):
    problem = {
        "parameters": {"u": 0},
        "flows": {"infection": {"rate": "beta * (1 - u)"}},
        "control": {"vary": {"u": [0, 0.9]}, "minimize": "I + 500 * u^2 + 20 * (I > 50)"},
    }
    costs = CostModel(ControlProblem(cm.load("sir").variant(problem).variant(changes)._spec), 7)
    rng = np.random.default_rng(0)
    levels, step = rng.uniform(0.1, 0.3, (1, 8)), 1e-5 * rng.normal(size=(1, 8))
    expected = (costs(levels + step).totals - costs(levels - step).totals)[0] / 2
    assert (costs(levels).gradients[0] * step).sum() == pytest.approx(expected, rel=2e-5)


def test_a_sliding_flow_is_one_number_to_whatever_uses_it():
    """From t = 4 it is 50, and from t = 10 it rises by 30 a year, to 80 at t = 11."""
    model = waiting_list(
        define={"served": "200 * (U > 0)"},
        compartments={"M": 0},
        parameters={"when_busy": 0},
        flows={
            "treat": {"total": "served"},
            "capped": {"to": "M", "total": "min(flow(treat), 80)"},
        },
        events={
            "busy": {"when": "flow(treat) > 110", "set": {"when_busy": "t"}, "at_start": False}
        },
        observe={"squares": {"formula": "integral(served^2)", "window": "since_start"}},
    )
    outputs = ("M", "squares", "T / served", "log(flow(treat))", "flow(treat) > 100")
    assert outputs_at(model, 10, *outputs) == pytest.approx([620, 175_000, 22, np.log(50), 0])
    assert outputs_at(model, 13, "M", "when_busy") == pytest.approx([620 + 65 + 160, 12])


@pytest.mark.parametrize(
    "rule", ["200 * share(U, all) * (all > 0)", "if(all > 0, 200 * U / all, 0)"]
)
def test_places_that_groups_share_serve_their_arrivals_once_the_list_is_empty(rule):
    model = waiting_list(
        flows={"treat": {"total": rule}, "arrive": {"total": "arriving"}},
        axes={"sex": ["f", "m"]},
        compartments={"U": {"by": "sex", "initial": {"f": 300, "m": 600}}, "T": {"by": "sex"}},
        parameters={"arriving": {"by": "sex", "value": {"f": 50, "m": 30}}},
        define={"all": "sum(sex, U)"},
    )
    table = model.simulate([10], outputs=["U", "T_f", "T_m", "flow(treat_f)"]).table
    np.testing.assert_allclose(table.iloc[0], [0, 800, 900, 50], rtol=1e-5, atol=1e-7)


def test_the_effective_number_is_one_while_an_epidemic_is_held():
    model = cm.load("sir").variant({"flows": {"infection": {"rate": "if(I > 50, 0.05, beta)"}}})
    assert outputs_at(model, 70, "r_eff()") == pytest.approx([1])


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-7])
def test_no_run_sticks_at_a_threshold_that_it_swings_about(rtol):
    rule = {
        "parameters": {"cap": 50},
        "flows": {"infection": {"rate": "beta * (1 - 0.8 * (I > cap))"}},
    }
    model = cm.load("seir").variant(rule).with_values({"S(0)": 9990})
    rng = np.random.default_rng(0)
    samples = {"cap": rng.uniform(50, 900, 48), "sigma": rng.uniform(0.2, 1, 48)}
    rough, fine = (
        model.simulate_many(samples, [400], outputs="R", rtol=each).values for each in (rtol, 1e-9)
    )
    np.testing.assert_allclose(rough, fine, rtol=1e-3)
