"""Stochastic simulation: the same flows, one person at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names, Times, reported_outputs
from compartments.analysis.caveats import caveats
from compartments.analysis.restart import from_settled_start
from compartments.analysis.results import Result, counted, figure
from compartments.analysis.running.event_failures import failed_event
from compartments.analysis.running.runner import Batch, Runner
from compartments.analysis.times import reported_times
from compartments.compile.chain.events import StuckError
from compartments.compile.chain.program import (
    RUN_NUMBER,
    ChainSettings,
    MarkovChain,
    UnresolvedError,
)
from compartments.compile.threads import Progress
from compartments.compile.tolerances import ROUGH, STOCHASTIC
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, SolverError, listing, suggest, warn
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.tree import TIME, Expr, apply, name, total
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_METHODS = ("auto", "exact", "leap")
_MOST_EXACT_EVENTS = 200_000
_PIECES = (251, 4_001, 64_007)  # primes, so that no round period falls in step with them
_QUANTILES = {"q2.5": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q97.5": 0.975}
_NOTABLE_ROUNDING = 0.01  # of a start, when it is made whole people


@dataclass(frozen=True, repr=False, eq=False)
class Ensemble(Result):
    """Stochastic runs, from `Model.stochastic`.

    Attributes
    ----------
    values : ndarray
        Of shape (run, time, output), in the model's own units.
    times : ndarray
    outputs : tuple of str
    method : {"exact", "leap"}
        The one that was used.
    died_out : Series
        At each time, the share of runs in which nobody is infected.

    Examples
    --------
    >>> cm.load("sir").stochastic(100, [0, 1000]).died_out.tolist()
    [0.0, 1.0]
    """

    _spec: Spec
    values: Array
    times: Array
    outputs: tuple[str, ...]
    method: str
    died_out: "pd.Series[float]"
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """For each output and time: the `mean`, the `sd` and five quantiles over the runs."""
        values = self.values.transpose(0, 2, 1).reshape(len(self.values), -1)
        columns = {
            "mean": values.mean(axis=0),
            "sd": pd.DataFrame(values).std(skipna=False).to_numpy(),
        }
        columns |= zip(
            _QUANTILES, np.quantile(values, list(_QUANTILES.values()), axis=0), strict=True
        )
        return pd.DataFrame(
            columns,
            pd.MultiIndex.from_product([self.outputs, self.times], names=["output", "time"]),
        )

    @property
    def headline(self) -> str:
        how = "simulated exactly" if self.method == "exact" else "by tau-leaping"
        return f"{counted(len(self.values), 'random run')} of {self._spec.name}, {how}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the median of each output, with bands that hold 50% and 95% of the runs.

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
        >>> figure = cm.load("sir").stochastic(100).plot()
        """
        from compartments.analysis.plots.trajectories import plot_bands

        return plot_bands(self._spec, self.times, self.outputs, self.values, ax)


class WholePeople(NamedTuple):
    people: Array  # in each compartment, at the start
    person: float  # one of them, in the model's units
    notes: list[str]


class ChainRequest(NamedTuple):
    """`lengths` is as for a `Runner`."""

    runs: int
    times: Array
    lengths: Array | None
    start: WholePeople
    method: str
    seed: int
    threads: int
    progress: Progress | None


def stochastic(
    spec: Spec,
    runs: object,
    times: Times | None,
    outputs: Names | None,
    population: object,
    method: str,
    seed: object,
    threads: int | None,
    progress: Progress | None,
) -> Ensemble:
    count, moments = arguments.whole_number(runs, "runs", 1), reported_times(spec, times)
    if method not in _METHODS:
        raise ModelError(f"Unknown method '{method}'. {suggest(str(method), _METHODS)}")
    columns, stream = reported_outputs(spec, outputs), arguments.whole_number(seed, "seed", 0)
    spec = from_settled_start(spec)
    start = whole_people(spec, population)
    if method == "auto":
        method = quickest_method(spec, moments.max(), start.person)
    cases = total(map(name, spec.infected or spec.compartments))
    cores = arguments.thread_count(threads)
    request = ChainRequest(count, moments, None, start, method, stream, cores, progress)
    batch, doubts = chain_runs(spec, [*columns, cases], request)
    for note in (notes := [*start.notes, *caveats(spec, moments.max()), *doubts]):
        warn(note)
    died_out = pd.Series(
        (batch.values[..., -1] == 0).mean(axis=0), pd.Index(moments, name="time"), name="died_out"
    )
    share = float(died_out.iloc[moments.argmax()])
    notes.append(
        f"At t = {moments.max():g}, nobody is {'infected' if spec.infected else 'left'} in "
        f"{share:.1%} of the runs (standard error {np.sqrt(share * (1 - share) / count):.1%})."
    )
    return Ensemble(
        spec,
        batch.values[..., :-1],
        moments,
        tuple(columns),
        method,
        died_out,
        (*notes, *batch.asides),
    )


