"""Which stretches of a run the windows cover, and their values from the solver's cells."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from compartments.analysis.running.pooling import join_moments, join_peaks, pooled
from compartments.compile.cell_sums import add_cells
from compartments.compile.engine import Engine
from compartments.compile.hybrid.firing import INSTANT
from compartments.compile.solver.job import (
    INTEGRAL,
    MEAN,
    PEAK,
    PEAK_TIME,
    SAME_INSTANT,
    SQUARES,
    Results,
    Schedule,
)
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.clock import tidy_times
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Evaluator, Values, evaluate
from compartments.specs.formulas.tree import TIME, Expr, name, names_in
from compartments.specs.observations import WINDOW_NODES

_MANY_CELLS = 200  # in a window, above which adding them one by one is the slower way


class _WindowSpan(NamedTuple):
    """A window at each time. One that begins before the run does is missing, not partial."""

    low: Array
    high: Array
    missing: Flags
    length: Array
    # Whether what happens at the very instant of each end belongs to the window.
    holds_low: Flags
    holds_high: Flags


class Windows:
    """The window nodes of some outputs, at some times."""

    def __init__(
        self, engine: Engine, values: Values, nodes: Sequence[Expr], times: Array, lengths: Array
    ) -> None:
        """`lengths` gives them a length of their own at each time, or NaN for the declared one."""
        self._lengths = lengths
        self._engine, start = engine, engine.system.spec.time.start
        self._nodes = {op: [node for node in nodes if node.op == op] for op in WINDOW_NODES}
        kinds = {(node.value, node.args[1]) for node in nodes}
        by_kind = {kind: self._span(*kind, times, values) for kind in kinds}
        spans = {node: by_kind[node.value, node.args[1]] for node in nodes}
        openings = np.reshape(
            [spans[node].low for node in self._nodes["opening"]], (-1, len(times))
        )
        self._spans = spans
        tallied = [spans[node][:2] for node in (*self._nodes["moved"], *self._nodes["moved later"])]
        recorded = np.unique(np.concatenate([times, openings, *tallied], axis=None))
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
            peaked=np.unique(self._integrands("peak", "time_of_peak")),
        )
        opened = [engine.system.states.index(node.args[0]) for node in self._nodes["opening"]]
        self._openings = np.array(opened, dtype=np.intp)[:, None], recorded.searchsorted(openings)
        summed = np.array([self._cells[node] for node in self._nodes["integral"]], dtype=np.intp)
        first, after = summed.reshape(-1, 2, len(times)).transpose(1, 0, 2).copy()
        self._sums = self._integrands("integral"), first, after
        # A window that grows from a fixed start is added to, so only a sliding one can be long.
        self._are_long = bool(((after - first) * (first > 0)).max(initial=0) > _MANY_CELLS)
        self._peaks = [*self._nodes["peak"], *self._nodes["time_of_peak"]]
        self._peaked = Evaluator([engine.reading(node.args[0]) for node in self._peaks])

    def values(self, results: Results, known: Values) -> dict[Expr, Array]:
        """Each node's, as (time, run). `known` holds the inputs, the states and the time."""
        found: dict[Expr, Array] = {}
        if nodes := self._nodes["opening"]:
            found |= zip(nodes, results.recorded[self._openings], strict=True)
        if self._are_long:
            for node, row, first, after in zip(self._nodes["integral"], *self._sums, strict=True):
                found[node] = pooled(np.add, results.cells[None, INTEGRAL, row], first, after)[0]
        elif nodes := self._nodes["integral"]:
            sums = np.zeros((*self._sums[1].shape, len(results.outcome)))
            add_cells(np.ascontiguousarray(results.cells[INTEGRAL]), *self._sums, sums)
            found |= zip(nodes, sums, strict=True)
        for node, length in self._own_lengths.items():
            found[node] = length.repeat(len(results.outcome), axis=1)
        for node in self._nodes["variance"]:
            widths = np.diff(self.schedule.edges)[:, None]
            found[node] = _variance(self._statistics(results, node), widths, *self._cells[node])
        for node, now in zip(self._peaks, self._peaked(known) if self._peaks else [], strict=True):
            found[node] = self._peak(node, results, now, known[TIME])
        for node in (*self._nodes["moved"], *self._nodes["moved later"]):
            span = self._spans[node]
            is_after_low = ~span.holds_low | (node.op == "moved later")
            found[node] = self._tally(node, results, span.high, span.holds_high)
            found[node] -= self._tally(node, results, span.low, is_after_low)
        for node, missing in self._missing.items():
            found[node][missing] = np.nan
        return found

    def _peak(self, node: Expr, results: Results, now: Array, time: Array | float) -> Array:
        """`now` is the subject's value at each time, which an event may have raised just then."""
        statistics, (first, after) = self._statistics(results, node), self._cells[node]
        highest, when = pooled(join_peaks, statistics[[PEAK, PEAK_TIME]], first, after)
        is_now = (first >= after)[:, None]
        if self._engine.system.events:
            is_now = is_now | (self._spans[node].holds_high[:, None] & (now > highest))
        if node.op == "peak":
            return np.where(is_now, now, highest)
        return np.where(is_now, time, np.where(np.isnan(highest), np.nan, when))

    def _tally(self, node: Expr, results: Results, times: Array, is_after: Flags) -> Array:
        """The people moved by these times: just after each instant, or just before it."""
        engine, moments = self._engine, self.schedule.times.searchsorted(times)
        now, before, instant = (
            results.recorded[engine.variables.index(row), moments]
            for row in (*engine.firing.counts[node.args[0].value], INSTANT)
        )
        size = np.maximum(np.abs(times), abs(self.schedule.edges[0]))[:, None]
        is_at_instant = np.abs(times[:, None] - instant) <= 2 * SAME_INSTANT * size
        return np.where(is_at_instant & ~is_after[:, None], before, now)

    def _span(self, anchor: str, width: Expr, times: Array, values: Values) -> _WindowSpan:
        start = self._engine.system.spec.time.start
        if anchor == "since_start":
            other, length = np.full_like(times, start), times - start
        else:
            fixed = all(name(key) in values for key in names_in(width))
            if not (fixed and 0 < (declared := evaluate(width, values)) < np.inf):
                raise ModelError(
                    "A scenario or an event makes the length of a window change during the run, "
                    "or not be positive. Give the window a parameter that nothing changes."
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
        # A datum's period holds its first instant and not its last, whichever end names it.
        holds_high = np.isnan(self._lengths) & (anchor != "starting")
        return _WindowSpan(
            low, high, missing, length, ~holds_high | (anchor == "since_start"), holds_high
        )

    def _integrands(self, *ops: str) -> Indices:
        rows = [self._engine.subjects.index(node.args[0]) for op in ops for node in self._nodes[op]]
        return np.array(rows, dtype=np.intp)

    def _statistics(self, results: Results, node: Expr) -> Array:
        return results.cells[:, self._engine.subjects.index(node.args[0])]


def _covered(cells: Mapping[Expr, Indices], edges: int) -> Flags:
    """Whether each cell lies in any window."""
    first, after = np.hstack([np.empty((2, 0), dtype=np.intp), *cells.values()])
    depth = np.bincount(first, minlength=edges) - np.bincount(after, minlength=edges)
    return depth.cumsum()[:-1] > 0


@np.errstate(all="ignore")
def _variance(statistics: Array, widths: Array, first: Indices, after: Indices) -> Array:
    cells = np.array(np.broadcast_arrays(widths, statistics[MEAN], statistics[SQUARES]))
    width, _, squares = pooled(join_moments, cells, first, after)
    return np.where(width > 0, squares / width, 0.0)
