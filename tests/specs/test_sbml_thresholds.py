"""An SBML file's R0 is that of the model, however its reactions are written."""

from itertools import permutations
from pathlib import Path

import libsbml
import pytest
from helpers import SIR

import compartments as cm

pytestmark = pytest.mark.filterwarnings("ignore:.*builtin type.*:DeprecationWarning")


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def imported(infected, *reactions, rules=None):
    """Each reaction is reactants, products and a law. Species are concentrations in V."""

    def side(tag, keys):
        rows = "".join(f'<speciesReference species="{key}"/>' for key in keys)
        return f"<listOf{tag}>{rows}</listOf{tag}>" if rows else ""

    starts = {"S": 999, "E": 0, "I": 1, "R": 0, "C": 0, "B": 1e6}
    species = "".join(
        f'<species id="{key}" compartment="V" initialAmount="{n}"/>' for key, n in starts.items()
    )
    body = "".join(
        f'<reaction id="r{index}">{side("Reactants", used)}{side("Products", made)}'
        f"<kineticLaw>{math(law)}</kineticLaw></reaction>"
        for index, (used, made, law) in enumerate(reactions)
    )
    body = f"<listOfReactions>{body}</listOfReactions>"
    if rules:
        body = "".join(f'<rateRule variable="{k}">{math(f)}</rateRule>' for k, f in rules.items())
        body = f"<listOfRules>{body}</listOfRules>"
    Path("m.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        '<listOfCompartments><compartment id="V" size="4"/></listOfCompartments>'
        f"<listOfSpecies>{species}</listOfSpecies><listOfParameters>"
        '<parameter id="b" value="0.3"/><parameter id="g" value="0.1"/>'
        f"</listOfParameters>{body}</model></sbml>"
    )
    return cm.load("m.xml").variant({"compartments": {k: {"infected": True} for k in infected}})


INCIDENCE = "b * S * I / (S + E + I + R)"
RECOVERY = ("I", "R", "V * g * I")


@pytest.mark.parametrize("made", list(permutations("CI")))
@pytest.mark.parametrize("used", ["E", "BE", "EB"])
def test_tallies_and_supplies_in_any_order(used, made):
    onset = (used, made, "V * E * B")
    model = imported("EI", ("SI", "CEI", f"V * {INCIDENCE}"), onset, RECOVERY)
    assert model.r0().value == pytest.approx(3)


@pytest.mark.parametrize(
    "reaction",
    [("S", "I", f"V * ({INCIDENCE} - 0.02 * I)"), ("I", "S", f"V * (0.02 * I - {INCIDENCE})")],
)
def test_a_reversible_law_is_infection_and_recovery(reaction):
    model = imported("I", reaction, RECOVERY)
    assert model.r0().value == pytest.approx(2.5)
    assert model.r0(period=1).value == pytest.approx(2.5)
    assert model.simulate([0], outputs="r_eff()").table.iloc[0, 0] == pytest.approx(2.5 * 0.999)


def test_crowding_is_no_backward_flow():
    model = imported("I", ("S", "I", f"V * {INCIDENCE} * (1 - V * I / 1000)"), RECOVERY)
    assert model.simulate([0], outputs="r_eff()").table.iloc[0, 0] == pytest.approx(3 * 0.999**2)


def test_a_model_with_the_susceptible_written_as_the_rest():
    model = imported("I", ("", "I", "V * b * I * (250 - I - R) / 250"), RECOVERY)
    with pytest.warns(cm.ModelWarning, match="A1 fails"):  # if I + R exceeds 250
        assert model.r0().value == pytest.approx(3)


def test_a_reaction_for_each_term():
    terms = [("S", "", f"V * {INCIDENCE}"), ("", "E", f"V * {INCIDENCE}")]
    terms += [("E", "", "V * b * E"), ("", "I", "V * E * b")]
    assert imported("EI", *terms, RECOVERY).r0().value == pytest.approx(3)


def test_a_burst_is_no_new_case():
    infection = ("S", "E", f"V * {INCIDENCE}")
    assert imported("EI", infection, ("E", "IIII", "V * E"), RECOVERY).r0().value == pytest.approx(
        12
    )


def test_sizes_cancel():
    model = imported("I", ("S", "I", f"V * {INCIDENCE}"), RECOVERY)
    assert [edge["formula"] for *_, edge in model.graph.edges(data=True)] == [INCIDENCE, "g * I"]
    assert str(model.r0().formula) == "b/g"


def test_rate_rules_are_refused_with_the_true_cause():
    model = imported("I", rules={"S": f"-{INCIDENCE}", "I": f"{INCIDENCE} - g * I", "R": "g * I"})
    with pytest.raises(cm.ModelError, match=r"I_change.*gains and losses in one formula"):
        model.r0()


def test_a_round_trip_keeps_who_is_infected_and_which_cases_are_new():
    changes = {
        "compartments": {"W": {"infected": True}, "T": {"infected": True}},
        "flows": {
            "infection": {"with": "W"},
            "shedding": {"to": "W", "total": "2 * I", "new_case": False},
            "decay": {"from": "W", "rate": 1},
            "recovery": {"to": "T"},
            "relapse": {"from": "T", "to": "I", "rate": 1, "new_case": True},
            "cure": {"from": "T", "to": "R", "rate": 3},
        },
    }
    cm.loads(SIR).variant(changes).save("m.xml")
    cm.load("m.xml").save("again.xml")
    assert cm.load("again.xml").r0().value == pytest.approx(6 + 1 / 4)


def test_a_round_trip_keeps_proportional_relapse():
    model = cm.load("heroin_fentanyl").with_values({"gamma": 0, "beta_P": 0})
    model.save("m.xml")
    assert cm.load("m.xml").r0().by_target == pytest.approx(model.r0().by_target)
