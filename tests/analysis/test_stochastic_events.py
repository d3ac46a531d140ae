"""Events, thresholds and small compartments in stochastic runs, to about four standard errors."""

import numpy as np
import pytest
from helpers import decay, filling

import compartments as cm

both_methods = pytest.mark.parametrize("method", ["exact", "leap"])


@both_methods
def test_a_share_is_each_persons_chance_and_is_counted(method):
    model = decay(
        events={"shot": {"at": 0, "every": 2, "move": {"from": "X", "share": 0.3}}},
        observe={"given": {"formula": "count(shot)", "window": "since_start"}},
    )
    x, y, given = model.stochastic(3000, [2], method=method).values[:, 0].T
    chance = 0.7**2 * np.exp(-1)
    assert (x + y + given == 100).all()
    assert x.mean() == pytest.approx(100 * chance, abs=0.3)
    assert x.var() == pytest.approx(100 * chance * (1 - chance), rel=0.1)


@both_methods
def test_a_trigger_fires_at_the_jump_and_a_timer_between_jumps(method):
    model = decay(
        parameters={"since": 1e9, "back": 0},
        events={
            "stop": {"when": "X < 40", "set": {"k": 0, "since": "t"}},
            "timer": {"when": "t >= since + 0.77", "set": {"back": "t"}},
        },
    )
    x, since, back = (
        model.stochastic(1000, [10], outputs=["X", "since", "back"], method=method).values[:, 0].T
    )
    assert (x == 39).all()
    assert since.mean() == pytest.approx(sum(2 / n for n in range(40, 101)), abs=0.03)
    np.testing.assert_allclose(back - since, 0.77)


def test_a_leap_does_not_pass_over_a_band():
    stock = {"compartments": {"Stock": 1e6}, "flows": {"in": {"to": "Stock", "total": 1e4}}}
    model = (
        filling(0)
        .variant(stock)
        .variant({"flows": {"fill": {"total": "1000 * (1.5e6 < Stock < 1.51e6)"}}})
    )
    with pytest.warns(cm.ModelWarning, match="chance of its own"):
        assert model.stochastic(
            200, [100], outputs="X", method="leap"
        ).values.mean() == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("size", [0.3, 3, 60])
def test_leaping_keeps_the_variance_of_a_small_compartment(size):
    """Fed by a large one, it is Poisson."""
    model = cm.from_dict(
        {
            "compartments": {"S": 1e7, "E": 0},
            "flows": {
                "in": {"from": "S", "to": "E", "rate": size * 1e-6},
                "out": {"from": "E", "rate": 10},
            },
        }
    )
    values = model.stochastic(6000, [1], outputs="E", method="leap").values
    assert values.mean() == pytest.approx(size, abs=4 * np.sqrt(size / 6000))
    assert values.var() == pytest.approx(size, rel=0.12 if size < 1 else 0.08)


@both_methods
def test_a_multiple_of_a_flow_happens_with_it(method):
    tallies = {
        "all": {"to": "A", "total": "flow(drain)"},
        "some": {"to": "B", "total": "0.3 * flow(drain)"},
    }
    model = decay(compartments={"X": 1000, "A": 0, "B": 0}, flows=tallies)
    _, y, a, b = model.stochastic(3000, [40], method=method).values[:, 0].T
    assert (a == y).all()
    assert (b.mean(), b.var()) == (pytest.approx(300, abs=1.1), pytest.approx(210, rel=0.1))


def test_events_without_end_stop_a_stochastic_run_too():
    events = {
        "a": {"when": "X < 50", "set": {"X": 60}},
        "b": {"when": "X > 55", "set": {"X": 40}, "at_start": False},
    }
    with pytest.raises(cm.SolverError, match="a and b trigger each other"):
        decay(events=events).stochastic(2)


def test_shares_of_one_source_draw_nobody_twice():
    halves = [{"from": "X", "to": "Y", "share": 0.5}, {"from": "X", "share": 0.5}]
    x, y = decay(events={"split": {"at": 0, "move": halves}}).stochastic(500, [0]).values[:, 0].T
    assert (x == 0).all()
    assert y.mean() == pytest.approx(50, abs=1)


def test_leaps_go_on_at_a_capacity():
    """Y is full within a few days, and then 2,500 a day pass through it."""
    flows = {"drain": {"rate": "k * (Y < 5000)"}, "out": {"from": "Y", "rate": 0.5}}
    model = decay(compartments={"X": 60_000}, flows=flows)
    means = model.stochastic(32, [10], method="leap").values.mean(axis=0)
    np.testing.assert_allclose(means, model.simulate([10]).table, rtol=0.01)
