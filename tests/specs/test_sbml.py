from pathlib import Path

import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import LIBRARY, ROOT, filling, outputs_at

import compartments as cm

pytestmark = pytest.mark.filterwarnings("ignore:.*builtin type.*:DeprecationWarning")


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def reaction(law, reactants=(), products=(), local=""):
    def side(tag, entries):
        rows = "".join(
            f'<speciesReference species="{key}" stoichiometry="{n}"/>' for key, n in entries
        )
        return f"<listOf{tag}>{rows}</listOf{tag}>" if rows else ""

    law = f"<kineticLaw>{math(law)}{local}</kineticLaw>"
    sides = side("Reactants", reactants) + side("Products", products)
    return f'<listOfReactions><reaction id="r">{sides}{law}</reaction></listOfReactions>'


def event(trigger, variable, value, delay=""):
    change = f'<eventAssignment variable="{variable}">{math(value)}</eventAssignment>'
    return (
        f"<event><trigger>{math(trigger)}</trigger>{delay}"
        f"<listOfEventAssignments>{change}</listOfEventAssignments></event>"
    )


def rules(kind, variable, formula):
    return f'<listOfRules><{kind} variable="{variable}">{math(formula)}</{kind}></listOfRules>'


def load(body, before=""):
    """A and B start at a concentration of 3, in a compartment of size 2."""
    species = "".join(f'<species id="{k}" compartment="V" initialConcentration="3"/>' for k in "AB")
    Path("m.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        f'{before}<listOfCompartments><compartment id="V" size="2"/></listOfCompartments>'
        f"<listOfSpecies>{species}</listOfSpecies><listOfParameters>"
        '<parameter id="k" value="0.5" constant="false"/><parameter id="t" value="7"/>'
        f"</listOfParameters>{body}</model></sbml>"
    )
    return cm.load("m.xml")


@pytest.mark.parametrize("name", [*LIBRARY, "every_feature", "every_section"])
def test_a_model_exports_runs_in_roadrunner_and_imports_back(name):
    model = cm.load(name if name in LIBRARY else ROOT / f"tests/specs/{name}.yaml")
    model.save("m.xml")
    document = libsbml.readSBML("m.xml")
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not document.getErrorLog().getNumFailsWithSeverity(libsbml.LIBSBML_SEV_ERROR)
    start, names = model.to_dict()["time"].get("start", 0), list(model.compartments)
    times = np.linspace(0, 8, 5)
    ours = model.simulate(start + times, outputs=names, rtol=1e-11).table.to_numpy()
    runner = roadrunner.RoadRunner("m.xml")
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    np.testing.assert_allclose(runner.simulate(0, 8, 5, names), ours, rtol=1e-6, atol=1e-10)
    again = cm.load("m.xml").simulate(times, outputs=names, rtol=1e-11).table
    np.testing.assert_allclose(again, ours, rtol=1e-8, atol=1e-12)


def test_a_long_series_and_tests_as_numbers_survive_the_round_trip():
    series = {"s": {"times": list(range(365)), "values": list(range(365))}}
    filling("s + 2 * (t > 10 and not t > 20) + floor(t / 7)", series=series).save("m.xml")
    assert outputs_at(cm.load("m.xml"), 30, "X") == pytest.approx([435 + 20 + 50])


def test_a_catalyst_stays_out_of_the_flow_and_species_hold_amounts():
    model = load(reaction("k * A * B", [("A", 1), ("B", 1)], [("B", 2)]))
    assert list(model.graph.edges) == [("A", "B", "r")]
    assert outputs_at(model, 1, "B") == pytest.approx([12 / (1 + np.exp(-0.5 * 12 / 4))])


