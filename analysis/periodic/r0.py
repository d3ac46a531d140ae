"""R0 under rates and events that repeat, with what was assumed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Moment
from compartments.analysis.caveats import caveats
from compartments.analysis.periodic.free_cycle import free_cycle
from compartments.analysis.periodic.period_map import PeriodMap
from compartments.analysis.periodic.threshold import introductions
from compartments.analysis.reproduction.directions import one_way
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.analysis.reproduction.notes import (
    Note,
    drift_note,
    relapse_notes,
    start_notes,
)
from compartments.analysis.reproduction.repeats import Repeat, repeated_events
from compartments.analysis.restart import as_set_by_events
from compartments.analysis.results import Result, figure
from compartments.analysis.times import frozen_time
from compartments.specs.arrays import Array
from compartments.specs.changes import with_values
from compartments.specs.clock import shown_time
from compartments.specs.errors import ModelError, short_listing, warn
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.timing import has_smooth
from compartments.specs.formulas.tree import TIME, names_in
from compartments.specs.running import running_system_of
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_SHIFT = 1e-3  # in the logarithm of a parameter, for its elasticity
_REPEATS_WITHIN = 1e-3  # of a flow's largest size
_SAME = 1e-6  # relative


class PeriodicReproduction(Result):
    """The threshold number under repeating rates, from `Model.r0` with a period.

    Attributes
    ----------
    value : float
        R0. ``float(result)`` gives it too.
    at, period : float
        The start and the length of the period that is taken to repeat.
    state : Series
        The infection-free cycle, just after any events at `at`.

    Examples
    --------
    >>> weekdays = {"infection": {"rate": "beta * (mod(t, 7) < 5)"}}
    >>> weekly = cm.load("sir").variant({"flows": weekdays})
    >>> round(weekly.r0(period=7).value * 7 / 5, 6)
    3.0
    """

    def __init__(self, spec: Spec, at: float, period: float) -> None:
        self._declared, self.at, self.period = spec, at, period
        self._repeats = _in_force(spec, at, period)
        self._map = PeriodMap(one_way(running_system_of(self._repeating())), at, period)
        self._method = next_generation(self._map.system)
        self._cycle = cycle = free_cycle(self._map)
        self._is_singular = bool(self._method.linear.singular(*cycle.samples).any())
        self.value = self._threshold(cycle.free.state[0])
        sizes = np.where(cycle.free.at_rest[0], cycle.free.state[0], np.nan)
        self.state = pd.Series(sizes, list(spec.compartments))

    def __float__(self) -> float:
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        return periodic_reproduction, (self._declared, self.at, self.period)

    @cached_property
    def elasticities(self) -> "pd.Series[float]":
        """By parameter. NaN for one that the period itself depends on."""
        spec = self._declared
        keys = [key for key in (spec.unstaged or spec).parameters if key not in spec.overridden]
        return pd.Series(map(self._elasticity, keys), keys, float, name="elasticity")

    @property
    def table(self) -> pd.DataFrame:
        """R0, and the infection-free state at the start of a period."""
        rows = {"R0": self.value, **{f"{key}*": size for key, size in self.state.items()}}
        return pd.DataFrame({"value": rows}).rename_axis("quantity")

    @property
    def headline(self) -> str:
        return f"R0 = {figure(self.value)}, over a period of {figure(self.period)}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the elasticities as bars.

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
        >>> figure = cm.load("sir").r0(period=7).plot()
        """
        from compartments.analysis.plots.sensitivity import plot_signed_bars

        return plot_signed_bars(self._declared, self.elasticities, "elasticity of R0", ax)

    def _repeating(self) -> Spec:
        """The model with only the repeated events, and with what the others have set."""
        spec = as_set_by_events(self._declared, self.at)
        return replace(
            spec,
            events={each.event.name: spec.events[each.event.name] for each in self._repeats},
            time=replace(spec.time, from_equilibrium=False),
            observations={},
        )

    def _threshold(self, state: Array) -> float:
        frozen = self._method.of_introduction(*self._cycle.samples)
        guess = float(np.median(frozen[frozen > 0])) if (frozen > 0).any() else 1.0
        return max(
            each.threshold(guess) for each in introductions(self._map, state, self._is_singular)
        )

    def _elasticity(self, key: str) -> float:
        spec, logs = self._declared, []
        value = system_of(spec).declared_value(key)
        for shift in (-_SHIFT, _SHIFT):
            try:
                shifted = with_values(spec, {key: value * math.exp(shift)})
                other = PeriodicReproduction(shifted, self.at, self.period)
            except ModelError:
                return math.nan
            if not other.value or other._mismatch > _SAME + 10 * self._mismatch:
                return math.nan
            logs.append(math.log(other.value))
        return round((logs[1] - logs[0]) / (2 * _SHIFT), 6) + 0.0

    @cached_property
    def _mismatch(self) -> float:
        """How far the flows and moves are from being the same one period later."""
        system, (values, state) = self._map.system, self._cycle.samples
        sizes = Evaluator([*system.flows, *(m.size for e in system.events for m in e.moves)])
        crowded = state + 0.1 * state.max()
        following = {**values, TIME: self._map.times + self.period}
        for key, drift in self._map.drifts(state[0]).items():
            following[system.held[key].value] = values[system.held[key].value] + drift
        now, later = (
            np.nan_to_num(sizes.stacked(system.with_state(each, crowded), (len(state),)))
            for each in (values, following)
        )
        largest = np.maximum(np.abs(now), np.abs(later)).max(axis=1) + 1e-300
        return float((np.abs(later - now).max(axis=1) / largest).max())

    def _notes(self) -> Iterator[Note]:
        spec, free = self._declared, self._cycle.free
        for doubt in caveats(spec, self.at + self.period):
            yield Note("caveat", doubt, is_warning=True)
        first, last = (shown_time(time, spec.time) for time in (self.at, self.at + self.period))
        counted = [each.event.name for each in self._repeats]
        events = f", with the events {short_listing(counted)}," if counted else ""
        yield Note("period", f"The rates from t = {first} to {last}{events} repeat for ever here.")
        if self._mismatch > _REPEATS_WITHIN:
            text = (
                f"The model's rates do not repeat every {figure(self.period)}: the next period's "
                "differ. Check the period. With a trend or a dated change, choose 'at'."
            )
            yield Note("mismatch", text, is_warning=True)
        end = self.at + self.period
        if partial := [r.event.name for r in self._repeats if not r.lasts(self.at, end)]:
            text = (
                f"The event {short_listing(partial)} runs through only part of that period, and "
                "is taken to do so in every one."
            )
            yield Note("partial", text, is_warning=True)
        if others := [key for key in spec.events if key not in counted]:
            text = (
                f"Events that are not repeated in that period are left out "
                f"({short_listing(others)}). Any value that they set is as a run has it."
            )
            yield Note("events", text, is_warning=any(_may_recur(spec, key) for key in others))
        if not self._cycle.is_stable:
            text = "R0 may be no threshold, for the uninfected move away from this cycle."
            yield Note("A5", text, is_warning=True)
        if free.growth.any():
            yield drift_note(spec, free, self.value, self._later_threshold())
        yield from relapse_notes(self._method, self._is_singular)
        yield from start_notes(free, np.array([True]))

    def _later_threshold(self) -> float:
        try:
            return self._threshold(self._cycle.free.later_state[0])
        except ModelError:
            return math.nan


