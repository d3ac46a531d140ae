"""What each scenario changes, over paired draws."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.people import headline_outputs
from compartments.analysis.policy.chance import paired_by_chance
from compartments.analysis.policy.choices import Direction, chosen_scenarios, signs_of
from compartments.analysis.policy.paired import Effort, Paired, Uncertainty, paired_runs
from compartments.analysis.policy.regression import explained_shares
from compartments.analysis.results import Result, counted, figure, percent
from compartments.analysis.running.periods import (
    NamedOutputs,
    covers_the_period,
    in_words,
    is_lagged,
    named_outputs,
    period_note,
    period_of,
)
from compartments.specs.arrays import Array
from compartments.specs.errors import Aside, ModelError, listing, short_listing, suggest, warn
from compartments.specs.formulas.tree import name
from compartments.specs.scenarios import with_parts
from compartments.specs.spec import Range, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_PLOTS = ("forest", "over_time")
_TIMES_IN_A_CURVE, _DRAWS_IN_A_CURVE = 60, 1000
_FEWEST_FOR_SOURCES, _NOTABLE_SOURCE = 50, 0.1


class Chance(NamedTuple):
    """For stochastic runs."""

    runs: int
    population: int | None
    seed: int


class _Question(NamedTuple):
    spec: Spec
    scenarios: list[str]
    cases: list[str]  # the scenarios, and then the parts of their packages
    outputs: list[str]
    signs: Array
    period: Range
    level: float
    noun: str  # what one of the pairs is


class Impact(Result):
    """Each scenario's difference from the baseline, from `Model.impact`.

    Attributes
    ----------
    period : pair of float
    level : float
        The share of the draws that an interval holds.

    Examples
    --------
    >>> impact = cm.load("illicit_opioid").impact("more_places", "count(overdose)", n=200)
    >>> list(impact.table.columns[:6])
    ['baseline', 'value', 'difference', 'low', 'high', 'percent']
    """

    def __init__(
        self, question: _Question, runs: Paired, rerun: Callable[[Array], Paired], notes: list[str]
    ) -> None:
        self._question, self._samples, self._rerun, self._notes = (
            question,
            runs.samples,
            rerun,
            notes,
        )
        self._spec, self._values = question.spec, runs.values[:, :, -1]
        self._differences = self._values[1:] - self._values[0]  # (case, draw, output)
        self._noise = runs.noise
        self.period, self.level = question.period, question.level

    @cached_property
    def table(self) -> pd.DataFrame:
        """By scenario and output, the medians of the `baseline`, the scenario's `value`, their
        `difference` and that as a `percent`. Then the intervals, and the `chance_of_benefit`."""
        count = len(self._question.scenarios)
        base, differences = self._values[0], self._differences[:count]
        with np.errstate(all="ignore"):
            shares = np.where(base == 0, np.nan, 100 * differences / np.abs(base))
        difference, low, high = self._summary(differences)
        share, share_low, share_high = self._summary(shares)
        gains = (self._question.signs * differences > 0).mean(axis=1)
        columns = {
            "baseline": np.tile(np.median(base, axis=0), (count, 1)),
            "value": np.median(self._values[1 : count + 1], axis=1),
            "difference": difference,
            "low": low,
            "high": high,
            "percent": share,
            "percent_low": share_low,
            "percent_high": share_high,
            "chance_of_benefit": gains if len(base) > 1 else np.nan * gains,
        }
        return pd.DataFrame({key: own.ravel() for key, own in columns.items()}, self._index())

    @property
    def headline(self) -> str:
        count = len(self._samples)
        drawn = f", with {percent(self.level)} intervals from {counted(count, self._question.noun)}"
        period = in_words(self.period, self._spec)
        return f"Differences from {self._spec.name}, {period}{drawn if count > 1 else ''}"

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was drawn, what matters most, and any doubts."""
        return (*self._notes, *self._findings())

    @property
    def differences(self) -> pd.DataFrame:
        """A row for each draw, and a column for each scenario and output."""
        own = self._differences[: len(self._question.scenarios)].swapaxes(0, 1)
        return pd.DataFrame(own.reshape(len(own), -1), self._samples.index, self._index())

    @property
    def samples(self) -> pd.DataFrame:
        """The values that were drawn, in the same rows."""
        return self._samples.copy()

    @cached_property
    def sources(self) -> pd.DataFrame:
        """The share of each difference's variance that each input explains. NaN if it has none."""
        if not len(self._samples.columns) or len(self._samples) < _FEWEST_FOR_SOURCES:
            return pd.DataFrame(index=self._index())
        differences = self.differences.to_numpy()
        sizes = np.abs(self._values[: len(self._question.scenarios) + 1]).mean(axis=1)
        noise = self._noise * np.maximum(sizes[0], sizes[1:]).ravel()
        differences = np.where(np.ptp(differences, axis=0) > noise, differences, 0)
        shares = {
            key: explained_shares(own.to_numpy(), differences) for key, own in self._samples.items()
        }
        return pd.DataFrame(shares, self._index())

    @cached_property
    def packages(self) -> pd.DataFrame:
        """By package and output: the `sum_of_parts` one at a time, the package's `difference`,
        and what it does `beyond` that sum, from `low` to `high`."""
        question, tables = self._question, {}
        for index, key in enumerate(question.scenarios):
            if parts := _parts_of(self._spec, key):
                rows = [question.cases.index(part) for part in parts]
                added, whole = self._differences[rows].sum(axis=0), self._differences[index]
                summary = (*np.median([added, whole], axis=1), *self._summary(whole - added))
                tables[key] = np.transpose(summary)
        columns = ["sum_of_parts", "difference", "beyond", "low", "high"]
        return pd.DataFrame(
            np.reshape(list(tables.values()), (-1, 5)), self._index(list(tables)), columns
        )

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """The `difference`, `low` and `high` if the period ended at each `time` within it."""
        times = np.linspace(*self.period, _TIMES_IN_A_CURVE + 1)[1:]
        values = self._rerun(times).values[: len(self._question.scenarios) + 1]
        summary = self._summary((values[1:] - values[0]).transpose(0, 3, 1, 2))
        levels = [self._question.scenarios, self._question.outputs, list(times)]
        index = pd.MultiIndex.from_product(levels, names=["scenario", "output", "time"])
        return pd.DataFrame(summary.reshape(3, -1).T, index, ["difference", "low", "high"])

    def plot(
        self, kind: Literal["forest", "over_time"] = "forest", *, ax: "Panels | None" = None
    ) -> "Figure":
        """Draw the differences, with a panel for each output.

        Parameters
        ----------
        kind : {"forest", "over_time"}
            Each scenario's interval, or how its difference builds up over the period.
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("illicit_opioid").impact("more_places", "deaths", n=200).plot()
        """
        from compartments.analysis.plots import policy

        check_plot(kind)
        if kind == "forest":
            return policy.plot_forest(self._spec, self.table, self.period, self.level, ax)
        return policy.plot_differences(self._spec, self.over_time, self.period, ax)

    def _index(self, scenarios: Sequence[str] | None = None) -> pd.MultiIndex:
        levels: list[Any] = [
            self._question.scenarios if scenarios is None else scenarios,
            self._question.outputs,
        ]
        # Codes that rise let pandas look rows up without sorting them.
        codes = np.indices((len(levels[0]), len(levels[1]))).reshape(2, -1).tolist()
        return pd.MultiIndex(levels, codes, names=["scenario", "output"])

    def _summary(self, draws: Array) -> Array:
        """The median and the interval, over the last axis but one."""
        summary = np.quantile(draws, [0.5, (1 - self.level) / 2, (1 + self.level) / 2], axis=-2)
        if draws.shape[-2] == 1:
            summary[1:] = np.nan
        return np.asarray(summary)

    def _findings(self) -> Iterator[str]:
        """Of the first output."""
        output = self._question.outputs[0]
        for key in self._question.scenarios[:4]:
            shares = self.sources.xs(key).T[output].sort_values(ascending=False)
            if len(main := shares[shares >= _NOTABLE_SOURCE].head(3)):
                each = (f"{word} ({share:.0%})" for word, share in main.items())
                yield f"The variance of what {key} does to {output} is mainly from {listing(each)}."
        packages = self.packages.reset_index()
        for _, row in packages[packages["output"] == output].iterrows():
            added, whole = figure(row["sum_of_parts"]), figure(row["difference"])
            yield (
                f"One at a time, the parts of {row['scenario']} change {output} by {added} in all. "
                f"Together they change it by {whole}."
            )