def test_stoichiometry_local_parameters_and_functions():
    function = f'<functionDefinition id="f">{math("lambda(x, k, x - k)")}</functionDefinition>'
    local = '<listOfParameters><parameter id="k" value="7.25"/></listOfParameters>'
    model = load(
        reaction("f(k, t)", [("A", 2)], [("B", 3)], local),
        f"<listOfFunctionDefinitions>{function}</listOfFunctionDefinitions>",
    )
    assert outputs_at(model, 4, "A", "B", "r_k", "t_") == pytest.approx([4, 9, 7.25, 7])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("arccos(k) + arcsin(k) + arctan(k)", np.pi / 2 + np.arctan(0.5)),
        ("sech(k) + arccoth(1 / k) + tan(k)", 1 / np.cosh(0.5) + np.arctanh(0.5) + np.tan(0.5)),
        ("factorial(ceil(A + k)) + root(3, 8) + log(2, 8)", 29),
        ("piecewise(1, xor(k > 0, k > 1, true), 2, 0 < k < 1, 3)", 2),
    ],
)
def test_mathml_functions(formula, expected):
    assert outputs_at(load(rules("assignmentRule", "B", formula)), 0, "B") == pytest.approx(
        [2 * expected]
    )


def test_a_rate_rule_is_for_the_concentration():
    assert outputs_at(load(rules("rateRule", "A", "k * time")), 2, "A") == pytest.approx([8])


def test_events_change_a_parameter_but_not_what_started_from_it():
    start = f'<initialAssignment symbol="t">{math("2 * k")}</initialAssignment>'
    events = [("time >= 3", "k", "k + time"), ("1 < time", "k", "2 * k"), ("time >= 0", "k", "99")]
    model = load(
        f"<listOfInitialAssignments>{start}</listOfInitialAssignments>"
        + reaction("k * t", products=[("A", 1)])
        + f"<listOfEvents>{''.join(event(*each) for each in events)}</listOfEvents>"
    )
    assert outputs_at(model, 4, "A") == pytest.approx([6 + 0.5 + 2 * 1 + 4])
    assert outputs_at(model.with_values({"k": 1}), 4, "A") == pytest.approx(
        [6 + 2 * (1 + 2 * 2 + 5)]
    )


def test_the_time_of_an_event_can_be_changed_but_not_its_turn():
    events = event("time >= t", "k", "time") + event("!(time < 9)", "k", "0")
    model = load(reaction("k", products=[("A", 1)]) + f"<listOfEvents>{events}</listOfEvents>")
    for time, gain in ((7, 3.5 + 14), (2, 1 + 14), (0, 4.5)):
        assert outputs_at(model.with_values({"t_": time}), 10, "A") == pytest.approx([6 + gain])
    with pytest.raises(cm.SolverError, match="not finite"):
        outputs_at(model.with_values({"t_": 9.5}), 10, "A")


def test_level_1_has_its_own_names_for_functions():
    Path("m.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">'
        '<listOfCompartments><compartment name="c"/></listOfCompartments><listOfSpecies>'
        '<species name="A" compartment="c" initialAmount="0"/></listOfSpecies><listOfReactions>'
        '<reaction name="r"><listOfProducts><speciesReference species="A"/></listOfProducts>'
        '<kineticLaw formula="log(3) + log10(100) + sqrt(16) + pow(2, 3) + ceil(0.5)"/>'
        "</reaction></listOfReactions></model></sbml>"
    )
    assert outputs_at(cm.load("m.xml"), 1, "A") == pytest.approx([np.log(3) + 15])


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_reaction_is_one_jump_however_many_it_moves(method):
    model = load(reaction("k * A^2", [("A", 2)], [("B", 3)])).with_values({"A(0)": 601})
    model.save("again.xml")
    a, b = cm.load("again.xml").stochastic(200, [0.002, 1e4], method=method).values.T
    assert (3 * a + 2 * b == 3 * 601 + 12).all()
    assert a[0].std() > 5
    assert (a[1] == 1).all()


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_reversible_reaction_is_two_jumps(method):
    model = load(reaction("V * (A - B)", [("A", 1)], [("B", 1)]))
    runs = model.with_values({"A(0)": 1000, "B(0)": 0}).stochastic(4000, [0.7], method=method)
    share = (1 - np.exp(-1.4)) / 2
    mean, sd = runs.table.loc["B", ["mean", "sd"]].iloc[0]
    assert mean == pytest.approx(1000 * share, abs=1)
    assert sd == pytest.approx(np.sqrt(1000 * share * (1 - share)), rel=0.05)


