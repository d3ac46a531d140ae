"""Structural identifiability. The epidemics are benchmarks of StructuralIdentifiability.jl."""

import re

import pytest
from helpers import decay

import compartments as cm


def model_of(starts, values, **flows):
    written = {
        key: {side: own for side, own in zip(("from", "to", "total"), flow, strict=True) if own}
        for key, flow in flows.items()
    }
    spec = {"time": {"end": 60}, "compartments": starts, "parameters": values, "flows": written}
    return cm.from_dict(spec)


SIR = model_of(
    {"S": 990, "I": 10},
    {"b": 0.4, "g": 0.1, "K": 0.5, "N": 1000},
    infection=("S", "I", "b * S * I / N"),
    recovery=("I", None, "g * I"),
)
SEIR = model_of(
    {"S": 980, "E": 10, "I": 10},
    {"b": 0.6, "a": 0.2, "l": 0.2, "N": 1000},
    infection=("S", "E", "b * S * I / N"),
    onset=("E", "I", "a * E"),
    recovery=("I", None, "l * I"),
)
TREATMENT = model_of(
    {"S": 980, "I": 10, "T": 10},
    {"b": 0.6, "d": 0.3, "a": 0.1, "g": 0.15, "v": 0.2, "N": 1000},
    infection=("S", "I", "b * S * (I + d * T) / N"),
    recovery=("I", None, "a * I"),
    treatment=("I", "T", "g * I"),
    leaving=("T", None, "v * T"),
)


def verdicts(found):
    return set(found.table.index[found.table["identifiable"]])


@pytest.mark.parametrize("method", ["exact", "numerical"])
@pytest.mark.parametrize(
    ("model", "output", "identifiable", "combination"),
    [
        (SIR, "K * I", {"g"}, "b / K"),
        (SEIR, "I", {"b", "a", "l"}, None),
        (TREATMENT, "T", {"v"}, "a + g"),
    ],
)
def test_published_verdicts(model, output, identifiable, combination, method):
    unknown = [key for key in model.values if key != "N"]
    found = model.identifiability(output if method == "exact" else f"sqrt({output})", unknown)
    assert found.method == method
    assert {key for key in verdicts(found) if "(0)" not in key} == identifiable
    if combination:
        assert combination in found.combinations
    assert ("numerical rank" in " ".join(found.notes)) == (method == "numerical")


def test_known_starts_are_information():
    assert verdicts(SIR.identifiability("K * I", ["b", "g", "K"])) == {"b", "g", "K"}
    empty = SIR.with_values({"I(0)": 0}).identifiability("S", ["b", "S(0)"])
    assert verdicts(empty) == {"S(0)"}
    assert "do not depend on b" in empty.notes[0]


def test_an_effect_that_appears_late_from_empty_compartments():
    flows = {f"f{k}": (None, f"X{k + 1}", f"X{k}^2") for k in range(4)}
    model = model_of({f"X{k}": 0 for k in range(5)}, {"a": 1}, start=(None, "X0", "a"), **flows)
    found = model.identifiability("X4", "a")
    assert (found.method, verdicts(found)) == ("exact", {"a"})


def test_known_values_cancel_exactly():
    values = {"a": 1, "p": 0.1, "q": 0.2, "r": 0.3}
    model = model_of({"X": 1}, values, flow=(None, "X", "a * (p + q - r)"))
    assert verdicts(model.identifiability("X", "a")) == set()


@pytest.mark.parametrize("window", [1, "since_start"])
def test_a_reported_count(window):
    observe = {"cases": {"formula": "rho * count(drain)", "window": window}}
    model = decay(parameters={"rho": 0.3}, observe=observe)
    found = model.identifiability(unknown=["k", "rho", "X(0)"])
    assert (found.method, verdicts(found)) == ("exact", {"k"})
    assert found.combinations == ("rho * X(0)",)


def test_a_dated_change_can_separate_two_rates():
    flows = {"other": {"from": "X", "rate": "j"}}
    model = decay(
        parameters={"j": 0.1}, flows=flows, scenarios={"stop": {"at": 3, "scale": {"j": 0}}}
    )
    assert model.identifiability("X", ["k", "j"]).combinations == ("k + j",)
    found = model.with_scenario("stop").identifiability("X", ["k", "j"])
    assert (found.method, verdicts(found)) == ("numerical", {"k", "j"})


def test_the_time_of_an_event():
    event = {"at": "when", "move": {"from": "X", "share": "part"}}
    model = decay(parameters={"when": 4.3, "part": 0.5}, events={"cull": event})
    assert verdicts(model.identifiability("Y", ["k", "when", "part"])) == {"k", "when", "part"}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "what would be observed"),
        ({"outputs": "X", "unknown": "X"}, r"X\(0\)"),
        ({"outputs": "Q"}, "Q"),
    ],
)
def test_bad_names(options, said):
    with pytest.raises(cm.ModelError, match=said):
        decay().identifiability(**options)


@pytest.mark.parametrize("formula", ["b0 / (1 + (R / K)^4)", "b0 * (1 - t^12 / (K^12 + t^12) / 2)"])
def test_a_high_power_of_what_starts_at_zero(formula):
    changes = {"parameters": {"K": 20, "b0": 0.3}, "define": {"beta": formula}}
    model = cm.load("sir").variant(changes | {"flows": {"recovery": {"stages": 4}}})
    found = model.identifiability("I", "K")
    assert (found.method, verdicts(found)) == ("exact", {"K"})


def test_a_run_that_stays_at_equilibrium_shows_one_number():
    waning = {"waning": {"from": "R", "to": "S", "rate": "w"}}
    changes = {"time": {"from_equilibrium": True}, "parameters": {"w": 0.02}, "flows": waning}
    found = cm.load("sir").variant(changes).identifiability("I", ["beta", "gamma", "w"])
    assert (found.rank, verdicts(found)) == (1, set())


@pytest.mark.parametrize("output", ["log(R)", "I / R"])
def test_an_output_that_is_infinite_at_the_start(output):
    assert cm.load("sir").identifiability(output, ["beta", "gamma"]).rank == 2


def test_rounding_error_is_no_signal():
    with pytest.warns(cm.ModelWarning, match="in doubt"):
        assert cm.load("sir").identifiability("log(N / 1000)", ["beta", "gamma"]).rank == 0


def test_the_time_of_a_jump_in_reporting():
    model = decay(parameters={"when": 4.3, "idle": 1})
    assert verdicts(model.identifiability("X * if(t < when, 1, 0.5)", ["when", "idle"])) == {"when"}


def test_a_numerical_rank_offers_no_combination_that_holds_by_chance():
    with pytest.warns(cm.ModelWarning, match="in doubt"):
        found = cm.load("heroin_fentanyl").fit(starts=1).model.identifiability()
    assert not [text for text in found.combinations if re.search(r"\d\d", text)]
