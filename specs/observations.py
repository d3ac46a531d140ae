"""Writes observations out in terms of the system, with each window function bound to its window.

Nodes remain that only a run can give a value: the "integral", "variance", "peak" and "time_of_peak"
of an expression over a window; its value at the window's "opening"; the window's "length", which a
fit may stretch to a datum's period; and what events have "moved" in it, or "moved later" than its
opening. Each has the expression and the window's declared width as arguments, and the window's
anchor as its value. A "lagged" node has an expression and its lag.
"""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import networkx as nx

from compartments.specs.clock import without_dates
from compartments.specs.document import Text
from compartments.specs.errors import Place, Problems
from compartments.specs.flows import selected
from compartments.specs.formulas.parser import OBSERVING_FUNCTIONS, WINDOW_FUNCTIONS, FormulaError
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    fold,
    name,
    number,
    postorder,
    total,
)
from compartments.specs.schema import NAMED_SECTIONS
from compartments.specs.scope import Scope
from compartments.specs.spec import Spec, Window
from compartments.specs.strata.axes import Groups
from compartments.specs.strata.formulas import Expander
from compartments.specs.system import System, dependency_graph

FOLLOWED_NODES = ("integral", "variance", "peak", "time_of_peak")
WINDOW_NODES = (*FOLLOWED_NODES, "opening", "length", "moved", "moved later")
# What no formula of the present state can give.
OF_THE_RUN = (*WINDOW_NODES, *OBSERVING_FUNCTIONS, "lagged")
OUTPUTS = Place("outputs")
# As a lag, it reaches back to the start of the period that a run was asked for.
PERIOD = name("the period")


class Tally(NamedTuple):
    """The value of a "tally" node: the people moved so far by some of the spec's moves."""

    moves: tuple[int, ...]
    # Those whom a `set` adds to these compartments count too.
    entering: tuple[str, ...] = ()


def resolve_observations(system: System, problems: Problems) -> dict[str, Expr]:
    declared = system.spec.observations
    resolved: dict[str, Expr] = {}
    graph = dependency_graph({key: entry.formula for key, entry in declared.items()})
    for key in nx.topological_sort(graph):
        entry = declared[key]
        resolved[key] = _Binder(system, resolved, entry.window, entry.place, problems).bind(
            entry.formula
        )
        if entry.lag:
            resolved[key] = Expr("lagged", (resolved[key], system.resolve(entry.lag)))
    return {key: resolved[key] for key in declared}


@lru_cache(maxsize=32)
def observations_of(system: System) -> Mapping[str, Expr]:
    problems = Problems()
    resolved = resolve_observations(system, problems)
    problems.raise_if_any()
    return resolved


def resolve_outputs(system: System, outputs: Sequence[str | Expr]) -> list[Expr]:
    """The expressions for names or formulas given at the time of a call."""
    problems = Problems()
    binder = _Binder(system, observations_of(system), None, OUTPUTS, problems)
    resolved = list(map(binder.bind, read_outputs(system.spec, outputs)))
    problems.raise_if_any()
    return resolved


def read_outputs(
    spec: Spec, outputs: Sequence[str | Expr], groups: Groups | None = None
) -> list[Expr]:
    """As written, for these `groups` and summed over any others."""
    problems, document = Problems(), spec.expanded
    sections = {key: section for section in NAMED_SECTIONS for key in document.get(section, {})}
    sections |= {stage: "compartments" for each in spec.stages.values() for stage in each}
    scope = Scope(sections, problems)
    if strata := spec.strata:
        scope.expand = lambda tree: Expander(strata, totals=True).expand(tree, groups or {})

    def read(text: str) -> Expr:
        return scope.formula(Text(without_dates(text, spec.time), OUTPUTS), observing=True)

    formulas = [read(each) if isinstance(each, str) else each for each in outputs]
    problems.raise_if_any()
    return formulas


def resolve_formula(system: System, formula: Expr, place: Place, problems: Problems) -> Expr:
    """A formula that may name observations, but has no window of its own."""
    observations = observations_of(system)
    return _Binder(system, observations, None, place, problems).bind(formula)


def window_subjects(observed: Iterable[Expr]) -> tuple[Expr, ...]:
    """The formulas that must be followed during a run."""
    nodes = postorder(observed)
    return tuple(dict.fromkeys(node.args[0] for node in nodes if node.op in FOLLOWED_NODES))


def window_node(op: str, subject: Expr, window: Window) -> Expr:
    return Expr(op, (subject, window.width), window.anchor)


