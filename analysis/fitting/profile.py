"""The profile likelihood: the best fit with one value held fixed, as that value moves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...specs.formulas.evaluate import Array
from ..results import Result, figure
from .descent import Box, descend
from .problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVEN_POINTS = 13
_NEAR = np.array([0.5, 1, 1.5, 2, 2.6, 3.5, 6])


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Result):
    """`interval` ends at the parameter's range on any side where `bounded` is false."""

    parameter: str
    value: float
    interval: tuple[float, float]
    bounded: tuple[bool, bool]
    verdict: str
    threshold: float
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The `loss` at each fixed value, its `rise` in log-likelihood, and the other estimates."""
        return self._table

    @property
    def headline(self) -> str:
        return self.verdict

    def plot(self) -> "Figure":
        from ..plots.fits import plot_profiles

        return plot_profiles([self])


class _Curve:
    def __init__(self, problem: Problem, index: int, best: Array) -> None:
        self.problem, self.index = problem, index
        self.points, self.costs = best[None], problem.cost(best[None], problem.loss.data)

    @property
    def places(self) -> Array:
        return self.points[:, self.index]

    def improve(self, places: Array, starts: Array) -> None:
        """Fit at each place from its start, and keep the better of old and new."""
        box = Box(np.zeros_like(starts), np.ones_like(starts))
        box.low[:, self.index] = box.high[:, self.index] = places
        found = descend(self.problem, starts, box=box)
        points, costs = np.r_[self.points, found.points], np.r_[self.costs, found.costs]
        order = np.lexsort((costs, points[:, self.index]))
        kept = order[np.unique(points[order, self.index], return_index=True)[1]]
        self.points, self.costs = points[kept], costs[kept]

    def smooth(self) -> None:
        """Restart each point from its neighbours, until none of them is in a better valley."""
        for _ in range(6):
            before = self.costs
            self.improve(
                np.r_[self.places[1:], self.places[:-1]], np.r_[self.points[:-1], self.points[1:]]
            )
            if not (self.costs < before - 1e-3).any():
                return

    def end(self, side: int, threshold: float) -> float | None:
        """Where the curve last crosses the threshold towards one side, if it does."""
        for _ in range(40):
            # Its square root is nearly straight, and so suits the secant method.
            roots = np.sqrt(self.costs - self.costs.min()) - np.sqrt(threshold)
            inner = np.flatnonzero(roots <= 0)[0 if side < 0 else -1]
            if not 0 <= (outer := inner + side) < len(roots):
                return None
            share = roots[inner] / (roots[inner] - roots[outer])
            gap = self.places[outer] - self.places[inner]
            if min(-roots[inner], roots[outer]) < 1e-4 or abs(gap) < 1e-9:
                break
            shares = np.array([np.clip(share, 0.02, 0.98), 0.5])
            self.improve(self.places[inner] + shares * gap, self.points[[inner, inner]])
        return float(self.places[inner] + share * gap)


def profile(
    problem: Problem, index: int, best: Array, spread: float, rank: int, level: float
) -> Profile:
    space, loss, name = problem.space, problem.loss, problem.space.names[index]
    curve = _Curve(problem, index, best)
    reference = curve.costs[0]
    near = best[index] + (spread if spread > 0 else 0.02) * np.r_[-_NEAR, _NEAR]
    places = np.unique(np.clip(np.r_[np.linspace(0, 1, _EVEN_POINTS), near], 0, 1))
    curve.improve(places, np.tile(best, (len(places), 1)))
    curve.smooth()
    has_interval = loss.is_likelihood and (len(loss.data) > rank or not loss.noisy)
    threshold = loss.threshold(rank, level) if has_interval else np.nan
    ends = [curve.end(side, threshold) if has_interval else None for side in (-1, 1)]

    def value_at(place: float) -> float:
        return float(space.values(np.full((1, len(best)), place))[0, index])

    low, high = (value_at(edge if end is None else end) for edge, end in enumerate(ends))
    bounded = (ends[0] is not None, ends[1] is not None)
    table = pd.DataFrame(space.values(curve.points), columns=space.names).set_index(name)
    table.insert(0, "rise", curve.costs - curve.costs.min() if loss.is_likelihood else np.nan, True)
    losses = np.where(
        np.isfinite(curve.costs), loss.reported(problem.predict(curve.points)), np.inf
    )
    table.insert(0, "loss", losses, True)
    notes = ["The profile found a better fit. Fit again, with more starts."] * bool(
        curve.costs.min() < reference - 0.01
    )
    if (
        has_interval
        and (np.diff(np.flatnonzero(curve.costs <= curve.costs.min() + threshold)) > 1).any()
    ):
        notes.append("The values that fit lie in separate stretches. The interval spans them all.")
    if has_interval:
        verdict = _verdict(name, (low, high), bounded, level)
    else:
        why = (
            "there are too few data" if loss.is_likelihood else "relative_norm is not a likelihood"
        )
        verdict, low, high = f"The profile of {name} gives no interval: {why}.", np.nan, np.nan
    return Profile(
        name, value_at(best[index]), (low, high), bounded, verdict, threshold, table, tuple(notes)
    )


def _verdict(
    name: str, interval: tuple[float, float], bounded: tuple[bool, bool], level: float
) -> str:
    low, high = map(figure, interval)
    return {
        (True, True): f"The data determine {name}: its {level:.0%} interval is {low} to {high}.",
        (
            True,
            False,
        ): f"The data bound {name} only from below, at {low}: it fits up to its range's end.",
        (
            False,
            True,
        ): f"The data bound {name} only from above, at {high}: it fits down to its range's end.",
        (
            False,
            False,
        ): f"The data do not determine {name}: all of its range, {low} to {high}, fits.",
    }[bounded]
