"""New numbers take a short way, which must give the model that reading it again would."""

import pickle

import numpy as np
import pytest

import compartments as cm
from compartments.specs.library import bundled
from compartments.specs.system import system_of

RICH = """
    time: {end: 12}
    axes: {age: [young, old]}
    compartments:
      S: {by: age, initial: {young: 700, old: 290}, source: census}
      I: {by: age, initial: 5, infected: true, range: [1, 9]}
      R: {by: age}
    parameters:
      beta: {value: 0.4, range: [beta / 2, 2 * beta], prior: uniform, source: guess}
      gamma: {by: age, value: 0.2, source: trial}
      twice: 2 * beta
      width: 2
      delay: 1
      begins: 4
    flows:
      infection: {from: S, to: I, rate: "twice * sum(age, I) / 1000"}
      recovery: {from: I, to: R, rate: gamma, stages: 2}
    events:
      visit: {at: begins + 1, move: {from: S, to: I, share: 0.01}}
    observe:
      cases: {formula: count(infection), window: width, lag: delay}
    scenarios:
      cut: {at: begins, scale: {beta: 0.5}}
    apply: [cut]
"""
CHANGES = [
    {"beta": 0.7},
    {"gamma_old": 0.5, "S_young(0)": 3},
    {"I_old(0)": 7.5},
    {"width": 3},
    {"delay": 2.5},
    {"begins": 1e-5},
]


def read_again(model, values):
    starts = {k[:-3]: {"initial": v} for k, v in values.items() if k.endswith("(0)")}
    others = {k: {"value": v} for k, v in values.items() if not k.endswith("(0)")}
    return model.variant({"parameters": others, "compartments": starts})


def assert_same(short, long):
    assert short._spec.revaluation
    assert (short.to_dict(), short.values, short.ranges) == (
        long.to_dict(),
        long.values,
        long.ranges,
    )
    assert system_of(short._spec).values == system_of(long._spec).values
    assert short.simulate().table.equals(long.simulate().table)


@pytest.mark.parametrize("title", bundled())
def test_on_the_library(title):
    model = cm.load(title)
    plain = system_of(model._spec).values
    values = {node.value: 0.99 * plain[node] for node in list(plain)[::3]}
    assert_same(model.with_values(values), read_again(model, values))


def test_one_after_another_with_all_that_may_follow_a_value():
    short = long = cm.loads(RICH)
    for values in CHANGES:
        short, long = short.with_values(values), read_again(long, values)
        assert_same(short, long)
    assert short.r0(at=3).value == long.r0(at=3).value
    assert short.simulate([3], outputs="r0()").table.equals(
        long.simulate([3], outputs="r0()").table
    )
    assert_same(pickle.loads(pickle.dumps(short)).with_values({"beta": 0.7}), long)


def test_the_original_keeps_its_own_values():
    model = cm.loads("{compartments: {X: 1}, parameters: {k: 1}, flows: {f: {from: X, rate: k}}}")
    for k in (2, 3):
        assert model.with_values({"k": k}).simulate([1]).table["X"].item() == pytest.approx(
            np.exp(-k)
        )
        assert model.simulate([1]).table["X"].item() == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("values", "said"),
    [({"S_old(0)": -1}, "negative"), ({"width": 0}, "window"), ({"beta": -1}, "backwards")],
)
def test_a_bad_value_is_refused_as_ever(values, said):
    with pytest.raises(cm.SpecError, match=said):
        cm.loads(RICH).with_values(values)
