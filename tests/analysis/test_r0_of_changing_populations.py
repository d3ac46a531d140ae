"""R0 where, with nobody infected, the population grows without end or dies out."""

import math

import numpy as np
import pytest
from helpers import SIR

import compartments as cm


def with_turnover(births, **flows):
    turnover = {
        "birth": {"to": "S", "total": "b * N"},
        "death": {"from": ["S", "I", "R"], "rate": "mu"},
    }
    changes = {"parameters": {"b": births, "mu": 0.02}, "flows": turnover | flows}
    return cm.loads(SIR).variant(changes)


@pytest.mark.parametrize("births", [0, 0.01, 0.0201, 0.03, 0.5])
def test_there_is_a_threshold_for_numbers_and_one_for_prevalence(births):
    found = with_turnover(births).r0()
    assert found.value == pytest.approx(0.3 / 0.12, rel=1e-12)
    assert found.for_prevalence == pytest.approx(0.3 / (0.1 + births), rel=1e-10)
    assert found.table["value"]["R0 for prevalence"] == found.for_prevalence
    assert "number of cases" in found.notes[0]
    assert str(found.formula) == "beta/(gamma + mu)"


def test_a_steady_population_has_one_threshold():
    assert with_turnover(0.02).r0().for_prevalence is None


def test_the_make_up_is_that_of_the_growing_population():
    found = with_turnover(0.05, jab={"from": "S", "to": "R", "rate": 0.03}).r0()
    assert found.value == pytest.approx(2.5 * 0.05 / (0.05 + 0.03), rel=1e-10)
    assert float(found.formula.subs(found.symbolic.values)) == pytest.approx(found.value)
    assert found.elasticities["b"] == pytest.approx(0.03 / 0.08)


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_each_number_is_the_threshold_that_it_says(factor):
    model = with_turnover(0.05, jab={"from": "S", "to": "R", "rate": 0.03})
    found = model.r0()
    for output, number in (("I", found.value), ("I / N", found.for_prevalence)):
        near = model.with_values({"beta": 0.3 * factor / number, "I(0)": 1e-9})
        early, late = near.simulate([300, 400], outputs=output).table[output]
        assert (late > early) == (factor > 1)


def test_a_number_that_changes_with_the_size_warns():
    model = with_turnover(0.03, infection={"over": 1000})
    with pytest.warns(cm.ModelWarning, match="grows without end.*starting size"):
        found = model.r0()
    assert (found.value, found.for_prevalence) == (pytest.approx(2.5), None)


def test_recruitment_without_deaths():
    found = cm.loads(SIR).variant({"flows": {"birth": {"to": "S", "total": 5}}}).r0()
    assert (found.value, found.for_prevalence) == (pytest.approx(3), None)


def test_hosts_that_die_out_beside_vectors_that_do_not():
    model = cm.loads("""
compartments: {S: 99, I: {initial: 1, infected: true}, M: 500, W: {infected: true}}
flows:
  bite: {from: S, to: I, rate: 0.3 * W / (S + I)}
  feed: {from: M, to: W, rate: 0.2 * I / (S + I)}
  death: {from: [S, I], rate: 0.01}
  hatch: {to: M, total: 100}
  swat: {from: [M, W], rate: 0.1}
""")
    with pytest.warns(cm.ModelWarning, match=r"dies out \(S\)"):
        assert model.r0().value == pytest.approx(math.sqrt(0.3 / 0.1 * 0.2 * 10 / 0.01))


def test_a_batch_may_hold_shrinking_steady_and_growing_runs():
    runs = with_turnover(0.02).simulate_many({"mu": [0.01, 0.02, 0.05]}, [0], outputs="r0()")
    np.testing.assert_allclose(runs.values[:, 0, 0], 0.3 / np.array([0.11, 0.12, 0.15]))
    assert "no steady size" in " ".join(runs.notes)