@pytest.mark.parametrize(
    "events",
    [
        event("A < 1", "A", "A + 2"),
        event("time > 1.05 && time < 4", "k", "0.1"),
        event("time > 1.05", "k", "A / 10"),
        event("time >= 2", "V", "5"),
        event("A < 1", "k", "2") + event("B > 5.5", "A", "time"),
        # Each takes the other's value from before either fired.
        event("time >= 2", "A", "B") + event("time >= 2", "B", "A"),
    ],
)
def test_events_run_as_in_roadrunner(events):
    model = load(
        reaction("k * A * V", [("A", 1)], [("B", 1)]) + f"<listOfEvents>{events}</listOfEvents>"
    )
    peer = roadrunner.RoadRunner("m.xml")
    peer.integrator.relative_tolerance = 1e-11
    expected = np.array(peer.simulate(0, 9.9, 12, ["A", "B"]))
    table = model.simulate(np.linspace(0, 9.9, 12), outputs=["A", "B"]).table
    np.testing.assert_allclose(table, expected, rtol=1e-6, atol=1e-8)


def test_a_strict_test_of_time_fires_just_after_it():
    model = load(
        f"<listOfEvents>{event('time > 1', 'A', '1') + event('time >= 1', 'B', '1')}</listOfEvents>"
    )
    assert model.simulate([1, 1.001]).table.to_numpy().tolist() == [[6, 2], [2, 2]]


EVENTS = """
extends: sir
compartments: {V: 0}
parameters: {open: 1, contact: beta * (0.2 + 0.8 * open)}
define: {N: S(0) + I(0), felt: "smooth(I, 5)"}
flows:
  infection: {rate: contact / (1 + felt / 500)}
  recovery: {stages: 3}
  waning: {from: V, to: S, total: 0.01 * flow(recovery) * V / N}
events:
  campaign: {at: 10.25, move: [{from: S, to: V, share: 0.1}, {from: V, to: R, total: 20}]}
  import: {at: 5.25, every: 20, until: 70, move: {to: I, total: 4}}
  close: {when: I > 100, set: {open: 0}}
  reopen: {when: I < 60, once: true, set: {open: 1}, at_start: false}
scenarios: {masks: {at: 30, scale: {open: 0.5}}}
"""


@pytest.mark.parametrize("scenario", [False, True])
def test_events_export_to_roadrunner_and_import_back(scenario):
    model = cm.loads(EVENTS).with_scenario("masks") if scenario else cm.loads(EVENTS)
    model.save("m.xml")
    document = libsbml.readSBML("m.xml")
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not document.getErrorLog().getNumFailsWithSeverity(libsbml.LIBSBML_SEV_ERROR)
    times, outputs = np.linspace(0, 150, 31), ["S", "I", "R", "V"]
    ours = model.simulate(times, outputs=outputs, rtol=1e-10).table
    peer = roadrunner.RoadRunner("m.xml")
    peer.integrator.relative_tolerance = 1e-11
    np.testing.assert_allclose(
        ours, np.array(peer.simulate(0, 150, 31, outputs)), rtol=1e-6, atol=1e-6
    )
    back = cm.load("m.xml").simulate(times, outputs=outputs, rtol=1e-10).table
    np.testing.assert_allclose(back, ours, rtol=1e-7, atol=1e-7)


