"""A spec as SBML Level 3 Version 2, whose time 0 is the spec's start."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from ..errors import printable
from ..formulas.functions import FUNCTIONS, expanded
from ..formulas.parser import OBSERVING_FUNCTIONS
from ..formulas.symbols import GREEK
from ..formulas.tree import (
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
from ..observations import WINDOW_NODES, observations_of
from ..spec import Flow, Spec, initial_name, unused_name
from ..system import system_of
from .documents import libsbml

_LOGIC = ("and", "or", "not")
_TIME = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
)
_SPELT = {letter: word for word, letter in GREEK.items()}


def sbml_of(spec: Spec) -> str:
    document = libsbml().SBMLDocument(3, 2)
    writer = _Writer(spec, document.createModel())
    writer.add_species()
    writer.add_parameters()
    for flow in spec.flows:
        if flow.moves_people:
            writer.add_reaction(flow)
    return str(libsbml().writeSBMLToString(document))


def _plain_observations(spec: Spec) -> dict[str, Expr]:
    """SBML has no windows, and no R0."""
    resolved = observations_of(system_of(spec))
    return {
        key: formula
        for key, formula in resolved.items()
        if not any(
            node.op in (*WINDOW_NODES, *OBSERVING_FUNCTIONS) for node in postorder([formula])
        )
    }


class _Writer:
    def __init__(self, spec: Spec, model: Any) -> None:
        self.spec, self.system, self.model, self.taken = spec, system_of(spec), model, set[str]()
        declared = [*spec.compartments, *spec.named_formulas, *spec.observations]
        self.ids = {
            key: self.new_id(key) for key in sorted(declared, key=lambda k: not k.isascii())
        }
        model.setId(self.new_id(spec.name))
        model.setName(_as_name(spec.title or spec.name))

    def add_species(self) -> None:
        place, keys = (
            self.model.createCompartment(),
            list(map(initial_name, self.spec.compartments)),
        )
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
        for key, entry in spec.parameters.items():
            parameter = self.named(model.createParameter(), key, entry.label)
            parameter.setConstant(True)
            parameter.setValue(self.system.declared_value(key))
            if names_in(entry.formula):
                self.assign(model.createInitialAssignment(), key, self.system.unchanged[name(key)])
        formulas = {
            key: self.meaning(name(key) if spec.applied else entry.formula)
            for key, entry in {**spec.definitions, **spec.series}.items()
        }
        for key, formula in (formulas | _plain_observations(spec)).items():
            self.named(model.createParameter(), key, "").setConstant(False)
            self.assign(model.createAssignmentRule(), key, formula)

    def add_reaction(self, flow: Flow) -> None:
        reaction, ends = self.model.createReaction(), (flow.source, flow.target)
        has_branches = sum(other.name == flow.name for other in self.spec.flows) > 1
        reaction.setId(self.new_id("_".join(filter(None, (flow.name, *ends * has_branches)))))
        reaction.setReversible(False)
        for end, create in zip(
            ends, (reaction.createReactant, reaction.createProduct), strict=True
        ):
            if end:
                reference = create()
                reference.setSpecies(self.ids[end])
                reference.setStoichiometry(1)
                reference.setConstant(True)
        for key in names_in(size := self.meaning(flow.formula)):
            if key in self.spec.compartments and key not in ends:
                reaction.createModifier().setSpecies(self.ids[key])
        reaction.createKineticLaw().setMath(self.math(size))

    def new_id(self, word: str) -> str:
        """Identifiers are ASCII, so β becomes beta."""
        spelt = re.sub(r"[^A-Za-z0-9_]", lambda match: _SPELT.get(match[0], "_"), word)
        spelt = "_" * spelt[:1].isdigit() + spelt
        self.taken.add(spelt := unused_name(spelt or "_", self.taken))
        return spelt

    def meaning(self, formula: Expr) -> Expr:
        """A scenario makes a constant change, so with one in force formulas are written in full."""
        if self.spec.applied:
            return self.system.resolve(formula)
        return substitute(formula, {} if "pi" in self.ids else {name("pi"): number(math.pi)})

    def named(self, element: Any, key: str, label: str) -> Any:
        element.setId(self.ids[key])
        if label:
            element.setName(_as_name(label))
        return element

    def assign(self, element: Any, key: str, formula: Expr) -> None:
        (element.setSymbol if hasattr(element, "setSymbol") else element.setVariable)(self.ids[key])
        element.setMath(self.math(formula))

    def math(self, formula: Expr) -> Any:
        clock = TIME + number(self.spec.time.start)
        plain = rewrite(expanded(formula, lambda function: not function.mathml), _without_steps)
        plain = substitute(plain, {TIME: clock})
        body = fold([plain], partial(_markup, self.ids))[plain]
        text = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{_as_number(plain, body)}</math>'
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
