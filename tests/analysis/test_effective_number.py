"""r_eff(), against closed forms and the identities that define it."""

import numpy as np
import pytest
from helpers import outputs_at

import compartments as cm

OPEN = {"birth": {"to": "S", "total": "0.01 * N"}, "death": {"from": ["S", "I", "R"], "rate": 0.01}}


def sir(flows, **sections):
    return cm.load("sir").variant({"flows": OPEN | flows, **sections})


@pytest.mark.parametrize(
    ("flows", "exact"),
    [
        ({}, "beta * S / N / (gamma + 0.01)"),
        (
            {"again": {"from": "R", "to": "I", "rate": "0.5 * beta * I / N"}},
            "beta * (S + R / 2) / N / 0.11",
        ),
        (
            {
                "care": {
                    "from": "I",
                    "to": "S",
                    "kind": "saturating",
                    "rate": 0.1,
                    "saturation": 0.1,
                }
            },
            "beta * S / N / (0.11 + 0.1 / (1 + 0.1 * I))",
        ),
        ({"infection": {"with": "I^2 / (5 + I)"}}, "beta * S * I / (5 + I) / N / 0.11"),
    ],
)
def test_it_follows_each_persons_present_rates_and_rests_at_one(flows, exact):
    table = sir(flows).simulate([0, 20, 60, 5000], outputs=["r_eff()", exact]).table
    np.testing.assert_allclose(table["r_eff()"], table[exact], rtol=1e-10)
    assert table["r_eff()"].iloc[-1] == pytest.approx(1)


def test_each_kind_of_case_has_its_own_offspring():
    model = cm.load("seir").variant({"flows": {"infection": {"with": "I + 0.4 * E"}}})
    exact = "beta * S / N * (0.4 / sigma + 1 / gamma)"
    table = model.simulate([0, 30, 60], outputs=["r_eff()", exact]).table
    np.testing.assert_allclose(table["r_eff()"], table[exact], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("illicit_opioid", {"time": {"start": 2030, "end": 2031}}),
        ("drug_barons_relapse", {"parameters": {"k1": {"value": 0, "range": [0, 1]}}}),
    ],
)
def test_it_is_r0_at_the_free_state_and_one_at_each_endemic_one(name, changes):
    model = cm.load(name).variant(changes)
    found = model.equilibria()
    assert "endemic" in [each.kind for each in found]
    for each in found:
        there = model.with_values({f"{key}(0)": size for key, size in each.state.items()})
        number = there.simulate(outputs="r_eff()").table.iloc[0, 0]
        assert number == pytest.approx(1 if each.kind == "endemic" else model.r0().value)


def test_it_needs_no_free_state():
    growing = sir({"birth": {"to": "S", "total": "0.03 * N"}, "import": {"to": "I", "total": 1}})
    assert outputs_at(growing, 0, "r_eff()") == pytest.approx([0.3 * 0.99 / 0.11])


def test_cases_that_nobody_causes_are_nobodys_offspring():
    model = sir({"unprompted": {"from": "S", "to": "I", "rate": 0.001}})
    number, caused = outputs_at(model, 5000, "r_eff()", "beta * I / N / (beta * I / N + 0.001)")
    assert number == pytest.approx(caused)


@pytest.mark.parametrize("total", ["0.5 * S * (1 - S / (S + I))", "0.5 / (1 / S + 1 / I)"])
def test_cases_that_act_only_through_a_denominator(total):
    model = cm.from_dict(
        {
            "compartments": {"S": 900, "I": {"initial": 100, "infected": True}},
            "flows": {
                "infection": {"from": "S", "to": "I", "total": total},
                "recovery": {"from": "I", "to": "S", "rate": 0.2},
            },
        }
    )
    table = model.simulate([0, 500], outputs="r_eff()").table
    assert list(table["r_eff()"]) == pytest.approx([2.25, 1])
