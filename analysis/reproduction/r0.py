"""R0 of one model, with what went into it."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Moment
from compartments.analysis.caveats import caveats, warned_caveats
from compartments.analysis.frozen import frozen_notes
from compartments.analysis.numerics import strong_components
from compartments.analysis.reproduction.conditions import conditions
from compartments.analysis.reproduction.elasticities import elasticities
from compartments.analysis.reproduction.next_generation import (
    NextGeneration,
    Thresholds,
    next_generation,
)
from compartments.analysis.reproduction.notes import Note, for_prevalence, notes_on
from compartments.analysis.reproduction.repeats import repeats_note
from compartments.analysis.reproduction.spectral import dominant
from compartments.analysis.reproduction.zero_sets import zero_sets
from compartments.analysis.restart import as_set_by_events
from compartments.analysis.results import Result, figure
from compartments.analysis.sparse import SparseMatrices
from compartments.analysis.times import frozen_time
from compartments.specs.errors import ModelError, NoFreeStateError, listing, short_listing, warn
from compartments.specs.formulas.tree import TIME, names_in
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels
    from compartments.analysis.reproduction.formulas import Formulas


class Reproduction(Result):
    """R0 and what went into it, from `Model.r0`.

    What takes longer, such as the formula, is worked out when first asked for.

    Attributes
    ----------
    value : float
        R0. ``float(result)`` gives it too.
    at : float
        The time at which the rates were frozen.
    state : Series
        The infection-free state. A compartment that only accumulates is NaN.

    Examples
    --------
    >>> cm.load("sir").r0().state.to_dict()
    {'S': 1000.0, 'I': 0.0, 'R': 0.0}
    """

    def __init__(
        self, method: NextGeneration, found: Thresholds, at: float, seconds: float
    ) -> None:
        self._method, self._found, self._seconds = method, found, seconds
        self._leading = max(found.introductions.values(), key=lambda each: each.value[0])
        spec = method.spec
        self.value, self.at = float(found.value[0]), at
        sizes = np.where(found.free.at_rest[0], found.state[0], np.nan)
        self.state = pd.Series(sizes, list(spec.compartments))
        self._values = {**method.system.values, TIME: at}
        self._doubts = [*notes_on(method, self._values, found), *self._failed_conditions()]
        self.notes = tuple(self._notes())

    def __float__(self) -> float:
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        return reproduction, (self._method.spec, self.at, self._seconds)

    @cached_property
    def F(self) -> pd.DataFrame:
        """The rates of new cases, among the infected compartments."""
        return self._frame(self._leading.new)

    @cached_property
    def V(self) -> pd.DataFrame:
        """The rates of all other changes among them."""
        return self._frame(self._leading.transfers)

    @property
    def by_target(self) -> dict[str, float]:
        """With proportional relapse, the number of each target introduced alone."""
        targets = self._method.linear.targets
        introductions = self._found.introductions.items()
        return {key: float(each.value[0]) for key, each in introductions if key and key in targets}

    @cached_property
    def by_strain(self) -> dict[str, float]:
        """The number of each group of compartments that reproduces itself, if several do."""
        if self.by_target:
            return self.by_target
        matrices, names = (self._leading.new, self._leading.transfers), self._method.spec.infected
        numbers = {}
        for block in strong_components(sum(abs(matrix.of_run(0)) for matrix in matrices)):
            inside = np.isin(np.arange(len(names)), block)
            new, transfers = (matrix.among(inside) for matrix in matrices)
            if new.entries.any():
                radius = dominant(new, transfers, inside[None, block])[0]
                numbers[" + ".join(names[index] for index in block)] = float(radius[0])
        return numbers if len(numbers) > 1 else {}

    @property
    def for_prevalence(self) -> float | None:
        """In a population that grows or shrinks steadily, the threshold for the share infected."""
        return for_prevalence(self._method, self._values, self._found)

    @property
    def eigenvector(self) -> "pd.Series[float]":
        """The dominant eigenvector of F V^-1: each compartment's share of the new cases."""
        cases = pd.Series(self._leading.new.times(self._leading.mix)[0], self._method.spec.infected)
        return cases / cases.sum()

    @cached_property
    def elasticities(self) -> "pd.Series[float]":
        """The percent change in R0 for each percent change in a value. NaN where R0 has a kink.

        With over 1,000 parameters, the members of a name with groups all change together.
        """
        return elasticities(self._method.spec, self.at)

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """A1 to A5 of van den Driessche and Watmough: each holds, fails or is undecided."""
        found = conditions(self._method, self._found, self.at)
        return pd.DataFrame(found, columns=["condition", "verdict", "message"]).set_index(
            "condition"
        )

    @cached_property
    def symbolic(self) -> "Formulas | None":
        """The state, F, V and R0 as formulas. None if there are none, and then `notes` says why."""
        from compartments.analysis.reproduction.derivation import formulas_of

        found = formulas_of(self._method, self._found, self.at, self._seconds)
        if isinstance(found, str):
            self.notes += (found,)
            return None
        if found.provisos:
            self.notes += (f"The formula holds {listing(found.provisos)}.",)
        return found

    @property
    def formula(self) -> Any:
        """R0 as a sympy expression in the spec's names, or None."""
        return self.symbolic and self.symbolic.formula

    @property
    def latex(self) -> str | None:
        """The formula in LaTeX, with repeated groups of parameters named, or None."""
        return self.symbolic.latex if self.symbolic else None

    @property
    def table(self) -> pd.DataFrame:
        """R0, each strain's number, and the infection-free state."""
        rows = {
            "R0": self.value,
            **({} if (number := self.for_prevalence) is None else {"R0 for prevalence": number}),
            **{f"R0 of {key} alone": value for key, value in self.by_strain.items()},
            **{f"{key}*": value for key, value in self.state.items()},
        }
        return pd.DataFrame({"value": rows}).rename_axis("quantity")

    @property
    def headline(self) -> str:
        return f"R0 = {figure(self.value)}"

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
        >>> figure = cm.load("sir").r0().plot()
        """
        from compartments.analysis.plots.sensitivity import plot_signed_bars

        return plot_signed_bars(self._method.spec, self.elasticities, "elasticity of R0", ax)

    def in_full(self) -> str:
        """The result as text, with its formula, its elasticities and the five conditions.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> "R0 = beta / gamma" in cm.load("sir").r0().in_full()
        True
        """
        formulas = self.symbolic  # first, since it may add a note
        parts = [super().in_full()]
        if formulas:
            parts.append(repr(formulas))
        shifts = self.elasticities[self.elasticities != 0].sort_values(key=abs, ascending=False)
        if len(shifts):
            parts.append("Elasticities\n" + shifts.to_string(float_format=figure))
        rows = self.conditions.itertuples()
        parts.append("\n".join(f"{row.Index} {row.verdict:<10}{row.message}" for row in rows))
        return "\n\n".join(parts)

    def _frame(self, matrix: SparseMatrices) -> pd.DataFrame:
        infected = self._method.spec.infected
        return pd.DataFrame(matrix.dense()[0] + 0.0, infected, infected)

    def _notes(self) -> Iterator[str]:
        method, spec = self._method, self._method.spec
        yield from caveats(spec, self.at)
        yield from frozen_notes(method.system, self.at)
        if pointer := repeats_note(spec, self.at):
            yield pointer
        yield from (note.text for note in self._doubts)
        if len(filling := self.state.index[self.state.isna()]):
            yield f"{short_listing(filling)} only accumulates, and has no infection-free size."

    def _failed_conditions(self) -> Iterator[Note]:
        for row in self.conditions[self.conditions["verdict"] == "fails"].itertuples():
            text = f"R0 may be no threshold, for condition {row.Index} fails. {row.message}"
            yield Note(str(row.Index), text, is_warning=True)


def reproduction(spec: Spec, at: Moment | None, seconds: float) -> Reproduction:
    time = frozen_time(spec, at)
    warned_caveats(spec, time)
    method = next_generation(system_of(as_set_by_events(spec, time)))
    values = {**method.system.values, TIME: time}
    found = method.solve(values, 1)
    if found.fault is None:
        result = Reproduction(method, found, time, arguments.positive_number(seconds, "time_limit"))
        for note in result._doubts:
            if note.is_warning:
                warn(note.text)
        if at is None and (pointer := repeats_note(method.spec, time)):
            warn(pointer)
        return result
    if not method.linear.unprompted(values, found.state).any():
        raise ModelError(found.fault)
    sets = zero_sets(method, values, found.state)
    remedy = f"Set to zero {_alternatives(sets)}" if sets else "Remove what is responsible"
    hint = "".join(f" If {key} holds cases, mark it 'infected: true'." for key in _unmarked(method))
    raise NoFreeStateError(f"{found.fault} {remedy}, to get the R0 of what remains.{hint}", sets)


def _unmarked(method: NextGeneration) -> list[str]:
    """Uninfected compartments that are entered by contact and lead on to infected ones."""
    spec, infected = method.spec, set(method.spec.infected)
    leading_on = {flow.source for flow in spec.flows if flow.target in infected} - infected
    return sorted(
        {
            flow.target
            for flow in spec.flows
            if flow.target
            and flow.target in leading_on
            and flow.source
            and flow.source not in infected
            if "with" in flow.keys
            and infected & {*names_in(method.system.resolve(flow.keys["with"]))}
        }
    )


def _alternatives(sets: list[tuple[str, ...]]) -> str:
    """`gamma, and xi or beta`."""
    common = [key for key in sets[0] if all(key in chosen for chosen in sets)]
    rests = [[key for key in chosen if key not in common] for chosen in sets]
    if len(sets) == 1:
        return listing(common)
    choices = listing((rest[0] if len(rest) == 1 else f"({listing(rest)})" for rest in rests), "or")
    return f"{', '.join(common)}, and {choices}" if common else choices
