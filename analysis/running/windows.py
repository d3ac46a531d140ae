"""Which stretches of a run the windows cover, and their values from the solver's cells."""

from collections.abc import Sequence

import numpy as np

from ...compile.program import Program
from ...compile.roots import tidy_times
from ...compile.solver.job import INTEGRAL, MEAN, PEAK, SQUARES, Schedule
from ...specs.errors import ModelError
from ...specs.formulas.evaluate import Array, Indices, evaluate
from ...specs.formulas.tree import Expr


class Windows:
    """The window nodes of some outputs, at some times."""

    def __init__(self, program: Program, nodes: Sequence[Expr], times: Array) -> None:
        self._program, self.nodes = program, nodes
        start = program.system.spec.time.start
        spans = {node: self._span(node, times, start) for node in nodes}
        # A window that begins before the run does is missing, not partial.
        self._missing = {node: low < start for node, (low, _) in spans.items()}
        self._spans = {n: np.where(self._missing[n], start, span) for n, span in spans.items()}
        openings = [self._spans[node][0] for node in nodes if node.op == "opening"]
        recorded = np.unique(np.concatenate([times, *openings]))
        edges = np.unique(np.concatenate([[start, recorded[-1]], *self._spans.values()], axis=None))
        self._cells = {node: np.searchsorted(edges, span) for node, span in self._spans.items()}
        depth = np.zeros(len(edges))
        for first, after in self._cells.values():
            np.add.at(depth, first, 1)
            np.add.at(depth, after, -1)
        self.schedule = Schedule(
            times=np.append(recorded, np.inf),
            edges=edges,
            in_window=np.cumsum(depth)[:-1] > 0,
            varied=self._integrands_of("variance"),
            peaked=self._integrands_of("peak"),
            fixed_rows=program.kernel.fixed_rows,
            stepwise_rows=program.kernel.stepwise_rows,
        )

    def value(self, node: Expr, recorded: Array, cells: Array, now: Array) -> Array:
        """Shape (time, run). `now` is the subject's value at each time, for empty windows."""
        subject = node.args[0]
        if node.op == "opening":
            moments = np.searchsorted(self.schedule.times, self._spans[node][0])
            value = recorded[self._program.system.states.index(subject), moments]
        else:
            first, after = self._cells[node]
            statistics = cells[:, self._program.integrands.index(subject)]
            if node.op == "variance":
                value = self._variance(statistics, first, after)
            elif node.op == "peak":
                value = _reduce(np.maximum, statistics[PEAK], first, after, now)
            else:
                value = _reduce(np.add, statistics[INTEGRAL], first, after, 0.0)
        value[self._missing[node]] = np.nan
        return np.asarray(value)

    def _span(self, node: Expr, times: Array, start: float) -> Array:
        if node.value == "since_start":
            return np.array([np.full_like(times, start), times])
        width = evaluate(node.args[1], self._program.system.values)
        other = tidy_times(times + (width if node.value == "starting" else -width), np.abs(times))
        if (other == times).any():
            raise ModelError(f"A window of {width:g} is too short to tell from zero. Lengthen it.")
        return np.sort([times, other], axis=0)

    def _integrands_of(self, op: str) -> Indices:
        rows = {self._program.integrands.index(n.args[0]) for n in self.nodes if n.op == op}
        return np.array(sorted(rows), dtype=np.intp)

    def _variance(self, statistics: Array, first: Indices, after: Indices) -> Array:
        """Pools the cells: the variation within each, plus that between their means."""
        variance = np.zeros((len(first), statistics.shape[-1]))
        widths = np.diff(self.schedule.edges)[:, None]
        for index in np.flatnonzero(first < after):
            inside = slice(first[index], after[index])
            width, means = widths[inside], statistics[MEAN, inside]
            offsets = means - (width * means).sum(axis=0) / width.sum()
            squares = statistics[SQUARES, inside] + width * offsets**2
            variance[index] = squares.sum(axis=0) / width.sum()
        return variance


def _reduce(
    operation: np.ufunc, cells: Array, first: Indices, after: Indices, empty: Array | float
) -> Array:
    """`operation` over each window's own cells: differencing a running total would lose digits."""
    padded = np.concatenate([cells, np.zeros((1, cells.shape[1]))])
    if first.any():
        reduced = operation.reduceat(padded, np.column_stack([first, after]).ravel())[::2]
    else:
        reduced = operation.accumulate(padded)[after - 1]
    return np.where((first < after)[:, None], reduced, empty)
