"""What an output means over a period, and trends that would mislead."""

import numpy as np
import pandas as pd
import pytest
from helpers import decay

import compartments as cm

HALF = {"half": {"at": 2, "scale": {"k": 0.5}}}


def test_ever_of_a_compartment_with_groups_is_their_total():
    model = cm.from_dict(
        {
            "time": {"end": 10},
            "axes": {"age": ["y", "o"], "sex": ["f", "m"]},
            "compartments": {
                "U": {"by": ["age", "sex"], "initial": 500},
                "T": {"by": ["age", "sex"]},
            },
            "parameters": {"e": 0.1},
            "flows": {"enter": {"from": "U", "to": "T", "rate": "e"}},
            "scenarios": {"s": {"at": 0, "scale": {"e": 2}}},
        }
    )
    table = model.impact("s", ["ever(T)", "ever(T) / (U + T)"], by="age", n=0).table
    shares = np.array([2000, 1000, 1000, 1, 1, 1])
    assert table["baseline"].tolist() == pytest.approx(shares * (1 - np.exp(-1)))
    assert table["value"].tolist() == pytest.approx(shares * (1 - np.exp(-2)))


@pytest.mark.parametrize("output", ["ever(2 * X)", "peak(count(drain))", "count(drain, to=X)"])
def test_a_faulty_window_function_is_refused(output):
    model = decay(scenarios=HALF)
    for ask in (model.impact, model.compare):
        with pytest.raises(cm.ModelError):
            ask("half", outputs=[output])


def test_a_denominator_stays_at_its_end_of_the_window():
    observe = {
        "rate": {"formula": "count(drain) / X", "window": 1},
        "deaths": {"formula": "count(drain)", "window": 1},
        "ratio": "deaths / X",
        "past": {"formula": "count(drain) / X", "window": 1, "ending": True},
    }
    model = decay(0.2, scenarios=HALF, observe=observe)
    found = model.impact("half", ["rate", "ratio", "past"], over=(3, 8), n=0)
    assert found.table["baseline"].tolist() == pytest.approx([1 - np.exp(-1)] * 2 + [np.e - 1])
    assert found.table["value"].iloc[0] == pytest.approx(1 - np.exp(-0.5))
    curve = found.over_time.loc["half", "rate"]["difference"]
    elapsed = curve.index.to_numpy() - 3
    assert curve.tolist() == pytest.approx(np.exp(-0.2 * elapsed) - np.exp(-0.1 * elapsed))
    whole = model.impact("half", "rate", over=(0, 9.7), n=0).table["baseline"].iloc[0]
    assert whole == pytest.approx(1 - np.exp(-0.2 * 9.7))


def test_an_event_at_the_last_instant_is_noted_and_a_later_one_is_no_mistake():
    events = {"campaign": {"at": 4, "every": 2, "move": {"from": "X", "to": "Y", "share": 0.5}}}
    model = decay(scenarios=HALF, events=events)
    assert "last instant comes campaign" in model.impact("half", "X", over=(0, 6), n=0).notes[0]
    assert "campaign" not in " ".join(model.impact("half", "X", over=(0, 3), n=0).notes)


def test_a_lagged_observation_is_said_to_be_of_its_own_time():
    late = {"late": {"formula": "count(drain)", "window": 1, "lag": 2}}
    model = decay(scenarios=HALF, observe=late)
    assert "3 to 4: late" in model.compare("half", outputs="late", at=5).notes[0]
    assert "late" not in model.impact("half", n=0).table.loc["half"].index


TRENDS = {
    "time": {"end": 20},
    "compartments": {"X": 0},
    "parameters": {"g": 0.1, "later": 0.1, "fall": -0.1, "a": 10},
    "series": {
        "cases": {"times": [0, 15], "values": 100, "growth": ["g", "later"]},
        "z": {"times": [0, 15], "values": [15, 0], "between": "linear"},
    },
    "flows": {"arrive": {"to": "X", "total": "a + cases + z"}},
    "scenarios": {
        "flat": {"at": 10, "set": {"g": 0}},
        "in_time": {"at": 10, "set": {"later": 0}},
        "falling": {"at": 10, "trend": {"a": "fall"}},
        "faster": {"at": 15, "set": {"fall": -0.2}},
        "cut": {"at": 12, "scale": {"a": 0.5}},
        "to_zero": {"at": 10, "until": 15, "trend": {"z": -0.1}},
    },
}


@pytest.mark.parametrize(
    ("applied", "cause"),
    [
        (["flat"], "rewrite the past of 'cases'"),
        (["faster", "falling"], "rewrite the past of 'a'"),
        (["falling", "faster"], "rewrite the past of 'a'"),
        (["cut", "falling"], "List falling before cut"),
        (["to_zero"], "zero at the end of its trend"),
    ],
)
def test_a_trend_that_would_mislead_is_refused(applied, cause):
    with pytest.raises(cm.ModelError, match=cause):
        cm.from_dict(TRENDS | {"apply": applied})


def test_trends_go_on_from_the_level_reached():
    model = cm.from_dict(TRENDS | {"apply": ["falling", "cut", "in_time"]})
    found = model.simulate([20], outputs=["a", "cases"]).table.iloc[0]
    assert found.tolist() == pytest.approx([5 * 0.9**10, 100 * 1.1**15])


def test_a_lever_stays_within_its_prior():
    model = decay().variant(
        {
            "parameters": {"cut": {"value": 0.2, "prior": "beta(2, 8)"}, "other": 0},
            "flows": {"drain": {"rate": "k * (1 - cut) + other"}},
        }
    )
    found = model.allocate(["cut", "other"], budget=3, output="count(drain)")
    assert found.values["cut"] == pytest.approx(1)


def test_costs_and_effects_in_different_orders_are_refused():
    costs = pd.DataFrame({"a": [0, 10], "b": [10, 0]})
    with pytest.raises(cm.ModelError, match="different orders"):
        cm.CostEffectiveness.of(costs, costs.iloc[::-1])


def test_a_restart_says_that_a_scenario_loses_its_start():
    model = decay(scenarios={"more": {"scale": {"X(0)": 2}}})
    with pytest.warns(cm.ModelWarning, match="more can no longer change"):
        model.restarted(2)