def periodic_reproduction(spec: Spec, at: Moment | None, period: float) -> PeriodicReproduction:
    """By default the period is the first in which every repeated event has begun."""
    period, time = arguments.positive_number(period, "period"), frozen_time(spec, at)
    spec.refuse_if_vast("R0 for a period")
    if has_smooth(*system_of(spec).flows):
        raise ModelError(
            "R0 for a period cannot follow smooth(), whose lag changes it. "
            "Write the lag as a compartment."
        )
    if at is None:
        time = max([time, *(each.first - each.every for each in repeated_events(spec, time))])
    result = PeriodicReproduction(spec, time, period)
    notes = list(result._notes())
    for note in notes:
        if note.is_warning:
            warn(note.text)
    result.notes = tuple(note.text for note in notes)
    return result


def _may_recur(spec: Spec, key: str) -> bool:
    """Whether the event could fire again and again with nobody infected."""
    event = spec.events[key]
    if event.when and not event.once:
        return set(spec.infected).isdisjoint(names_in(system_of(spec).resolve(event.when)))
    return event.every is not None


def _in_force(spec: Spec, at: float, period: float) -> list[Repeat]:
    repeats = [
        each
        for each in repeated_events(spec, at)
        if each.happens(at, at + period) or each.lasts(at, at + period)
    ]
    for each in repeats:
        if each.lasts(at, at + period) and not each.fits(period):
            raise ModelError(
                f"The event {each.event.name} repeats every {each.every:.12g}, which does not go "
                f"into a period of {period:.12g} a whole number of times. Give a multiple of it."
            )
    return repeats
