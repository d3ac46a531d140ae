"""The bifurcation diagram in one parameter."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...specs.errors import ModelError, listing, warn
from ...specs.formulas.evaluate import Array, Values
from ...specs.formulas.tree import names_in
from ...specs.spec import Spec
from ..equilibria.equilibria import reduction_notes
from ..equilibria.stability import eigenvalues_at, is_stable
from ..reproduction.next_generation import next_generation
from ..results import Result, counted, figure
from .axes import SPAN, Axes
from .tracing import Special, Tracer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Bifurcation(Result):
    """`points` holds the folds, transcritical and Hopf points, and `branches` the curves."""

    def __init__(self, spec: Spec, parameter: str, bounds: object, at: float | None) -> None:
        if not isinstance(parameter, str):
            raise ModelError(
                f"Name one parameter to vary, not {parameter!r}. For two, use regions()."
            )
        self.parameter = parameter
        self._axes = Axes(spec, {parameter: bounds}, at)
        self._tracer = Tracer(self._axes, np.zeros(1)).trace_all()
        self._specials = sorted(self._tracer.specials, key=lambda each: each.station.point[-1])
        self.notes = tuple(self._notes())

    @cached_property
    def points(self) -> pd.DataFrame:
        """`kind`, `value`, a transcritical point's `direction`, `R0`, and the state."""
        about = pd.DataFrame(
            [(s.kind, s.place[1][0], _direction(self._tracer, s)) for s in self._specials],
            columns=["kind", "value", "direction"],
        )
        return self._with_states(about, [special.place[0] for special in self._specials])

    @cached_property
    def branches(self) -> pd.DataFrame:
        """`branch`, `value`, `stable`, `R0`, and the state, in order along each branch."""
        rows, states = [], []
        for number, branch in enumerate(self._tracer.branches):
            for station in branch.stations:
                state, values = branch.line.unpack(station.point)
                is_special = any(station is special.station for special in self._specials)
                stable = not is_special and is_stable(
                    eigenvalues_at(self._axes.field, state, values)
                )
                rows.append((number, values[0], stable))
                states.append(state)
        return self._with_states(pd.DataFrame(rows, columns=["branch", "value", "stable"]), states)

    @property
    def table(self) -> pd.DataFrame:
        return self.points

    @property
    def direction(self) -> str | None:
        """Forward or backward, at R0 = 1; None if the range does not include that."""
        threshold = _threshold(self._tracer)
        return _direction(self._tracer, threshold) if threshold else None

    @property
    def headline(self) -> str:
        (low,), (high,) = self._axes.lows, self._axes.highs
        found = counted(len(self._specials), "special point")
        verdict = f"; {self.direction} at R0 = 1" if self.direction else ""
        return f"{self.parameter} from {figure(low)} to {figure(high)}: {found}{verdict}"

    def flip(self, parameter: str, bounds: Sequence[float]) -> float:
        """The value of a second parameter at which forward turns to backward, or the reverse."""
        own = (self._axes.lows[0], self._axes.highs[0])
        if parameter == self.parameter:
            raise ModelError(f"The diagram already varies '{parameter}'. Name a second parameter.")
        axes = Axes(self._axes.spec, {self.parameter: own, parameter: bounds}, self._axes.time)
        bends = _bends_across(axes)
        crossings = [
            brentq(lambda at: _bend_at_threshold(axes, at), low, high, xtol=1e-13)
            for (low, before), (high, after) in pairwise(bends)
            if before * after < 0 or (before == 0 != after and np.isfinite(after))
        ]
        flips = [float(axes.values(np.array([0, at]))[1]) for at in crossings]
        if len(flips) > 1:
            warn(
                f"The direction flips at {parameter} = {listing(map(figure, flips))}. The "
                "first is given."
            )
        if flips:
            return flips[0]
        seen = {"backward" if bend > 0 else "forward" for _, bend in bends if np.isfinite(bend)}
        found = (
            f"the bifurcation was {' or '.join(sorted(seen))} wherever"
            if seen
            else "at none of them does"
        )
        raise ModelError(
            f"No flip was found at {len(bends)} values of '{parameter}': {found} R0 = 1 "
            f"{'lay' if seen else 'lie'} within the range of '{self.parameter}'. Try other ranges."
        )

    def plot(self, output: str | None = None, against: str = "value") -> "Figure":
        """Solid for stable, dashed for unstable. `against` is "value" or "R0".

        `output` is a compartment; by default, all the infected together.
        """
        from ..plots.thresholds import plot_branches

        return plot_branches(self._axes, self.branches, self.points, output, against)

    def _with_states(self, about: pd.DataFrame, states: list[Array]) -> pd.DataFrame:
        field = self._axes.field
        about["R0"] = np.nan
        if field.system.spec.infected and len(about):
            values: Values = {**field.values, field.varied[0]: about["value"].to_numpy()}
            about["R0"] = next_generation(field.system).solve(values, len(about)).value
        return pd.concat([about, pd.DataFrame(states, columns=field.names, dtype=float)], axis=1)

    def _notes(self) -> Iterator[str]:
        field, tracer = self._axes.field, self._tracer
        if self.parameter != "t" and "t" in names_in(*field.system.flows):
            yield f"Rates change over time. They are frozen at t = {self._axes.time:g}."
        yield from reduction_notes(field)
        if tracer.continuum:
            yield "Some equilibria form a continuum. Only its ends are followed."
        if not all(branch.complete for branch in tracer.branches):
            yield (
                "A branch could not be followed to its end, as happens where a formula jumps "
                "or the range is very narrow."
            )
        if tracer.jumped:
            yield (
                "Stability changes at a jump in a formula. That is no bifurcation, and is not "
                "listed."
            )
        yield (
            "Branches start from the equilibria found at eight values and from each transcritical "
            "point. A small detached loop could be missed. Cycles are not followed."
        )


