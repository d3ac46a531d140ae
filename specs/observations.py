"""Writes observations out in terms of the system, with each window function bound to its window.

Five kinds of node remain that only a run can give a value: the "integral", "variance" and "peak"
of an expression over a window, its value at the window's "opening", and the window's "length",
which a fit may stretch to a datum's period. Each has the expression and the window's declared width
as arguments, and the window's anchor as its value.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import networkx as nx

from .clock import without_dates
from .document import Text
from .errors import Place, Problems, suggest
from .formulas.parser import OBSERVING_FUNCTIONS, WINDOW_FUNCTIONS, Selection
from .formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    fold,
    number,
    postorder,
    total,
)
from .schema import NAMED_SECTIONS
from .scope import Scope
from .spec import Window
from .strata.formulas import Expander
from .system import System, dependency_graph

WINDOW_NODES = ("integral", "variance", "peak", "opening", "length")


def resolve_observations(system: System, problems: Problems) -> dict[str, Expr]:
    declared = system.spec.observations
    resolved: dict[str, Expr] = {}
    graph = dependency_graph({key: entry.formula for key, entry in declared.items()})
    for key in nx.topological_sort(graph):
        entry = declared[key]
        resolved[key] = _Binder(system, resolved, entry.window, entry.place, problems).bind(
            entry.formula
        )
    return {key: resolved[key] for key in declared}


@lru_cache(maxsize=32)
def observations_of(system: System) -> Mapping[str, Expr]:
    """For a system whose spec has been checked."""
    return resolve_observations(system, Problems())


def resolve_outputs(system: System, outputs: Sequence[str | Expr]) -> list[Expr]:
    """The expressions for names or formulas given at the time of a call."""
    problems = Problems()
    observations = observations_of(system)
    document = system.spec.expanded
    sections = {key: section for section in NAMED_SECTIONS for key in document.get(section, {})}
    scope, place = Scope(sections, problems), Place("outputs")
    binder = _Binder(system, observations, None, place, problems)
    if strata := system.spec.strata:
        scope.expand = lambda tree: Expander(strata, totals=True).expand(tree, {})

    def read(text: str) -> Expr:
        return scope.formula(Text(without_dates(text, system.spec.time), place), observing=True)

    resolved = [binder.bind(read(each) if isinstance(each, str) else each) for each in outputs]
    problems.raise_if_any()
    return resolved


def resolve_formula(system: System, formula: Expr, place: Place, problems: Problems) -> Expr:
    """A formula that may name observations, but has no window of its own."""
    observations = observations_of(system)
    return _Binder(system, observations, None, place, problems).bind(formula)


def window_subjects(observed: Iterable[Expr]) -> tuple[Expr, ...]:
    """The formulas that must be followed during a run."""
    nodes = postorder(observed)
    return tuple(
        dict.fromkeys(n.args[0] for n in nodes if n.op in ("integral", "variance", "peak"))
    )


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
        if node.op not in WINDOW_FUNCTIONS:
            return apply(node.op, *args, value=node.value)
        if self.window is None:
            return self.slip(
                f"{node.op}() needs a window",
                "Declare it under 'observe' with one, as in {formula: ..., window: 1}; "
                "'window: since_start' covers the run so far.",
            )
        if any(inner.op in (*WINDOW_NODES, *OBSERVING_FUNCTIONS) for inner in postorder(args)):
            cause = f"{node.op}() cannot hold r0(), r_eff() or another function of a window"
            return self.slip(cause, "Give it a formula of compartments, parameters and t.")
        if node.op == "count":
            return window_node("integral", self.selected(node.value), self.window)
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
        return any(node.op == "integral" for node in postorder([top]))

    def selected(self, selection: Selection) -> Expr:
        flows = self.system.spec.flows
        sizes = []
        for index, wanted in enumerate(selection.flows):
            if wanted not in self.system.spec.expanded.get("flows", {}):
                remedy = suggest(wanted, dict.fromkeys(flow.name for flow in flows))
                return self.slip(f"unknown flow '{wanted}' in count()", remedy)
            if wanted in selection.flows[:index]:
                return self.slip(f"count() lists '{wanted}' twice", "List it once.")
            branches = [
                size
                for flow, size in zip(flows, self.system.flows, strict=True)
                if flow.name == wanted
                and selection.source in (None, flow.source)
                and selection.target in (None, flow.target)
            ]
            if not branches and (known := [str(flow) for flow in flows if flow.name == wanted]):
                cause = f"count() asks for a branch that flow '{wanted}' does not have"
                return self.slip(cause, f"Its branches: {', '.join(known)}.")
            sizes += branches
        return total(sizes)

    def ever(self, subject: Expr, window: Window) -> Expr:
        spec = self.system.spec
        parts = [node for node in postorder([subject]) if node.op != "+"]
        inside = {node.value for node in parts}
        if any(node.op != "name" for node in parts) or not inside <= spec.compartments.keys():
            remedy = f"Expected one of: {', '.join(list(spec.compartments)[:14])}."
            return self.slip("ever() takes the name of one compartment, or a sum of them", remedy)
        inflow = total(
            size
            for flow, size in zip(spec.flows, self.system.flows, strict=True)
            if flow.target in inside and flow.source not in inside
        )
        opening = total(window_node("opening", part, window) for part in parts)
        return opening + window_node("integral", inflow, window)

    def mean(self, subject: Expr, window: Window) -> Expr:
        integral = window_node("integral", subject, window)
        if window.anchor != "since_start":
            return integral / window_node("length", ONE, window)
        elapsed = TIME - number(self.system.spec.time.start)
        return apply("if", apply(">", elapsed, ZERO), integral / elapsed, subject)

    def slip(self, cause: str, remedy: str) -> Expr:
        self.problems.add(self.place, cause, remedy)
        return ONE