def check_plot(kind: str) -> None:
    if kind not in _PLOTS:
        raise ModelError(f"There is no plot '{kind}'. {suggest(str(kind), _PLOTS)}")


def impact(
    drawn: Uncertainty,
    scenarios: Names | None,
    outputs: Names | None,
    over: object,
    by: Names | None,
    better: Direction | Mapping[str, Direction],
    level: float,
    effort: Effort,
    chance: Chance | None,
) -> Impact:
    spec, period = drawn.spec, period_of(drawn.spec, over)
    chosen, doubts = chosen_scenarios(spec, scenarios, period[1], drawn.samples)
    texts = usual_outputs(spec) if outputs is None else arguments.name_list(outputs, "outputs")
    named = named_outputs(spec, texts, by)
    cases = list(
        dict.fromkeys([*chosen, *(part for key in chosen for part in _parts_of(spec, key))])
    )
    signs, noun = signs_of(better, named.labels), "paired run" if chance else "paired draw"
    question = _Question(
        spec, chosen, cases, named.labels, signs, period, arguments.level(level), noun
    )
    end = np.array(period[1:])
    if chance:
        runs = paired_by_chance(spec, cases, named, end, period[0], effort, *chance)
        rerun = partial(_by_chance, spec, cases, named, period[0], effort.threads, chance)
        account = list(_of_chance(question, runs))
    else:
        runs = paired_runs(drawn, cases, named, end, period[0], effort)
        fewer = drawn._replace(
            samples=runs.samples.iloc[:: -(-len(runs.samples) // _DRAWS_IN_A_CURVE)]
        )
        rerun = partial(
            paired_runs, fewer, chosen, named, since=period[0], effort=Effort(effort.threads)
        )
        account = drawn.account
    notes = [Aside(_how_to_read(question, period_note(spec, named, period), runs)), *account]
    notes = list(dict.fromkeys([*notes, *runs.notes, *doubts, *_without_effect(question, runs)]))
    for note in notes:
        warn(note)
    return Impact(question, runs, rerun, notes)


def _by_chance(
    spec: Spec,
    cases: list[str],
    named: NamedOutputs,
    since: float,
    threads: int | None,
    chance: Chance,
    times: Array,
) -> Paired:
    return paired_by_chance(spec, cases, named, times, since, Effort(threads), *chance)


def usual_outputs(spec: Spec) -> list[str]:
    """The counts, or else the observations, or else the compartments."""
    every = headline_outputs(spec)
    # One that is seen late is unknown for a period that begins with the run.
    every = [key for key in every if not is_lagged(spec, name(key))] or every
    observed = [key for key in every if key in spec.observations]
    return [key for key in observed if covers_the_period(spec, name(key))] or observed or every


def _parts_of(spec: Spec, key: str) -> list[str]:
    """Of a package: each scenario within it that changes something itself."""
    inside = with_parts(spec.scenarios, spec.scenarios[key].include)
    if spec.scenarios[key].changed or len(inside) < 2:
        return []
    leaves = [part for part in inside if not spec.scenarios[part].include]
    is_plain = all(part in leaves or not spec.scenarios[part].changed for part in inside)
    return leaves if is_plain else []


def _how_to_read(question: _Question, periods: str, runs: Paired) -> str:
    note = (
        f"{periods} A difference is the scenario less the baseline, so a negative one is averted."
    )
    if len(runs.samples) == 1:
        return note
    higher = [key for key, sign in zip(question.outputs, question.signs, strict=True) if sign > 0]
    return f"{note} Benefit means less{f', but more of {short_listing(higher)}' if higher else ''}."


def _of_chance(question: _Question, runs: Paired) -> Iterator[str]:
    yield Aside(
        "The uncertainty is chance alone, at the model's own values. A pair shares its history "
        "until a scenario begins, so the interval is that between two separate futures. "
        "The mean difference does not depend on the pairing:"
    )
    differences = runs.values[1:, :, -1, 0] - runs.values[0, :, -1, 0]
    for key, own in zip(question.scenarios, differences, strict=False):
        error = own.std(ddof=1) / np.sqrt(len(own))
        yield Aside(
            f"{key} changes {question.outputs[0]} by {figure(own.mean())} on average, with a "
            f"standard error of {error:.2g}."
        )


def _without_effect(question: _Question, runs: Paired) -> Iterator[str]:
    pairs = zip(question.scenarios, runs.values[1:], strict=False)
    if idle := [key for key, values in pairs if np.array_equal(values, runs.values[0])]:
        yield Aside(f"These outputs do not depend on {listing(idle)}, to the solver's accuracy.")
