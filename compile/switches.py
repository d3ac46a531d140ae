"""The times at which the solver must restart, so that it never steps over a change in time."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartments.compile.derivatives import differentiate
from compartments.compile.roots import MOST_SWITCHES, Spans, TimeFunction, too_many_switches
from compartments.compile.variability import Variability, variabilities
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Values
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import TIME, Expr, apply, number, postorder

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
            formula for node in variability for formula in _watched(node, variability)
        )
        watched_pace = variabilities(watched, ())
        self._functions = [
            TimeFunction(formula, watched_pace[formula] is Variability.LINEAR)
            for formula in watched
            if watched_pace[formula] in _TIMED
        ]
        self._names = list(dict.fromkeys(n for function in self._functions for n in function.names))
        self._latest: tuple[object, Array] = (None, np.empty(0))

    def knots_between(self, start: float, end: float) -> Array:
        return self._knots[(start < self._knots) & (self._knots < end)]

    def edges(self, values: Values, runs: int, start: float, end: float) -> Array:
        """`start`, the switches and `end`, with shape (edge, run), padded with `end`.

        There is a single column when all runs switch together.
        """
        if any(isinstance(values[node], np.ndarray) for node in self._names):
            return self._find(values, runs, start, end)
        question, latest = (start, end, [values[node] for node in self._names]), self._latest
        if latest[0] != question:
            latest = self._latest = (question, self._find(values, 1, start, end))
        return latest[1]

    def _find(self, values: Values, runs: int, start: float, end: float) -> Array:
        edges = np.tile(np.r_[start, self.knots_between(start, end), end][:, None], runs)
        for function in self._functions:
            run = np.tile(np.arange(runs), len(edges) - 1)
            found, times = function.roots(Spans(run, edges[:-1].ravel(), edges[1:].ravel()), values)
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
