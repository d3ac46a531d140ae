"""Which stretches of a run the windows cover, and their values from the solver's cells."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...compile.cell_sums import add_cells
from ...compile.program import Program
from ...compile.solver.job import INTEGRAL, MEAN, PEAK, SQUARES, Results, Schedule
from ...specs.arrays import Array, Flags, Indices
from ...specs.clock import tidy_times
from ...specs.errors import ModelError
from ...specs.formulas.evaluate import Evaluator, Values, evaluate
from ...specs.formulas.tree import Expr, name, names_in
from ...specs.observations import WINDOW_NODES


class _Span(NamedTuple):
    """A window at each time. One that begins before the run does is missing, not partial."""

    low: Array
    high: Array
    missing: Flags
    length: Array


class Windows:
    """The window nodes of some outputs, at some times."""

    def __init__(
        self, program: Program, nodes: Sequence[Expr], times: Array, lengths: Array | None = None
    ) -> None:
        self._lengths = np.full(len(times), np.nan) if lengths is None else lengths
        self._program, start = program, program.system.spec.time.start
        self._nodes = {op: [node for node in nodes if node.op == op] for op in WINDOW_NODES}
        kinds = {(node.value, node.args[1]) for node in nodes}
        by_kind = {kind: self._span(*kind, times) for kind in kinds}
        spans = {node: by_kind[node.value, node.args[1]] for node in nodes}
        openings = np.reshape(
            [spans[node].low for node in self._nodes["opening"]], (-1, len(times))
        )
        recorded = np.unique(np.concatenate([times, openings], axis=None))
        ends = [span[:2] for span in by_kind.values()]
        edges = np.unique(np.concatenate([[start, recorded[-1]], *ends], axis=None))
        self._cells = {node: edges.searchsorted(span[:2]) for node, span in spans.items()}
        self._own_lengths = {node: spans[node].length[:, None] for node in self._nodes["length"]}
        self._missing = {node: span.missing for node, span in spans.items() if span.missing.any()}
        self.schedule = Schedule(
            times=np.append(recorded, np.inf),
            edges=edges,
            in_window=_covered(self._cells, len(edges)),
            varied=np.unique(self._integrands("variance")),
            peaked=np.unique(self._integrands("peak")),
        )
        opened = [program.system.states.index(node.args[0]) for node in self._nodes["opening"]]
        self._openings = np.array(opened, dtype=np.intp)[:, None], recorded.searchsorted(openings)
        summed = np.array([self._cells[node] for node in self._nodes["integral"]], dtype=np.intp)
        first, after = summed.reshape(-1, 2, len(times)).transpose(1, 0, 2).copy()
        self._sums = self._integrands("integral"), first, after
        self._peaked = Evaluator([node.args[0] for node in self._nodes["peak"]])

    def values(self, results: Results, known: Values) -> dict[Expr, Array]:
        """Each node's, as (time, run). `known` holds the inputs, the states and the time."""
        found: dict[Expr, Array] = {}
        if nodes := self._nodes["opening"]:
            found |= zip(nodes, results.recorded[self._openings], strict=True)
        if nodes := self._nodes["integral"]:
            sums = np.zeros((*self._sums[1].shape, len(results.outcome)))
            add_cells(np.ascontiguousarray(results.cells[INTEGRAL]), *self._sums, sums)
            found |= zip(nodes, sums, strict=True)
        for node, length in self._own_lengths.items():
            found[node] = length.repeat(len(results.outcome), axis=1)
        for node in self._nodes["variance"]:
            widths = np.diff(self.schedule.edges)[:, None]
            found[node] = _variance(self._statistics(results, node), widths, *self._cells[node])
        if nodes := self._nodes["peak"]:
            for node, now in zip(nodes, self._peaked(known), strict=True):
                found[node] = _peak(self._statistics(results, node)[PEAK], now, *self._cells[node])
        for node, missing in self._missing.items():
            found[node][missing] = np.nan
        return found

    def _span(self, anchor: str, width: Expr, times: Array) -> _Span:
        system = self._program.system
        start = system.spec.time.start
        if anchor == "since_start":
            other, length = np.full_like(times, start), times - start
        else:
            fixed = all(name(key) in system.values for key in names_in(width))
            if not (fixed and 0 < (declared := evaluate(width, system.values)) < np.inf):
                raise ModelError(
                    "A scenario in force makes the length of a window change during the run, "
                    "or not be positive. Give the window a parameter that no scenario changes."
                )
            length = np.where(np.isnan(self._lengths), declared, self._lengths)
            other = tidy_times(times + (length if anchor == "starting" else -length), np.abs(times))
            if (other == times).any():
                raise ModelError(
                    f"A window of {declared:g} is too short to tell from zero. Lengthen it."
                )
        low, high = np.minimum(times, other), np.maximum(times, other)
        # A window that ends with a period may reach back past its start by rounding alone.
        missing = low < start - 4 * np.spacing(np.abs(times))
        low = np.maximum(low, start)
        low[missing] = high[missing] = start
        return _Span(low, high, missing, length)

    def _integrands(self, op: str) -> Indices:
        rows = [self._program.integrands.index(node.args[0]) for node in self._nodes[op]]
        return np.array(rows, dtype=np.intp)

    def _statistics(self, results: Results, node: Expr) -> Array:
        return results.cells[:, self._program.integrands.index(node.args[0])]


def _covered(cells: Mapping[Expr, Indices], edges: int) -> Flags:
    """Whether each cell lies in any window."""
    first, after = np.hstack([np.empty((2, 0), dtype=np.intp), *cells.values()])
    depth = np.bincount(first, minlength=edges) - np.bincount(after, minlength=edges)
    return depth.cumsum()[:-1] > 0


@np.errstate(all="ignore")
def _variance(statistics: Array, widths: Array, first: Indices, after: Indices) -> Array:
    """Pools the cells: the variation within each, plus that between their means."""
    variance = np.zeros((len(first), statistics.shape[-1]))
    for index in np.flatnonzero(first < after):
        inside = slice(first[index], after[index])
        width, means = widths[inside], statistics[MEAN, inside]
        offsets = means - (width * means).sum(axis=0) / width.sum()
        squares = statistics[SQUARES, inside] + width * offsets**2
        variance[index] = squares.sum(axis=0) / width.sum()
    return variance


@np.errstate(all="ignore")
def _peak(peaks: Array, now: Array, first: Indices, after: Indices) -> Array:
    """`now` is the subject's value at each time, which is the peak of an empty window."""
    padded = np.concatenate([peaks, np.zeros((1, peaks.shape[1]))])
    if first.any():
        highest = np.maximum.reduceat(padded, np.column_stack([first, after]).ravel())[::2]
    else:
        highest = np.maximum.accumulate(padded)[after - 1]
    return np.where((first < after)[:, None], highest, now)
