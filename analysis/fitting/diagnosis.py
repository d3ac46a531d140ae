"""How far a fit can be trusted: what the data determine, and what the search left in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from compartments.analysis.caveats import caveats
from compartments.analysis.fitting.assumptions import broken_assumptions
from compartments.analysis.fitting.identifiability import (
    PracticalIdentifiability,
    on_bound,
    practical_identifiability,
)
from compartments.analysis.fitting.loss import OF_ALL_SERIES
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.profiles.intervals import Intervals, intervals
from compartments.analysis.fitting.search.descent import Descents
from compartments.analysis.results import counted
from compartments.specs.arrays import Flags
from compartments.specs.clock import date_of, has_calendar
from compartments.specs.dating import dated_parameters
from compartments.specs.errors import listing

_SAME_COST = 1e-3
_EXACT_FIT = 1e-6  # relative
_RIVAL = 0.02  # of a range: equally good fits this far apart are different answers


class FitDiagnosis:
    """Of the starts in `found`, whose best has the estimates `values`."""

    def __init__(self, problem: FitProblem, found: Descents, values: "pd.Series[float]") -> None:
        self._problem, self._found, self._values = problem, found, values
        self._best = found.points[0]
        self.optima = found.points[found.costs <= found.costs[0] + _SAME_COST]
        # Those of the search alone: profiles and bootstraps add to the problem's counts.
        self._runs, self._over_budget = problem.runs, problem.over_budget

    @cached_property
    def identifiability(self) -> PracticalIdentifiability:
        return practical_identifiability(self._problem, self._best)

    @cached_property
    def intervals(self) -> Intervals:
        if not self._found.converged[0]:
            return Intervals(np.full((2, len(self._best)), np.nan))
        return intervals(self._problem, self._best, self.identifiability, 0.95)

    @cached_property
    def _vague(self) -> Flags:
        """Standard errors take no account of bounds, so a narrow interval overrules them."""
        if not (vague := self.identifiability.vague).any():
            return vague
        low, high = self._problem.space.point(self.intervals.ends)
        return vague & ~(high - low < 0.5)

    @property
    def undetermined(self) -> Flags:
        return self.identifiability.flat | self._vague

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """The notes that go with whatever is made from the fit. They need no profiles."""
        notes = [
            *self._problem.observed.doubts,
            *self._search_doubts(),
            *self.identifiability.notes,
        ]
        if len(self.optima) == 1 < len(self._found.costs):
            notes.append(self._starts_note())
        if len(vague := self._values.index[self.identifiability.vague]):
            notes.append(f"The data hardly determine {listing(vague)}, apart from the ranges.")
        notes += [*self._exact_fits(), *self._broken_assumptions]
        return ("This rests on a fit, which has these caveats:", *notes) if notes else ()

    def notes(self) -> Iterator[str]:
        yield from caveats(self._problem.spec, self._problem.observed.times.max())
        yield from self._problem.observed.notes
        spec = self._problem.spec
        for key in dated_parameters(spec):
            if key in self._values and has_calendar(spec.time):
                with suppress(ValueError):
                    day = date_of(self._values[key], spec.time).date()
                    yield f"The fitted {key} falls on {day}."
        yield self._starts_note()
        yield from self._search_doubts()
        if len(vague := self._values.index[self._vague]):
            yield (
                f"The data hardly determine {listing(vague)}: the uncertainty spans much of "
                "the range."
            )
        if len(held := self._values.index[self.identifiability.vague & ~self._vague]):
            yield f"The intervals of {listing(held)} may be narrow only because of the ranges."
        yield from self.identifiability.notes
        yield from self.intervals.notes
        yield from self._problem.runner.run(self._problem.space.values(self._best)[:, None]).notes
        yield from self._exact_fits()
        yield from self._broken_assumptions

    @cached_property
    def _broken_assumptions(self) -> list[str]:
        predicted, rank = self._found.predicted[0], self.identifiability.rank
        return list(broken_assumptions(self._problem, predicted, rank))

    def _starts_note(self) -> str:
        advice = " Try more starts." if len(self.optima) == 1 else ""
        return (
            f"{len(self.optima)} of {counted(len(self._found.costs), 'start')} reached the "
            f"best loss.{advice}"
        )

    def _search_doubts(self) -> Iterator[str]:
        if not self._found.converged[0]:
            yield "The best start was still improving when it was stopped, so it has no intervals."
        if self._over_budget:
            budget = self._problem.runner.tolerances.most_steps
            yield (
                f"{self._over_budget:,} of the search's {counted(self._runs, 'run')} met "
                f"the budget of {budget:,} steps, and were taken to fit badly."
            )
        if len(bound := self._values.index[on_bound(self._best)]):
            yield (f"On a bound, so set by the range and not by the data: {listing(bound)}.")
        apart = np.ptp(self.optima, axis=0) > _RIVAL
        if rivals := list(
            self._values.index[apart & ~(self.identifiability.flat | self.identifiability.vague)]
        ):
            yield f"Other starts fit equally well with quite different values of {listing(rivals)}."

    def _exact_fits(self) -> Iterator[str]:
        loss = self._problem.loss
        if loss.name not in OF_ALL_SERIES:
            for part in loss.noisy:
                if np.allclose(
                    self._found.predicted[0, part.points],
                    loss.data[part.points],
                    rtol=_EXACT_FIT,
                    atol=0,
                ):
                    yield (
                        f"'{part.series}' is fitted exactly, so its noise and the likelihood "
                        "mean nothing."
                    )