def _threshold(tracer: Tracer) -> Special | None:
    """The first point at which R0 passes 1."""
    field = tracer.axes.field
    for special in sorted(tracer.specials, key=lambda each: each.station.point[-1]):
        state, values = special.place
        if (
            special.invader
            and field.infected[special.invader.members].any()
            and not state[field.infected].any()
        ):
            here = {**field.values, **dict(zip(field.varied, values, strict=True))}
            if abs(next_generation(field.system).solve(here, 1).value[0] - 1) < 1e-6:
                return special
    return None


def _bends_across(axes: Axes) -> list[tuple[float, float]]:
    """Along the second axis, crowded towards zero and where R0 = 1 leaves the range."""
    places = np.linspace(0, SPAN, 17)
    if axes.lows[1] == 0:
        places = np.r_[places, SPAN * np.logspace(-7, -1.5, 12)]
    bends = {float(at): _bend_at_threshold(axes, at) for at in np.unique(places)}
    for low, high in list(pairwise(sorted(bends))):
        for _ in range(10 if np.isnan(bends[low]) != np.isnan(bends[high]) else 0):
            middle = (low + high) / 2
            bends[middle] = _bend_at_threshold(axes, middle)
            low, high = (
                (middle, high) if np.isnan(bends[middle]) == np.isnan(bends[low]) else (low, middle)
            )
    return sorted(bends.items())


def _bend(tracer: Tracer, special: Special) -> float:
    if special.invader is None:
        return np.nan
    return tracer.tests_of(special.line).emerging(special.invader, *special.place)[1]


def _direction(tracer: Tracer, special: Special) -> str:
    bend = _bend(tracer, special)
    return "backward" if bend > 0 else "forward" if bend < 0 else ""


def _bend_at_threshold(axes: Axes, at: float) -> float:
    tracer, field = Tracer(axes, np.array([0, at])), axes.field
    for occupied in field.supports:
        if not occupied[field.infected].any():
            tracer.trace_face(occupied, switching=False)
    threshold = _threshold(tracer)
    return _bend(tracer, threshold) if threshold else np.nan
