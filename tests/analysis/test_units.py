import re

import pytest
from helpers import LIBRARY

import compartments as cm
from compartments.specs.units.reading import read_unit


def sir(parameters=None, **flows):
    parameters = {
        key: {"value": value, "unit": unit, "range": None}
        for key, (value, unit) in (parameters or {}).items()
    }
    return cm.load("sir").variant({"parameters": parameters, "flows": flows})


def faults(model):
    table = model.check().table
    return " ".join(table["message"][(table["topic"] == "units") & (table["verdict"] == "warning")])


@pytest.mark.parametrize(
    ("texts", "unit"),
    [
        (("1/year", "per year", "yr^-1", "year⁻¹", "/yr", "yearly", "1 / Years"), {"year": -1}),
        (("people/day", "cases per day", "persons d-1"), {"people": 1, "day": -1}),
        (
            ("1/(people day)", "per person per day", "1/person/day", "per person-day"),
            {"people": -1, "day": -1},
        ),
        (("1/year²", "year**-2"), {"year": -2}),
        (("fraction", "1"), {}),
        (("per 100,000", "%", "doses", "", "1000 people", "mg/kg"), None),
    ],
)
def test_units_as_people_write_them(texts, unit):
    assert [read_unit(text) for text in texts] == [unit] * len(texts)


@pytest.mark.parametrize(
    ("parameters", "rate"),
    [
        ({"gamma": (36.5, "1/year")}, "gamma"),
        ({"gamma": (36.5, "per year")}, "gamma * 365"),
        ({"gamma": (0.7, "1/week"), "p": (0.14, "")}, "p * gamma + 0.01"),
        ({"gamma": (2, "weeks")}, "1 / gamma"),
        ({"gamma": (0.7, "visits/week")}, "gamma"),
        ({"gamma": (9, "per 100,000 person-years")}, "gamma / 1e5"),
        ({"gamma": (1, "year")}, "0.1 + 0.1 * (t > gamma)"),
    ],
)
def test_another_unit_of_time_is_found_and_warns_on_every_run(parameters, rate):
    model = sir(parameters, recovery={"rate": rate})
    assert "The unit of gamma" in faults(model)
    for analysis in (
        model.simulate,
        model.r0,
        model.equilibria,
        lambda: model.sweep({"beta": None}),
    ):
        with pytest.warns(cm.ModelWarning, match="The unit of gamma.*nothing is rescaled"):
            assert any("The unit of gamma" in note for note in analysis().notes)


def test_nothing_is_rescaled():
    with pytest.warns(cm.ModelWarning, match="gamma / 365.25"):
        assert sir({"gamma": (36.5, "1/year")}).r0().value == pytest.approx(0.3 / 36.5)


@pytest.mark.parametrize(
    ("parameters", "rate"),
    [
        ({"gamma": (36.5, "1/year")}, "gamma / 365"),
        ({"gamma": (36.5, "1/year")}, "0.5 * gamma / 52 / 7"),
        ({"gamma": (36.5, "1/year"), "days": (365.25, "")}, "gamma / days"),
        ({"gamma": (36.5, "1/year"), "days": (365, "day/year")}, "gamma / days"),
        ({"gamma": (2, "week")}, "1 / (7 * gamma)"),
        ({"gamma": (70, "year")}, "1 / (365 * gamma)"),
        ({"gamma": (0.1, "widgets")}, "gamma"),
        ({"gamma": (9, "per 1000 per year")}, "gamma / 365000"),
        ({"a": (2, "1/year"), "b": (4, "1/year")}, "gamma * a / b"),
        ({"age": (70, "years")}, "gamma * if(age > 65, 2, 1)"),
        ({}, "0.1"),
    ],
)
def test_a_conversion_or_free_text_is_no_fault(parameters, rate):
    model = sir(parameters, recovery={"rate": rate})
    assert faults(model) == ""
    assert model.simulate().notes == ()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: sir(infection={"over": 1}), "infection.*lack 'over: N'"),
        (lambda: sir(infection={"total": "beta * S * I"}), "infection.*lack '/ N'"),
        (lambda: sir(recovery={"rate": "gamma + R"}), "unlike things are added: gamma has 1/time"),
        (lambda: sir({"D": (10, "day")}, recovery={"rate": "D"}), "recovery has people × time"),
        (
            lambda: sir(recovery={"total": "gamma"}),
            "recovery has 1/time, but I changes by people/time",
        ),
    ],
)
def test_unlike_things(model, message):
    assert re.search(message, faults(model()))
    if "added" not in message:
        plain = {"compartments": {key: {"unit": None} for key in "SIR"}}
        assert re.search(message, faults(model().variant(plain)))


def test_mass_action_needs_no_division_in_shares_or_with_a_rate_per_person():
    plain = {key: {"unit": None} for key in "SIR"}
    shares = {"S": {"unit": None, "initial": 0.99}, "I": {"unit": None, "initial": 0.01}}
    model = sir(infection={"over": 1})
    assert "lack" in faults(model.variant({"compartments": plain}))
    assert faults(model.variant({"compartments": plain | shares})) == ""
    assert faults(sir({"beta": (3e-4, "1/(people day)")}, infection={"over": 1})) == ""


@pytest.mark.parametrize("name", LIBRARY)
def test_the_library_agrees_with_its_units(name):
    assert faults(cm.load(name)) == ""
