"""The system of equations that a spec stands for.

Definitions, series, derived parameters and the scenarios in force are written out, so that the
only names left are compartments, `t`, and the inputs: parameters and initial values that are
plain numbers.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Self, TypeAlias

import networkx as nx
import numpy as np

from compartments.specs.arrays import Array, Flags
from compartments.specs.formulas.evaluate import Evaluator, Values, evaluate
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    Expr,
    apply,
    name,
    names_in,
    number,
    substitute,
    total,
)
from compartments.specs.scope import PI
from compartments.specs.spec import Flow, Scenario, Spec, initial_name

# The scenarios in force, each with what the names stood for before it.
Changes: TypeAlias = list[tuple[Scenario, dict[Expr, Expr]]]


def dependency_graph(formulas: Mapping[str, Expr]) -> "nx.DiGraph[str]":
    """An edge runs from each name to the formulas that use it."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(formulas)
    for user, formula in formulas.items():
        graph.add_edges_from((used, user) for used in names_in(formula) if used in formulas)
    return graph


class System:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.states = tuple(map(name, spec.compartments))
        starts = {initial_name(key): entry for key, entry in spec.compartments.items()}
        self.values: dict[Expr, float] = {
            name(key): evaluate(entry.formula, {})
            for key, entry in spec.inputs.items()
            if not names_in(entry.formula)
        }
        self._formulas = {
            key: entry.formula for key, entry in (spec.named_formulas | starts).items()
        }
        self._order = list(nx.topological_sort(dependency_graph(self._formulas)))
        self.meanings = self._meanings([])
        self.unchanged = self.meanings
        changes: Changes = []
        for scenario in spec.applied:
            changes.append((spec.scenarios[scenario], self.meanings))
            self.meanings = self._meanings(changes)

    def resolve(self, formula: Expr) -> Expr:
        return substitute(formula, self.meanings)

    def at_start(self, formula: Expr) -> Expr:
        return substitute(formula, {TIME: number(self.spec.time.start)})

    def declared_value(self, key: str) -> float:
        """The value of anything settable at the start of a run, before any scenario."""
        if key in self.spec.parameters:
            return self.declared_parameters[name(key)]
        meaning = self.unchanged[name(key)]
        if meaning in self.values:
            return self.values[meaning]
        used = [word for word in names_in(meaning) if word in self.spec.compartments]
        if used and key not in self.spec.inputs:
            starts = {name(word): self.unchanged[name(initial_name(word))] for word in used}
            meaning = substitute(meaning, starts)
        return evaluate(self.at_start(meaning), self.values)

    @cached_property
    def declared_parameters(self) -> dict[Expr, float]:
        """All in one pass, since each may be a formula of the one before."""
        known = {key: self.values.get(key, 0.0) for key in map(name, self.spec.parameters)}
        derived = [key for key in known if key not in self.values]
        meanings = Evaluator([self.unchanged[key] for key in derived])
        found = meanings({**self.values, TIME: self.spec.time.start})
        return known | dict(zip(derived, map(float, found), strict=True))

    @cached_property
    def state_set(self) -> set[Expr]:
        return set(self.states)

    @cached_property
    def initial(self) -> tuple[Expr, ...]:
        return tuple(self.meanings[name(initial_name(key))] for key in self.spec.compartments)

    @cached_property
    def flows(self) -> tuple[Expr, ...]:
        """People per unit time, for each of `spec.flows`."""
        return tuple(self.resolve(flow.formula) for flow in self.spec.flows)

    @cached_property
    def derivatives(self) -> tuple[Expr, ...]:
        return self.net_change(self.flows)

    @cached_property
    def influential(self) -> Flags:
        """By compartment: whether any flow depends on it. The others only accumulate."""
        used = set(names_in(*self.flows))
        return np.array([key in used for key in self.spec.compartments])

    def with_flows(self, flows: Sequence[Flow]) -> Self:
        """The same system with other flows, whose formulas are already written out."""
        other = copy(self)
        other.spec = replace(self.spec, flows=tuple(flows))
        vars(other)["flows"] = tuple(flow.formula for flow in flows)
        for outdated in ("derivatives", "influential"):
            vars(other).pop(outdated, None)
        return other

    def revalued(self, spec: Spec, values: Mapping[Expr, float]) -> Self:
        """That of `spec`, which differs only in these plain values."""
        other = copy(self)
        other.spec, other.values = spec, {**self.values, **values}
        vars(other).pop("declared_parameters", None)
        return other

    @property
    def written_flows(self) -> list[Flow]:
        """The spec's flows, each with its formula written out."""
        pairs = zip(self.spec.flows, self.flows, strict=True)
        return [replace(flow, formula=size) for flow, size in pairs]

    def with_state(self, values: Values, state: Array) -> dict[Expr, Array | float]:
        """`values`, and the compartments from the last axis of `state`."""
        return {**values, **dict(zip(self.states, state.T, strict=True))}

    def net_change(self, sizes: Sequence[Expr]) -> tuple[Expr, ...]:
        """Inflow less outflow for each compartment, if the flows had these sizes."""
        return tuple(gain - loss for gain, loss in self._gains_and_losses(sizes))

    def turnover(self, sizes: Sequence[Expr]) -> tuple[Expr, ...]:
        """Inflow plus outflow: the scale of the rounding error in `net_change`."""
        magnitudes = [apply("abs", size) for size in sizes]
        return tuple(gain + loss for gain, loss in self._gains_and_losses(magnitudes))

    def _gains_and_losses(self, sizes: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        gains: dict[str | None, list[Expr]] = defaultdict(list)
        losses: dict[str | None, list[Expr]] = defaultdict(list)
        for flow, size in zip(self.spec.flows, sizes, strict=True):
            if flow.moves_people:
                gains[flow.target].append(size)
                losses[flow.source].append(size)
        return [(total(gains[key]), total(losses[key])) for key in self.spec.compartments]

    def _meanings(self, changes: Changes) -> dict[Expr, Expr]:
        """What each name stands for. A scenario's own formulas see the model without it."""
        declared = (self._formulas, self.spec.compartments, self.spec.observations)
        meanings = {} if any("pi" in names for names in declared) else {PI: number(math.pi)}
        for key in self._order:
            node = name(key)
            formula = node if node in self.values else substitute(self._formulas[key], meanings)
            meanings[node] = self._meaning(key, formula, changes)
        return meanings

    def _meaning(self, key: str, formula: Expr, changes: Changes) -> Expr:
        for scenario, before in changes:
            formula = changed(key, formula, scenario, before)
        return self.at_start(formula) if key.endswith("(0)") else formula


@lru_cache(maxsize=32)
def system_of(spec: Spec) -> System:
    if spec.revaluation:
        return system_of(spec.template).revalued(spec, spec.revaluation.values)
    return System(spec)


def changed(key: str, meaning: Expr, scenario: Scenario, before: Mapping[Expr, Expr]) -> Expr:
    if key not in scenario.set and key not in scenario.scale and key not in scenario.trend:
        return meaning
    resolve = partial(substitute, replacements=before)
    at, until = (time and resolve(time) for time in (scenario.at, scenario.until))
    new = resolve(scenario.set[key]) if key in scenario.set else meaning
    afterwards = meaning
    if at and key in scenario.trend:
        new = _at(at, meaning) * apply(
            "exp", apply("log", ONE + resolve(scenario.trend[key])) * (TIME - at)
        )
    trended, new = new, new * resolve(scenario.scale.get(key, ONE))
    # Tying the new value to the old keeps it apart from equal numbers elsewhere,
    # so that the compiled code stays the same.
    new = apply("if", ONE, new, meaning) if not names_in(new) else new
    if at and scenario.phase_in:
        new, trended = (
            _phased(meaning, own, at, resolve(scenario.phase_in)) for own in (new, trended)
        )
    if until and key in scenario.trend:
        # The old trend goes on from the level that the new one reached.
        afterwards = meaning * _at(until, apply("share", trended, meaning))
    new = apply("if", apply(">=", TIME, at), new, meaning) if at else new
    return apply("if", apply("<", TIME, until), new, afterwards) if until else new


def _at(time: Expr, formula: Expr) -> Expr:
    return substitute(formula, {TIME: time})


def _phased(old: Expr, new: Expr, at: Expr, length: Expr) -> Expr:
    on_the_way = old + (new - old) * apply("share", TIME - at, length)
    return apply("if", apply(">=", TIME, at + length), new, on_the_way)
