"""How far a fit can be trusted: what the data determine, and what the search left in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from compartments.analysis.caveats import caveats
from compartments.analysis.fitting.assumptions import broken_assumptions
from compartments.analysis.fitting.identifiability import (
    UNRELIABLE_ERRORS,
    PracticalIdentifiability,
    on_bound,
    practical_identifiability,
)
from compartments.analysis.fitting.noise import OF_ALL_SERIES
from compartments.analysis.fitting.profiles.intervals import Intervals, intervals
from compartments.analysis.fitting.search.descent import SAME_COST
from compartments.analysis.fitting.search.multistart import Search
from compartments.analysis.fitting.search.spreads import LEAST_SPREAD
from compartments.analysis.results import counted, figure
from compartments.compile.tolerances import FIT
from compartments.specs.arrays import Flags
from compartments.specs.clock import date_of, has_calendar
from compartments.specs.dating import dated_parameters
from compartments.specs.errors import listing, short_listing
from compartments.specs.priors import Prior

_EXACT_FIT = 1e-6  # relative
_ADMITTED = 1.92  # in log-likelihood, by a 95% interval
_RIVAL = 0.02  # of a range: equally good fits this far apart are different answers


class FitDiagnosis:
    """Of a search whose best start has the estimates `values`."""

    def __init__(self, search: Search, values: "pd.Series[float]") -> None:
        problem, found, self._visited = search
        self._problem, self._found, self._values = problem, found, values
        self._best = found.points[0]
        self.optima = found.points[found.costs <= found.costs[0] + SAME_COST]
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
            *(note for note in self.identifiability.notes if note != UNRELIABLE_ERRORS),
        ]
        if len(self.optima) == 1 < len(self._found.costs):
            notes.append(self._starts_note())
        if len(vague := self._values.index[self.identifiability.vague]):
            notes.append(f"The data hardly determine {listing(vague)}, apart from the ranges.")
        notes += [*self._exact_fits(), *self._broken_assumptions]
        return ("This rests on a fit, which has these caveats:", *notes) if notes else ()

    def notes(self) -> Iterator[str]:
        last, specs = self._problem.observed.times.max(), self._problem.predictor.specs
        yield from dict.fromkeys(note for spec in specs for note in caveats(spec, last))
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
        batches = self._problem.predictor.run(self._problem.space.values(self._best[None]))[1]
        yield from dict.fromkeys(note for batch in batches for note in batch.notes)
        yield from self._what_else_counted()
        yield from self._exact_fits()
        yield from self._broken_assumptions

    @cached_property
    def _broken_assumptions(self) -> list[str]:
        predicted, rank = self._found.predicted[0], self.identifiability.rank
        return list(broken_assumptions(self._problem, predicted, rank))

    @cached_property
    def spreads(self) -> dict[str, float]:
        """Those that were estimated are put back on the scale of the true noise."""
        problem = self._problem
        factor = np.sqrt(problem.loss.inflation(self.identifiability.rank)) if problem.ties else 1
        return {
            tie.name: float(spread * factor if isinstance(tie.spread, Prior) else spread)
            for tie, spread in zip(problem.ties, problem.spreads, strict=True)
        }

    def _what_else_counted(self) -> Iterator[str]:
        """Beside the data."""
        problem = self._problem
        priors = [key for key in problem.space.names if problem.spec.inputs[key].prior]
        priors += [f"the noise of {part.series}" for part in problem.loss.parts if part.prior]
        if priors and problem.settings.priors:
            yield f"The estimates and intervals include the priors of {short_listing(priors)}."
        elif priors:
            yield (
                f"The best fit does not use the priors of {short_listing(priors)}. Sampling does, "
                "and so does the option 'priors'."
            )
        for key, (low, high) in problem.settings.ranges.items():
            if key not in problem.spec.ranges:
                yield f"{key} has no range, so its prior gave it one: {low:.3g} to {high:.3g}."
        if problem.spec.draws:
            yield "The table of draws is no prior for what is estimated: the fit does not use it."
        for tie, spread in zip(problem.ties, problem.spreads, strict=True):
            note = f"{tie.name} is smoothed"
            if tie.is_pooled:
                middle = tie.scaled(problem.space.values(self._best)).mean()
                common = np.exp(middle) if tie.is_logarithmic else middle
                note = f"{tie.name} is pooled, and its estimates centre on {figure(common)}"
            scale = " in the logarithm" if tie.is_logarithmic else ""
            note += f", with a spread of {self.spreads[tie.name]:.3g}{scale}."
            if isinstance(tie.spread, Prior):
                is_none = spread < 10 * LEAST_SPREAD * tie.widest
                note += " That is next to none." if is_none else ""
                note += " The table's intervals take it as known, and may be too narrow: sample."
            yield note

    def _starts_note(self) -> str:
        advice = " Try more starts." if len(self.optima) == 1 else ""
        found = self._found
        if stopped := np.count_nonzero(~found.converged & np.isfinite(found.costs)):
            advice += (
                f" {stopped} had not converged after {self._problem.settings.rounds:,} rounds."
            )
        return (
            f"{len(self.optima)} of {counted(len(self._found.costs), 'start')} reached the "
            f"best loss.{advice}"
        )

    def _search_doubts(self) -> Iterator[str]:
        if not self._found.converged[0]:
            yield (
                f"The best start was still improving after {self._problem.settings.rounds:,} "
                "rounds, so it has no intervals. Allow more rounds."
            )
        if self._over_budget:
            budget = FIT.most_steps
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
        elif self._problem.loss.is_likelihood:
            yield from self._nearly_as_good()

    def _nearly_as_good(self) -> Iterator[str]:
        """An optimum that a profile would admit, but that the table's intervals do not reach."""
        visited, reach = self._visited, self.identifiability.reach
        rises = visited.costs - self._found.costs[0]
        is_close = visited.converged & (rises > SAME_COST) & (rises < _ADMITTED)
        is_apart = np.abs(visited.points - self._best) > np.maximum(2 * reach, _RIVAL)
        if (chosen := is_close & is_apart.any(axis=1)).any():
            names = self._values.index[is_apart[chosen].any(axis=0)]
            yield (
                f"Another optimum is only {rises[chosen].min():.2g} lower in log-likelihood, with "
                f"other values of {short_listing(names)}. Intervals about the best fit may "
                "leave it out: profile those values, or sample."
            )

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
