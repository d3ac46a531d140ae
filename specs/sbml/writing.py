"""A spec as SBML Level 3 Version 2, whose time 0 is the spec's start."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import networkx as nx

from compartments.specs.errors import ModelError, printable
from compartments.specs.flows import joint_flows
from compartments.specs.formulas.functions import FUNCTIONS, expanded
from compartments.specs.formulas.symbols import GREEK
from compartments.specs.formulas.tree import (
    COMPARISONS,
    TIME,
    Expr,
    apply,
    fold,
    name,
    names_in,
    number,
    postorder,
    rewrite,
    substitute,
)
from compartments.specs.observations import OF_THE_RUN, observations_of
from compartments.specs.running import just_before, running_system_of
from compartments.specs.sbml.annotations import annotate
from compartments.specs.sbml.documents import libsbml
from compartments.specs.sbml.exported_events import exported
from compartments.specs.scope import PI
from compartments.specs.spec import Flow, Spec, initial_name, unused_name
from compartments.specs.system import System, dependency_graph

_LOGIC = ("and", "or", "not")
_TIME = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
)
_SPELT = {letter: word for word, letter in GREEK.items()}


def sbml_of(spec: Spec) -> str:
    if spec.time.from_equilibrium:
        raise ModelError(
            "SBML cannot start from equilibrium. Save a model with that start instead."
        )
    document = libsbml().SBMLDocument(3, 2)
    writer = _SbmlWriter(spec, document.createModel())
    writer.add_species()
    writer.add_parameters()
    for flow in spec.flows:
        if flow.moves_people and not any(
            flow is part for parts in writer.joint.values() for part, _ in parts
        ):
            writer.add_flow(flow)
    for key, parts in writer.joint.items():
        writer.add_reaction(writer.ids[key], parts, spec.definitions[key].formula)
    writer.add_events()
    return str(libsbml().writeSBMLToString(document))


def _plain_observations(system: System) -> dict[str, Expr]:
    """SBML has no windows, no lags and no R0."""
    return {
        key: formula
        for key, formula in observations_of(system).items()
        if not any(node.op in OF_THE_RUN for node in postorder([formula]))
    }


class _SbmlWriter:
    def __init__(self, spec: Spec, model: Any) -> None:
        self.spec, self.system, self.model = spec, running_system_of(spec), model
        self.taken: set[str] = set()
        declared = [*spec.compartments, *spec.named_formulas, *spec.observations]
        self.ids = {
            key: self.new_id(key) for key in sorted(declared, key=lambda k: not k.isascii())
        }
        uses = dependency_graph({key: entry.formula for key, entry in spec.parameters.items()})
        set_keys = self.system.held.keys()
        self.following = set().union(
            *(nx.descendants(uses, key) for key in set_keys if key in uses)
        )
        # A scenario makes a constant change, so with one in force formulas are written in full.
        # So they are if an event sets what would otherwise have a rule.
        self.is_direct = not spec.applied and set_keys <= spec.parameters.keys() - self.following
        self.joint = joint_flows(spec) if self.is_direct else {}
        self.lags: dict[Expr, Expr] = {}
        model.setId(self.new_id(spec.name))
        model.setName(_as_name(spec.title or spec.name))

    def add_species(self) -> None:
        annotate(self.model, infected=map(self.ids.__getitem__, self.spec.infected))
        place = self.model.createCompartment()
        keys = list(map(initial_name, self.spec.declared_compartments))
        place.setId(self.new_id("population"))
        place.setSize(1)
        place.setConstant(True)
        place.setSpatialDimensions(3)
        numbers = {name(key): number(self.system.declared_value(key)) for key in keys}
        for entry, formula in zip(
            self.spec.compartments.values(), self.system.initial, strict=True
        ):
            species = self.named(self.model.createSpecies(), entry.name, entry.label)
            species.setCompartment(place.getId())
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            if (start := substitute(formula, numbers)).op == "number":
                species.setInitialAmount(start.value)
            else:
                self.assign(self.model.createInitialAssignment(), entry.name, start)

    def add_parameters(self) -> None:
        spec, model = self.spec, self.model
        ruled = {
            k: e for k, e in {**spec.definitions, **spec.series}.items() if k not in self.joint
        }
        for key, entry in spec.parameters.items():
            if self.is_direct and key in self.following:
                ruled[key] = entry
                continue
            parameter = self.named(model.createParameter(), key, entry.label)
            parameter.setConstant(not (self.is_direct and key in self.system.held))
            parameter.setValue(self.system.declared_value(key))
            if names_in(entry.formula):
                self.assign(model.createInitialAssignment(), key, self.system.unchanged[name(key)])
        if not self.is_direct:
            for node, start in self.system.before_events.items():
                self.add_variable(node.value, start.value)
        formulas = {
            key: self.meaning(entry.formula if self.is_direct else name(key))
            for key, entry in ruled.items()
        }
        observed = _plain_observations(self.system.declared if self.is_direct else self.system)
        for key, formula in (formulas | observed).items():
            self.named(model.createParameter(), key, "").setConstant(False)
            self.assign(model.createAssignmentRule(), key, formula)

    def add_variable(self, key: str, start: float) -> None:
        self.ids[key] = self.new_id(key)
        parameter = self.named(self.model.createParameter(), key, "")
        parameter.setConstant(False)
        parameter.setValue(start)

    def add_events(self) -> None:
        """Priorities keep their order, and each takes its values when its turn comes."""
        events = list(self.spec.events.values()) if self.is_direct else self.system.events
        for position, event in enumerate(events):
            trigger, can_fire_at_start, values, counters = exported(
                event, self.system, self.is_direct
            )
            for node, start in counters.items():
                self.add_variable(node.value, start)
            written = self.meaning if self.is_direct else lambda formula: formula
            element = self.model.createEvent()
            element.setId(self.new_id(event.name))
            element.setUseValuesFromTriggerTime(False)
            test = element.createTrigger()
            test.setInitialValue(not can_fire_at_start)
            test.setPersistent(True)
            test.setMath(self.math(written(trigger), is_test=True))
            element.createPriority().setMath(self.math(number(len(events) - position)))
            for node, formula in values.items():
                self.assign(element.createEventAssignment(), node.value, written(formula))

    def lag(self, node: Expr) -> Expr:
        """smooth() is a parameter with a rate rule."""
        if node.op != "smooth":
            return node
        if node not in self.lags:
            (subject, time), key = node.args, f"smoothed {len(self.lags) + 1}"
            reached = self.spec.resumed.get(node.value)
            self.lags[node] = name(key)
            self.add_variable(key, reached or 0)
            if reached is None:
                self.assign(self.model.createInitialAssignment(), key, just_before(subject))
            self.assign(self.model.createRateRule(), key, (subject - name(key)) / time)
        return self.lags[node]

    def add_flow(self, flow: Flow) -> None:
        has_branches = sum(other.name == flow.name for other in self.spec.flows) > 1
        ends = (flow.source, flow.target) if has_branches else ()
        title = self.new_id("_".join(filter(None, (flow.name, *ends))))
        self.add_reaction(title, [(flow, 1.0)], flow.formula)

    def add_reaction(self, title: str, parts: list[tuple[Flow, float]], rate: Expr) -> None:
        reaction, changes = self.model.createReaction(), defaultdict[str | None, float](float)
        reaction.setId(title)
        reaction.setReversible(any(flow.reversible for flow, _ in parts))
        infected = self.spec.infected
        unusual = [
            (flow.new_case, self.ids[flow.target])
            for flow, _ in parts
            if flow.target in infected and flow.new_case == (flow.source in infected)
        ]
        annotate(
            reaction,
            new_cases=[key for is_new, key in unusual if is_new],
            not_new_cases=[key for is_new, key in unusual if not is_new],
        )
        for flow, multiple in parts:
            changes[flow.source] -= multiple
            changes[flow.target] += multiple
        for end, change in changes.items():
            if end and change:
                reference = reaction.createReactant() if change < 0 else reaction.createProduct()
                reference.setSpecies(self.ids[end])
                reference.setStoichiometry(abs(change))
                reference.setConstant(True)
        for key in names_in(size := self.meaning(rate)):
            if key in self.spec.compartments and not changes.get(key):
                reaction.createModifier().setSpecies(self.ids[key])
        reaction.createKineticLaw().setMath(self.math(size))

    def new_id(self, word: str) -> str:
        """Identifiers are ASCII, so β becomes beta."""
        spelt = re.sub(r"[^A-Za-z0-9_]", lambda match: _SPELT.get(match[0], "_"), word)
        if spelt[:1].isdigit():
            spelt = f"_{spelt}"
        self.taken.add(spelt := unused_name(spelt or "_", self.taken))
        return spelt

    def meaning(self, formula: Expr) -> Expr:
        if not self.is_direct:
            return self.system.resolve(formula)
        return substitute(formula, {} if "pi" in self.ids else {PI: number(math.pi)})

    def named(self, element: Any, key: str, label: str) -> Any:
        element.setId(self.ids[key])
        if label:
            element.setName(_as_name(label))
        return element

    def assign(self, element: Any, key: str, formula: Expr) -> None:
        (element.setSymbol if hasattr(element, "setSymbol") else element.setVariable)(self.ids[key])
        element.setMath(self.math(formula))

    def math(self, formula: Expr, is_test: bool = False) -> Any:
        starts = [
            word for word in names_in(formula) if word.endswith("(0)") and word not in self.ids
        ]
        fixed = {name(key): number(self.system.declared_value(key)) for key in starts}
        formula = rewrite(substitute(formula, fixed), self.lag)
        clock = TIME + number(self.spec.time.start)
        plain = rewrite(expanded(formula, lambda function: not function.mathml), _without_steps)
        plain = substitute(plain, {TIME: clock})
        body = fold([plain], partial(_markup, self.ids))[plain]
        body = _as_truth(plain, body) if is_test else _as_number(plain, body)
        text = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
        return libsbml().readMathMLFromString(text)


def _as_name(text: str) -> str:
    """libSBML escapes an ampersand only if what follows does not look like an entity."""
    return re.sub("[\ufffe\uffff]", "", printable(text)).replace("&", "&amp;")


def _without_steps(node: Expr) -> Expr:
    if node.op != "steps":
        return node
    knots, levels = node.value
    formula = number(levels[-1])
    for knot, level in reversed(list(zip(knots, levels, strict=False))):
        formula = apply("if", apply("<", TIME, number(knot)), number(level), formula)
    return formula


def _markup(ids: Mapping[str, str], node: Expr, args: list[str]) -> str:
    if node.op == "number":
        return f"<cn>{node.value!r}</cn>"
    if node.op == "name":
        return _TIME if node is TIME else f"<ci>{ids[node.value]}</ci>"
    numbers = list(map(_as_number, node.args, args))
    if node.op == "if":
        piece = f"<piece>{numbers[1]}{_as_truth(node.args[0], args[0])}</piece>"
        # A chain of tests is one piecewise, however long.
        is_chain = node.args[2].op == "if"
        rest = (
            args[2].removeprefix("<piecewise>")
            if is_chain
            else f"<otherwise>{numbers[2]}</otherwise></piecewise>"
        )
        return f"<piecewise>{piece}{rest}"
    if node.op == node.args[0].op == "+":
        return f"{args[0].removesuffix('</apply>')}{numbers[1]}</apply>"
    return _applied(
        FUNCTIONS[node.op].mathml,
        map(_as_truth, node.args, args) if node.op in _LOGIC else numbers,
    )


def _applied(tag: str, args: Iterable[str]) -> str:
    return f"<apply><{tag}/>{''.join(args)}</apply>"


def _as_number(node: Expr, markup: str) -> str:
    """Tests are numbers here, but few readers of SBML allow that."""
    if node.op not in (*COMPARISONS, *_LOGIC):
        return markup
    return (
        f"<piecewise><piece><cn>1</cn>{markup}</piece><otherwise><cn>0</cn></otherwise></piecewise>"
    )


def _as_truth(node: Expr, markup: str) -> str:
    return markup if node.op in (*COMPARISONS, *_LOGIC) else _applied("neq", [markup, "<cn>0</cn>"])