def chain_runs(
    spec: Spec, outputs: Sequence[str | Expr], request: ChainRequest
) -> tuple[Batch, list[str]]:
    """And the doubts about them."""
    spec.refuse_if_vast("A stochastic run")
    (people, person, _), varied = request.start, [RUN_NUMBER.value]
    for pieces in _PIECES:
        settings = ChainSettings(people, person, request.method == "leap", request.seed, pieces)
        chain = MarkovChain(spec, settings)
        runner = Runner(spec, outputs, request.times, STOCHASTIC, varied, chain, request.lengths)
        try:
            batch = runner.stream(
                request.runs,
                lambda part: np.arange(part.start, part.stop)[None],
                request.threads,
                request.progress,
            )
            break
        except UnresolvedError:
            if pieces == _PIECES[-1]:
                raise
        except StuckError as stuck:
            when = f"at t = {stuck.here[TIME]:.9g}"
            raise SolverError(
                failed_event(chain.firing, chain.events.expected, stuck.here, when)
            ) from None
    return batch, [*chain.reactions.doubts, *batch.warnings]


def quickest_method(spec: Spec, end: float, person: float) -> str:
    return "leap" if _expected_flow(spec, end) / person > _MOST_EXACT_EVENTS else "exact"


def whole_people(spec: Spec, population: object) -> WholePeople:
    system, names = system_of(spec), np.array(list(spec.compartments))
    starts = np.maximum(Evaluator(system.initial).stacked(system.values, ()), 0)
    person = 1.0
    if population is not None:
        if not starts.any():
            raise ModelError(
                "The model starts empty, so 'population' has nothing to scale. Leave it out."
            )
        size = arguments.positive_number(population, "population")
        person = starts.sum() / arguments.whole_number(
            int(size) if size.is_integer() else size, "population", 1
        )
    elif (fractions := (starts > 1e-12) & (starts < 1 - 1e-9)).any():
        raise ModelError(
            f"{spec.name} starts {names[fractions][0]} at {figure(starts[fractions][0])}, which is "
            "less than one person. For a model in fractions, give the size of the population, as "
            "in population=20000 or --population 20000."
        )
    exact = starts / person
    # The largest remainders round up, which keeps the total.
    people = np.floor(exact)
    people[np.argsort(people - exact, kind="stable")[: round((exact - people).sum())]] += 1
    moved = np.abs(people - exact) > _NOTABLE_ROUNDING * exact + 1e-9
    changes = [
        f"{key} from {figure(a)} to {b:.0f}"
        for key, a, b in zip(names[moved], exact[moved], people[moved], strict=True)
    ]
    notes = [f"Starts were rounded to whole people: {listing(changes)}."] if changes else []
    if population is None and len(names) > 1 and starts.sum() == 1:
        notes.append("The model starts with one person. If it is in fractions, give 'population'.")
    return WholePeople(people, person, notes)


def _expected_flow(spec: Spec, end: float) -> float:
    """Roughly how much flows in all, by the differential equations; NaN if they fail."""
    times = np.linspace(spec.time.start, end, 200)
    flowing = total(apply("abs", flow.formula) for flow in spec.flows)
    sizes = Runner(spec, [flowing], times, ROUGH).run(np.empty((0, 1))).values[0, :, 0]
    return float(np.trapezoid(sizes, times))
