"""The times at which the solver must restart, so that it never steps over a change in time."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartments.compile.derivatives import differentiate
from compartments.compile.roots import MOST_SWITCHES, Spans, TimeFunction, too_many_switches
from compartments.compile.variability import Variability, variabilities
from compartments.specs.arrays import Array, Flags
from compartments.specs.formulas.evaluate import Values
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import ONE, TIME, Expr, apply, number, postorder

_TIMED = (Variability.LINEAR, Variability.CURVED)


class Switches:
    """Series knots, tests on t, kinks, and the centres of smooth pulses."""

    def __init__(self, rates: Sequence[Expr], states: Sequence[Expr]) -> None:
        variability = variabilities(rates, set(states))
        self._knots = np.unique(
            [k for node in variability if node.op == "steps" for k in node.value[0]]
        )
        # Inner switches come first, so that each function is smooth between the times so far.
        watched = dict.fromkeys(
            _unscaled(formula, variability)
            for node in variability
            for formula in (*_watched(node, variability), *_shoulders(node, variability))
        )
        watched_pace = variabilities(watched, ())
        self._functions = [
            TimeFunction(formula, watched_pace[formula] is Variability.LINEAR)
            for formula in watched
            if watched_pace[formula] in _TIMED
        ]
        self._latest: tuple[object, Array] = (None, np.empty(0))

    def knots_between(self, start: float, end: float) -> Array:
        return self._knots[(start < self._knots) & (self._knots < end)]

    def edges(self, values: Values, runs: int, start: float, end: float) -> Array:
        """`start`, the switches and `end`, with shape (edge, run), padded with `end`.

        There is a single column when all runs switch together.
        """
        varied = [f for f in self._functions if any(np.ndim(values[node]) for node in f.names)]
        shared = self._shared([f for f in self._functions if f not in varied], values, start, end)
        edges = shared
        for function in varied:
            if (doubtful := function.may_vanish(shared[:, 0], values)).any():
                edges = np.broadcast_to(edges, (len(edges), runs))
                searched = doubtful[shared[:-1, 0].searchsorted(edges[:-1], side="right") - 1]
                edges = _with_roots(edges, function, values, searched)
        return edges if len(edges) > len(shared) else shared

    def _shared(
        self, functions: list[TimeFunction], values: Values, start: float, end: float
    ) -> Array:
        question = (start, end, functions, [values[node] for f in functions for node in f.names])
        if (latest := self._latest)[0] != question:
            edges = np.r_[start, self.knots_between(start, end), end][:, None]
            for function in functions:
                edges = _with_roots(edges, function, values, np.ones(edges[1:].shape, np.bool_))
            latest = self._latest = (question, edges)
        return latest[1]


def _with_roots(edges: Array, function: TimeFunction, values: Values, searched: Flags) -> Array:
    """`searched` is (span, run)."""
    end, runs = edges[-1, 0], edges.shape[1]
    spans = Spans(searched.nonzero()[1], edges[:-1][searched], edges[1:][searched])
    found, times = function.roots(spans, values, max(abs(edges[0, 0]), abs(end)))
    order = np.argsort(found, kind="stable")
    found, times = found[order], times[order]
    rank = np.arange(len(found)) - np.searchsorted(found, found)
    added = np.full((rank.max(initial=-1) + 1, runs), end)
    added[rank, found] = times
    edges = np.sort(np.r_[edges, added], axis=0)
    edges = edges[: max(1, (edges < end).sum(axis=0).max()) + 1]
    if len(edges) > MOST_SWITCHES:
        raise too_many_switches()
    return edges


def _watched(node: Expr, variability: dict[Expr, Variability]) -> Iterator[Expr]:
    """The functions of time at whose roots `node` may change abruptly."""
    timed = [arg for arg in node.args if variability[arg] in _TIMED]
    if not timed:
        return
    shape = shape_of(node)
    if (
        shape in ("test", "kink")
        and len(node.args) == 2
        and variability[node] is not Variability.STATE
    ):
        yield node.args[0] - node.args[1]
    elif node.op == "floor":
        yield apply("sin", number(np.pi) * node.args[0])
    elif shape == "sigmoid" or (shape == "kink" and len(node.args) == 1):
        yield from timed
    elif variability[node] is Variability.CURVED and node.op in ("exp", "^", "*"):
        # A bell such as exp(-(t - 50)^2 / w) can be as narrow as any pulse. A step that ends at
        # its centre sees it, and then error control resolves it.
        for arg in timed:
            if variability[arg] is Variability.LINEAR:
                yield arg
            elif node.op != "*" and any(shape_of(part) == "wave" for part in postorder([arg])):
                yield from differentiate([arg], TIME)
            elif node.op == "exp":
                powers = [part for part in postorder([arg]) if part.op == "^"]
                yield from (p.args[0] for p in powers if _is_bent_time(p.args[0], variability))


def _shoulders(node: Expr, variability: dict[Expr, Variability]) -> Iterator[Expr]:
    """Roots where an exponential has changed e-fold, which show the solver its time scale.

    A pulse such as x * exp(-x) is zero at its switch, and again long before the next step's end.
    """
    if node.op not in ("exp", "^") or variability[node] is not Variability.CURVED:
        return
    exponent = node.args[-1]
    # The knots of a series keep the steps short already.
    if variability[exponent] not in _TIMED or any(n.op == "steps" for n in postorder([exponent])):
        return
    if node.op == "^":
        if variability[node.args[0]] in _TIMED:
            return
        exponent *= apply("log", node.args[0])
    yield exponent + ONE
    if variability[node.args[-1]] is Variability.LINEAR:
        yield exponent - ONE


def _unscaled(formula: Expr, variability: dict[Expr, Variability]) -> Expr:
    """Less its fixed factors, so that runs which differ in those share its roots."""
    while formula.op in ("*", "/", "neg"):
        moving = [arg for arg in formula.args if variability.get(arg) is not Variability.FIXED]
        if len(moving) != 1 or (formula.op == "/" and moving[0] is not formula.args[0]):
            break
        (formula,) = moving
    return formula


def _is_bent_time(node: Expr, variability: dict[Expr, Variability]) -> bool:
    """Such as log(t / 50): t once, and nothing that could round to zero over a stretch."""
    while variability[node] is Variability.CURVED:
        timed = [arg for arg in node.args if variability[arg] in _TIMED]
        if len(timed) != 1 or node.op not in ("+", "-", "*", "/", "neg", "log", "sqrt", "^"):
            return False
        if node.op == "^" and timed[0] is not node.args[0]:
            return False
        (node,) = timed
    return variability[node] is Variability.LINEAR
