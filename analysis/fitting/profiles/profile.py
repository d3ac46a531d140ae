"""The profile likelihood: the best fit with one value held fixed, as that value moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from compartments.analysis.fitting.identifiability import PracticalIdentifiability
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.profiles.curves import (
    ProfileCurve,
    extend,
    find_ends,
    interval_of,
    smooth,
)
from compartments.analysis.results import Result, figure, percent
from compartments.specs.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_EVEN_POINTS = 13
# In standard errors either side of the best fit: dense about 2, where an interval usually ends.
_NEAR = np.array([0.5, 1, 1.5, 2, 2.6, 3.5, 6])


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Result):
    """A profile likelihood, from `Fit.profile`.

    Attributes
    ----------
    parameter : str
    value : float
        Its best estimate.
    interval : pair of float
        The confidence interval. On a side that is not `bounded`, it ends at the range.
    bounded : pair of bool
        Whether the data bound the value from below, and from above.
    verdict : str
        The same in words.
    threshold : float
        The fall in log-likelihood at the interval's ends.

    Examples
    --------
    >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
    >>> profile = fit.profile("beta")
    >>> profile.interval[0] < profile.value < profile.interval[1]
    True
    """

    parameter: str
    value: float
    interval: tuple[float, float]
    bounded: tuple[bool, bool]
    verdict: str
    threshold: float
    _table: pd.DataFrame
    _symbols: Mapping[str, str]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """At each fixed value: the `loss`, the `rise` in -log-likelihood, and the others."""
        return self._table

    @property
    def headline(self) -> str:
        return self.verdict

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the profile, with its threshold and its interval.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> figure = fit.profile("beta").plot()
        """
        return plot_together([self], ax)


def plot_together(profiles: Sequence[Profile], ax: "Panels | None") -> "Figure":
    from compartments.analysis.plots.fits import ProfilePanel, plot_profiles
    from compartments.analysis.plots.style import axis_name

    panels = []
    for each in profiles:
        losses, rises = each.table.iloc[:, 0], each.table.iloc[:, 1]
        curve = rises if np.isfinite(each.threshold) else losses
        label = axis_name(each.parameter, each._symbols)
        panels.append(ProfilePanel(label, curve, each.interval, each.threshold))
    return plot_profiles(panels, ax)


def profile(
    problem: FitProblem, index: int, best: Array, found: PracticalIdentifiability, level: float
) -> Profile:
    space, loss, name = problem.space, problem.loss, problem.space.names[index]
    cost, spread = problem.cost(best[None], loss.data)[0], found.spread[index]
    curve = ProfileCurve(index, best, cost)
    near = best[index] + (spread if spread > 0 else 0.02) * np.r_[-_NEAR, _NEAR]
    places = np.unique(np.clip(np.r_[np.linspace(0, 1, _EVEN_POINTS), near], 0, 1))
    extend(problem, {curve: curve.starts(np.zeros_like(places), places)})
    smooth(problem, curve)
    notes = []
    if loss.is_likelihood and (loss.count > found.rank or not loss.noisy):
        threshold = loss.threshold(found.rank, level)
        find_ends(problem, [curve], threshold)
        low, high = interval_of(curve, threshold)
        _fill(problem, curve, np.linspace(low, high, _EVEN_POINTS)[1:-1])
        find_ends(problem, [curve], threshold)
        ends = space.values(curve.starts([0, 0], interval_of(curve, threshold)))[:, index]
        interval = float(ends[0]), float(ends[1])
        bounded = curve.end(-1, threshold)[0] is not None, curve.end(1, threshold)[0] is not None
        verdict = _verdict(name, interval, *bounded, level)
        if (np.diff(np.flatnonzero(curve.costs <= curve.costs.min() + threshold)) > 1).any():
            notes.append(
                "The values that fit lie in separate stretches. The interval spans them all."
            )
    else:
        threshold, interval, bounded = np.nan, (np.nan, np.nan), (False, False)
        why = (
            "there are too few data" if loss.is_likelihood else "relative_norm is not a likelihood"
        )
        verdict = f"The profile of {name} gives no interval: {why}."
    if curve.has_beaten(cost):
        notes.insert(0, "The profile found a better fit. Fit again, with more starts.")
    value, table = float(space.values(best)[index]), _table(problem, curve)
    return Profile(
        name,
        value,
        interval,
        bounded,
        verdict,
        threshold,
        table,
        problem.spec.symbols,
        tuple(notes),
    )


def _fill(problem: FitProblem, curve: ProfileCurve, places: Array) -> None:
    """Adds points, each from the nearest that there is, so that the curve is smooth to look at."""
    nearest = np.abs(places[:, None] - curve.places).argmin(axis=1)
    extend(problem, {curve: curve.starts(nearest, places)})


def _table(problem: FitProblem, curve: ProfileCurve) -> pd.DataFrame:
    space, loss = problem.space, problem.loss
    table = pd.DataFrame(space.values(curve.points), columns=space.names)
    table = table.set_index(space.names[curve.index])
    rises = curve.costs - curve.costs.min() if loss.is_likelihood else np.nan
    losses = loss.reported(problem.predict(curve.points))
    table.insert(0, "rise", rises, allow_duplicates=True)
    table.insert(0, "loss", np.where(np.isfinite(curve.costs), losses, np.inf), True)
    return table


def _verdict(
    name: str, interval: tuple[float, float], has_low: bool, has_high: bool, level: float
) -> str:
    low, high = map(figure, interval)
    if has_low and has_high:
        return f"The data determine {name}: its {percent(level)} interval is {low} to {high}."
    if has_low:
        return f"The data bound {name} only from below, at {low}: it fits up to its range's end."
    if has_high:
        return f"The data bound {name} only from above, at {high}: it fits down to its range's end."
    return f"The data do not determine {name}: all of its range, {low} to {high}, fits."
