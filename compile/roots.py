"""Finds every time at which a function of time changes sign, for many runs at once."""

from typing import NamedTuple

import numpy as np

from compartments.compile.derivatives import differentiate
from compartments.compile.magnitudes import Magnitudes
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.clock import tidy_times
from compartments.specs.errors import ModelError
from compartments.specs.formulas.bounds import bounds
from compartments.specs.formulas.evaluate import Evaluator, Values, of_runs
from compartments.specs.formulas.intervals import Interval
from compartments.specs.formulas.tree import TIME, Expr

MOST_SWITCHES = 200_000
# Where in a span the function is sampled. Apart from the middle, no round period falls on these.
_SHARES = np.array([0, 0.2847, 0.5, 0.7926, 1])[:, None]
# After this many halvings, bounds that still hold zero are taken to be merely wide.
_TRUST_SAMPLES_AFTER = 12
_ROUNDING = 1e-6  # of the width of a bound, and ample
_MOST_SPANS = 2e7  # in all the runs together, which bounds the memory


class Spans(NamedTuple):
    """Stretches of time, each belonging to one run."""

    run: Indices
    low: Array
    high: Array

    @property
    def middle(self) -> Array:
        return self.low + (self.high - self.low) / 2

    def only(self, kept: Flags) -> "Spans":
        return Spans(self.run[kept], self.low[kept], self.high[kept])

    def halves(self) -> "Spans":
        lows, highs = np.r_[self.low, self.middle], np.r_[self.middle, self.high]
        return Spans(np.r_[self.run, self.run], lows, highs)


Roots = tuple[Indices, Array]


class TimeFunction:
    """A function of time and of values that may differ by run. It is smooth within each span."""

    def __init__(self, formula: Expr, straight: bool) -> None:
        self.formula, self.straight = formula, straight
        (self.slope,) = differentiate([formula], TIME)
        self._evaluator = Evaluator([formula, self.slope])
        self._noise = Evaluator([Magnitudes().noise(formula)])
        self.names = [node for node in self._evaluator.needs if node is not TIME]

    def roots(self, spans: Spans, values: Values, latest: float) -> Roots:
        """`latest` is the largest size that the time has in the run, which sets its rounding."""
        if not self.straight:
            return self._isolated_roots(spans, values, latest)
        height, slope = self._at(spans.middle, spans, values)
        with np.errstate(all="ignore"):
            roots = tidy_times(spans.middle - height / slope, np.abs(spans.middle))
        inside = (spans.low < roots) & (roots < spans.high)
        return spans.run[inside], roots[inside]

    def may_vanish(self, edges: Array, values: Values) -> Flags:
        """Between each two edges: whether it could be zero in any of the runs."""
        known = {node: Interval(np.min(values[node]), np.max(values[node])) for node in self.names}
        inside = Interval(edges[:-1], np.nextafter(edges[1:], -np.inf))
        low, high = bounds(self.formula, known | {TIME: inside})
        with np.errstate(all="ignore"):
            margin = _ROUNDING * (high - low)
            is_clear = (low > margin) | (high < -margin)
        is_clear &= all(np.isfinite(ends).all() for ends in known.values())
        return np.broadcast_to(~is_clear, len(edges) - 1)

    def _isolated_roots(self, spans: Spans, values: Values, latest: float) -> Roots:
        """Halve the spans, dropping those that interval arithmetic proves free of roots.

        Sampling could miss two roots that lie close together, which is what a short pulse is.
        """
        grain = 4 * np.spacing(latest)
        limit = MOST_SWITCHES + 8 * len(spans.run)
        spans = Spans(spans.run, spans.low + grain, spans.high - grain)
        spans, brackets = spans.only(spans.low < spans.high), [spans.only(np.array([], dtype=int))]
        halvings = 0
        while len(spans.run):
            if len(spans.run) > limit * len(np.unique(spans.run)) or len(spans.run) > _MOST_SPANS:
                raise too_many_switches()
            possible, monotone, crosses = self._classify(spans, values)
            monotone |= self._is_tie(spans, values, halvings >= _TRUST_SAMPLES_AFTER)
            halvings += 1
            settled = monotone | (spans.high - spans.low <= grain)
            brackets.append(spans.only(possible & settled & (crosses | ~monotone)))
            spans = spans.only(possible & ~settled).halves()
        found = Spans(*map(np.concatenate, zip(*brackets, strict=True)))
        return found.run, self._bisect(found, values)

    def _classify(self, spans: Spans, values: Values) -> tuple[Flags, ...]:
        known = {node: Interval(v, v) for node, v in self._of_runs(spans, values).items()}
        known[TIME] = Interval(spans.low, spans.high)
        height, slope = bounds(self.formula, known), bounds(self.slope, known)
        first, middle, last = (
            self._at(times, spans, values)[0] for times in (spans.low, spans.middle, spans.high)
        )
        with np.errstate(all="ignore"):
            reach = np.maximum(-slope.low, slope.high) * (spans.high - spans.low)
        undefined = np.isnan(first) & np.isnan(middle) & np.isnan(last)
        possible = height.holds_zero() & ~(np.abs(middle) > reach) & ~undefined
        monotone = ((slope.low >= 0) | (slope.high <= 0)) & np.isfinite(reach)
        # The bounds round differently from the values, which must have the last word.
        crosses = (np.sign(first) != np.sign(last)) & ~undefined
        return possible | crosses, monotone, crosses

    def _is_tie(self, spans: Spans, values: Values, is_short: bool) -> Flags:
        """Whether the two sides are equal throughout, or in a short span keep close but apart.

        Bounds cannot show either, since they take each side's terms to vary on their own.
        """
        times = spans.low + _SHARES * (spans.high - spans.low)
        known = self._of_runs(spans, values) | {TIME: times}
        heights = self._evaluator.stacked(known, times.shape)[0]
        is_tie = (np.abs(heights) <= self._noise.stacked(known, times.shape)[0]).all(axis=0)
        with np.errstate(all="ignore"):
            is_apart = np.ptp(heights, axis=0) < 0.1 * np.abs(heights).min(axis=0)
        return np.asarray(is_tie | (is_apart & is_short))

    def _bisect(self, spans: Spans, values: Values) -> Array:
        first, last = (np.sign(self._at(end, spans, values)[0]) for end in (spans.low, spans.high))
        # Follow the end that is clear of zero, since the other may lie on a flat stretch.
        for _ in range(64):
            sign = np.sign(self._at(spans.middle, spans, values)[0])
            before = np.where(first != 0, sign == first, sign != last)
            lows = np.where(before, spans.middle, spans.low)
            spans = Spans(spans.run, lows, np.where(before, spans.high, spans.middle))
        return spans.high

    def _at(self, times: Array, spans: Spans, values: Values) -> Array:
        return self._evaluator.stacked(self._of_runs(spans, values) | {TIME: times}, times.shape)

    def _of_runs(self, spans: Spans, values: Values) -> dict[Expr, Array | float]:
        return of_runs({node: values[node] for node in self.names}, spans.run)


def too_many_switches() -> ModelError:
    return ModelError(
        f"The model's formulas switch on t more than {MOST_SWITCHES:,} times in this run. "
        "Shorten the run, or replace the fastest switch by its average."
    )