class _Binder:
    def __init__(
        self,
        system: System,
        observations: Mapping[str, Expr],
        window: Window | None,
        place: Place,
        problems: Problems,
    ) -> None:
        self.system, self.observations = system, observations
        self.window = window and Window(window.anchor, system.resolve(window.width))
        self.place, self.problems = place, problems

    def bind(self, formula: Expr) -> Expr:
        return fold([formula], self.node)[formula]

    def node(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "name":
            return self.observations.get(node.value) or self.system.meanings.get(node, node)
        if node.op == "/" and self.is_per_window(*args):
            return args[0] / window_node("length", ONE, self.window)  # type: ignore[arg-type]
        if node.op == "flow":
            flows = self.system.spec.flows
            sizes = (flows[index].formula for index in self.selected(node))
            return self.system.resolve(total(sizes))
        if node.op not in WINDOW_FUNCTIONS or node.value == "since_start":
            if node.op == "smooth" and any(inner.op in OF_THE_RUN for inner in postorder(args)):
                remedy = (
                    "Give it a formula of compartments, parameters and t, such as flow(deaths)."
                )
                return self.mistake("smooth() cannot hold r0(), a window or a lag", remedy)
            return apply(node.op, *args, value=node.value)
        return self.over_window(node, args)

    def over_window(self, node: Expr, args: list[Expr]) -> Expr:
        if self.window is None:
            return self.mistake(
                f"{node.op}() needs a window",
                "Declare it under 'observe' with one, as in {formula: ..., window: 1}; "
                "'window: since_start' covers the run so far.",
            )
        if any(inner.op in OF_THE_RUN for inner in postorder(args)):
            cause = f"{node.op}() cannot hold r0(), r_eff(), a lag or another function of a window"
            return self.mistake(cause, "Give it a formula of compartments, parameters and t.")
        if node.op == "count":
            return self.count(node, self.window)
        if node.op == "ever":
            return self.ever(node.args[0], self.window)
        if node.op == "mean":
            return self.mean(args[0], self.window)
        return window_node(node.op, args[0], self.window)

    def is_per_window(self, top: Expr, bottom: Expr) -> bool:
        """`count(deaths) / 30` with a window of 30 is the daily mean, in February too."""
        window = self.window
        if window is None or window.anchor == "since_start" or bottom is not window.width:
            return False
        return any(node.op in ("integral", "moved") for node in postorder([top]))

    def selected(self, node: Expr) -> list[int]:
        """Of the flows, and then the moves. Only count() takes those."""
        spec = self.system.spec
        routes = spec.flows_and_moves
        for word in node.value.flows:
            if word in spec.events and (node.op == "flow" or word not in routes.named):
                cause = f"{node.op}() cannot take the event '{word}'"
                self.mistake(
                    cause, "count() takes an event that has a 'move', and adds up its people."
                )
                return []
            # A flow that could not be read has been reported already.
            if word in spec.expanded.get("flows", {}) and word not in routes.named:
                return []
        try:
            return selected(routes, node.value, node.op, spec.stages)
        except FormulaError as error:
            self.mistake(error.cause, error.remedy)
            return []

    def count(self, node: Expr, window: Window) -> Expr:
        sizes, chosen = self.system.flows, self.selected(node)
        moves = tuple(index - len(sizes) for index in chosen if index >= len(sizes))
        flowing = total(sizes[index] for index in chosen if index < len(sizes))
        if not moves:
            return window_node("integral", flowing, window)
        moved = window_node("moved", Expr("tally", value=Tally(moves)), window)
        return moved if flowing is ZERO else moved + window_node("integral", flowing, window)

    def ever(self, subject: Expr, window: Window) -> Expr:
        spec = self.system.spec
        parts = [node for node in postorder([subject]) if node.op != "+"]
        known = ChainMap[str, object](spec.compartments, spec.stages)  # type: ignore[arg-type]
        if any(node.op != "name" or node.value not in known for node in parts):
            remedy = f"Expected one of: {', '.join(list(spec.compartments)[:14])}."
            return self.mistake(
                "ever() takes the name of one compartment, or a sum of them", remedy
            )
        inside = [key for node in parts for key in spec.stages.get(node.value, [node.value])]

        routes, sizes, within = spec.flows_and_moves, self.system.flows, set(inside)
        arriving = sorted(index for key in within for index in routes.entering.get(key, []))
        entering = [index for index in arriving if routes[index].source not in within]
        inflow = total(sizes[index] for index in entering if index < len(sizes))
        opening = total(window_node("opening", name(key), window) for key in inside)
        people = opening + window_node("integral", inflow, window)
        moves = tuple(index - len(sizes) for index in entering if index >= len(sizes))
        if moves or any(event.set.keys() & within for event in spec.events.values()):
            tally = Expr("tally", value=Tally(moves, tuple(inside)))
            people += window_node("moved later", tally, window)
        return people

    def mean(self, subject: Expr, window: Window) -> Expr:
        integral = window_node("integral", subject, window)
        if window.anchor != "since_start":
            return integral / window_node("length", ONE, window)
        elapsed = TIME - number(self.system.spec.time.start)
        return apply("if", apply(">", elapsed, ZERO), integral / elapsed, subject)

    def mistake(self, cause: str, remedy: str) -> Expr:
        self.problems.add(self.place, cause, remedy)
        return ONE
