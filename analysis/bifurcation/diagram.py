"""The bifurcation diagram in one parameter."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from compartments.analysis.arguments import Moment
from compartments.analysis.bifurcation.artefacts import FloorArtefacts
from compartments.analysis.bifurcation.axes import ParameterAxes
from compartments.analysis.bifurcation.direction import direction_of, flip, threshold_of
from compartments.analysis.bifurcation.tracing import BranchTracer
from compartments.analysis.equilibria.stability import eigenvalues_at, is_stable
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.analysis.reproduction.notes import notes_on
from compartments.analysis.results import Result, counted, figure
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_EXTINCT = 1e-8  # of the population at the start


class Bifurcation(Result):
    """The equilibria as one value moves, from `Model.bifurcation`.

    Attributes
    ----------
    parameter : str
        The name of that value.

    Examples
    --------
    >>> cm.load("illicit_opioid").bifurcation("t", (2002, 2050)).points["kind"].tolist()
    ['transcritical', 'fold']
    """

    def __init__(self, spec: Spec, parameter: str, bounds: object, at: Moment | None) -> None:
        if not isinstance(parameter, str):
            raise ModelError(
                f"Name one parameter to vary, not {parameter!r}. For two, use regions()."
            )
        self.parameter = parameter
        self._axes = ParameterAxes(spec, {parameter: bounds}, at)
        self._tracer = BranchTracer(self._axes, np.zeros(1)).trace_all()
        self._specials = sorted(self._tracer.specials, key=lambda each: each.station.point[-1])
        self._artefacts = FloorArtefacts(self._tracer)
        self.notes = tuple(self._notes())

    @cached_property
    def points(self) -> pd.DataFrame:
        """Each bifurcation's ``kind``, ``value``, ``direction``, ``R0`` and state."""
        about = pd.DataFrame(
            [(s.kind, s.place[1][0], direction_of(self._tracer, s)) for s in self._specials],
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
        """The same as `points`."""
        return self.points

    @property
    def direction(self) -> str | None:
        """Forward or backward, at R0 = 1; None if it is out of range, or no branch leaves."""
        threshold = threshold_of(self._tracer)
        return (direction_of(self._tracer, threshold) or None) if threshold else None

    @property
    def headline(self) -> str:
        (low,), (high,) = self._axes.low, self._axes.high
        found = counted(len(self._specials), "special point")
        verdict = f"; {self.direction} at R0 = 1" if self.direction else ""
        if any(each is threshold_of(self._tracer) for each in self._artefacts.bends):
            verdict += ", but only through a numerical floor"
        return f"{self.parameter} from {figure(low)} to {figure(high)}: {found}{verdict}"

    def flip(self, parameter: str, bounds: Sequence[float]) -> float:
        """The value of a second parameter at which forward turns to backward, or the reverse.

        Parameters
        ----------
        parameter : str
            The second parameter.
        bounds : pair of float
            The values between which to search.

        Returns
        -------
        float
            The value.

        Examples
        --------
        >>> diagram = cm.load("illicit_opioid").bifurcation("beta", (0.05, 0.12), at=2030)
        >>> 0 < diagram.flip("epsilon", (1e-6, 0.1)) < 0.1
        True
        """
        own = (self._axes.low[0], self._axes.high[0])
        if parameter == self.parameter:
            raise ModelError(f"The diagram already varies '{parameter}'. Name a second parameter.")
        ranges = {self.parameter: own, parameter: bounds}
        return flip(ParameterAxes(self._axes.spec, ranges, self._axes.time))

    def plot(
        self,
        output: str | None = None,
        against: Literal["value", "R0", "r0"] = "value",
        *,
        ax: "Panels | None" = None,
    ) -> "Figure":
        """Draw the branches: solid where they are stable, and dashed where not.

        Parameters
        ----------
        output : str, optional
            A compartment. Default: all the infected together.
        against : {"value", "R0"}
            What goes on the horizontal axis.
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> found = cm.load("illicit_opioid").bifurcation("beta", (0.05, 0.12), at=2030)
        >>> figure = found.plot("I")
        """
        from compartments.analysis.plots.thresholds import plot_branches

        return plot_branches(self._axes, self.branches, self.points, output, against, ax)

    def _with_states(self, about: pd.DataFrame, states: list[Array]) -> pd.DataFrame:
        field = self._axes.field
        about["R0"] = np.nan
        if field.system.spec.infected and len(about):
            values = field.values_with(about[["value"]].to_numpy(float))
            about["R0"] = next_generation(field.system).solve(values, len(about)).value
        return pd.concat([about, pd.DataFrame(states, columns=field.names, dtype=float)], axis=1)

    def _extinction_notes(self) -> Iterator[str]:
        for branch in self._tracer.branches:
            for end in (branch.stations[0], branch.stations[-1]):
                state, (value,) = branch.line.unpack(end.point)
                is_endemic = state[self._axes.field.infected].any()
                if is_endemic and state.sum() < _EXTINCT * self._axes.field.scale:
                    yield (
                        f"An endemic branch ends at {self.parameter} = {figure(value)}, "
                        "where the whole population dies out."
                    )

    def _r0_notes(self) -> Iterator[str]:
        """Those of R0 at the special points, where it is listed."""
        field = self._axes.field
        if field.system.spec.infected and self._specials:
            method = next_generation(field.system)
            values = field.values_with(np.array([each.place[1] for each in self._specials]))
            for note in notes_on(method, values, method.solve(values, len(self._specials))):
                yield f"Of R0: {note.text}"

    def _notes(self) -> Iterator[str]:
        tracer = self._tracer
        yield from self._artefacts.notes()
        yield from self._axes.notes()
        yield from self._r0_notes()
        yield from self._extinction_notes()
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
            "Branches start from the equilibria that a numeric search finds, which does not prove "
            "that there are no others. Cycles are not followed."
        )