def test_a_package_that_is_only_declared_is_no_obstacle():
    cm.load("sir").save("m.xml")
    space = (
        'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    )
    Path("m.xml").write_text(Path("m.xml").read_text().replace("<sbml ", f"<sbml {space} "))
    assert outputs_at(cm.load("m.xml"), 50, "I") == pytest.approx(
        outputs_at(cm.load("sir"), 50, "I")
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (reaction("delay(A, 1)", [("A", 1)]), r"delay\(\)"),
        (reaction("g(A)", [("A", 1)]), "'g' is not defined"),
        (reaction("C", [("A", 1)]), "'C' is used but not declared"),
        (reaction("k", [("A", 1)]).replace('id="r"', 'id="r" fast="true"'), "fast reaction"),
        (f"<listOfRules><algebraicRule>{math('k - 1')}</algebraicRule></listOfRules>", "algebraic"),
        (
            "<listOfEvents>"
            + event("time > 1", "k", "1", f"<delay>{math('2')}</delay>")
            + "</listOfEvents>",
            "has a delay",
        ),
        ("<a>" * 300 + "</a>" * 300, "nested more than"),
        (reaction("k", [("A", "2,5")]), "not valid SBML"),
        ("<a>", "not well-formed"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_represented_is_refused_by_name(body, message):
    with pytest.raises(cm.SpecError, match=message):
        load(body)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY e "text">]><sbml ', "entities are not resolved"),
        (
            "<model ",
            '<model xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:x="y" ',
            "package comp",
        ),
    ],
)
def test_entities_and_packages_are_refused(old, new, message):
    cm.load("sir").save("m.xml")
    Path("m.xml").write_text(Path("m.xml").read_text().replace(old, new))
    with pytest.raises(cm.SpecError, match=message):
        cm.load("m.xml")


def test_the_commands(command):
    assert command("convert", "sir", "m.xml")[0] == 0
    assert command("r0", "m.xml", "--infected", "I")[1].startswith("R0 = 3\n")
    assert "Did you mean 'I'" in command("r0", "m.xml", "--infected", "i")[2]
    assert command("convert", "m.xml", "-o", "m.xml")[0] == 2


def law(markup):
    return reaction("12345", [("A", 1)]).replace('<cn type="integer"> 12345 </cn>', markup)


def test_a_whole_number_too_large_for_libsbml_is_read_whole():
    model = load(reaction("A * 7800000000 / 7.8e9", [("A", 1)]))
    assert outputs_at(model, 1, "A") == pytest.approx([6 * np.exp(-0.5)])


LOCALS = '<listOfParameters><parameter id="k" value="1"/><parameter id="k" value="2"/>'
TWO_RULES = rules("assignmentRule", "k", "1").replace("</listOfRules>", "") + rules(
    "assignmentRule", "k", "2"
).replace("<listOfRules>", "")


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (law("<cn>1,5</cn>"), "no real number"),
        (law('<cn type="integer">2.5</cn>'), "no integer number"),
        (law("<cn>1<sep/>3</cn>"), "no real number"),
        (law('<cn base="16">10</cn>'), "base 10"),
        (law('<cn type="rational">1<sep/>7800000000</cn>'), "not valid SBML"),
        (reaction("k", [("A", 1)], local=f"{LOCALS}</listOfParameters>"), "'k' is defined twice"),
        (TWO_RULES, "'k' is defined twice"),
        (rules("assignmentRule", "k", "1").replace("listOfRules", "listOfRule"), "not valid SBML"),
        ('<c:x xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"/>', "package comp"),
    ],
)
def test_what_libsbml_would_misread_is_refused(body, said):
    with pytest.raises(cm.SpecError, match=said):
        load(body)


def test_what_libsbml_passes_over_earns_a_warning():
    with pytest.warns(cm.ModelWarning, match="ignored"):
        load(reaction("k", [("A", 2)]).replace("stoichiometry", "stoichiometery"))


def test_a_named_stoichiometry_is_no_idle_parameter():
    assert "n" not in load(reaction("k", [("A", 1)]).replace("species=", 'id="n" species=')).values


@pytest.mark.parametrize("title", ["a &amp; b", "&#0; <b> & c"])
def test_a_title_stays_text(title):
    filling("1", title=title).save("m.xml")
    assert cm.load("m.xml").to_dict()["title"] == title


def test_a_forward_part_may_hold_a_difference_of_its_own():
    """With two of A at most, B is 0 or 1, and is 1 for half of the time."""
    model = load(reaction("2 * A * (2 * A - 1) - 4 * B", [("A", 2)], [("B", 1)]))
    values = model.with_values({"A(0)": 2, "B(0)": 0}).stochastic(2000, [5], outputs="B").values
    assert values.mean() == pytest.approx(0.5, abs=0.045)
