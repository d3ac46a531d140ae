"""`Model`: the front door to everything that can be done with a spec.

Each method imports its analysis when called, so that reading a spec never waits for Numba.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from compartments.specs import reader, writer
from compartments.specs.changes import with_scenario, with_values
from compartments.specs.errors import ModelError, warn
from compartments.specs.files import as_path
from compartments.specs.graph import FlowGraph, flow_graph
from compartments.specs.saving import save_whole
from compartments.specs.sbml.documents import SUFFIXES
from compartments.specs.spec import Spec
from compartments.specs.strata.outline import outline
from compartments.specs.strata.totals import totals
from compartments.specs.system import system_of
from compartments.studies import Studies

if TYPE_CHECKING:
    import pandas as pd

    from compartments.analysis.arguments import Moment, Names, Times
    from compartments.analysis.bifurcation.diagram import Bifurcation
    from compartments.analysis.bifurcation.regions import Regions
    from compartments.analysis.checks.check import Check
    from compartments.analysis.comparison import Comparison
    from compartments.analysis.control.optimal import OptimalControl
    from compartments.analysis.equilibria.equilibria import Equilibria
    from compartments.analysis.fitting.data.observed import BySeries
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.selection import Ranking
    from compartments.analysis.periodic.r0 import PeriodicReproduction
    from compartments.analysis.reproduction.r0 import Reproduction
    from compartments.analysis.running.remote import Executor
    from compartments.analysis.simulate import Runs, Samples, Simulation
    from compartments.analysis.stochastic import Ensemble
    from compartments.compile.threads import Progress
    from compartments.diagram.diagram import Diagram
    from compartments.specs.arrays import Array


class Model(Studies):
    """An immutable model. Make one with `load`, `loads` or `from_dict`."""

    __slots__ = ("_spec",)
    _spec: Spec

    def __init__(self, spec: Spec) -> None:
        if not isinstance(spec, Spec):
            raise ModelError("Make a model with load(), loads() or from_dict().")
        object.__setattr__(self, "_spec", spec)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model cannot be changed. Use with_values() or variant().")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        ours = (self.compartments, self.to_dict())
        return isinstance(other, Model) and ours == (other.compartments, other.to_dict())

    def __hash__(self) -> int:
        return hash((self.name, self.compartments))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.compartments)}>"

    def _repr_svg_(self) -> str:
        return self.diagram().text("svg")

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self._spec.compartments)

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, and each initial value as `I(0)`, before any scenario."""
        return {key: system_of(self._spec).declared_value(key) for key in self._spec.inputs}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the parameters and initial values that have one, and that no scenario sets."""
        return self._spec.ranges

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._spec.scenarios)

    @property
    def graph(self) -> FlowGraph:
        """A fresh `networkx.MultiDiGraph` of the compartments and the flows between them."""
        return flow_graph(self._spec)

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        """The groups of each axis."""
        return dict(self._spec.strata.axes) if self._spec.strata else {}

    def totals(self, by: Names | None = None) -> list[str]:
        """Outputs that sum compartments and counts over their groups, keeping the axes `by`."""
        is_several = isinstance(by, Iterable) and not isinstance(by, str)
        return totals(self._spec, [] if by is None else list(by) if is_several else [str(by)])

    def dates(self, times: Times) -> pd.DatetimeIndex:
        """The dates of `times` on this model's clock, such as the index of `fit.data`."""
        from compartments.analysis.dated import dates_at
        from compartments.analysis.times import on_the_clock

        return dates_at(on_the_clock(self._spec, times, "times"), self._spec.time)

    def with_values(self, values: Mapping[str, float | str] | pd.Series[float]) -> Model:
        """With new parameters or initial values (`I(0)`). A definition or series is pinned."""
        return Model(with_values(self._spec, values))

    def with_scenario(self, name: str) -> Model:
        """With a declared scenario in force, on top of any that already are."""
        return Model(with_scenario(self._spec, name))

    def variant(self, changes: Mapping[str, Any]) -> Model:
        """With `changes` merged in, by the same rules as `extends`."""
        return Model(reader.read_variant(self._spec, changes))

    def restarted(self, at: Moment) -> Model:
        """The same model, starting at `at` from the state that it has reached by then."""
        from compartments.analysis.restart import restarted

        return Model(restarted(self._spec, at))

    def to_dict(self) -> dict[str, Any]:
        """The resolved spec, as `from_dict` takes it."""
        return writer.as_dict(self._spec)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the resolved spec as YAML that needs no base, or to a .xml path as SBML."""
        spec, file = self._spec, as_path(path)
        if spec.time.from_equilibrium and file.suffix.lower() in SUFFIXES:
            from compartments.analysis.restart import from_settled_start

            spec = from_settled_start(spec)
            warn("In SBML the start is fixed at this equilibrium, and follows no parameter.")
        save_whole(file, spec)

    def check(self) -> Check:
        """What the graph and its formulas show: conserved totals, non-negativity, loose ends."""
        from compartments.analysis.checks.check import check

        return check(self._spec)

    def equations(self, format: str = "text") -> str:
        """The equations and a table of parameters, as text, latex or markdown."""
        from compartments.typeset.equations import equations

        return equations(self._spec, format)

    def diagram(
        self,
        *,
        labels: str | None = "rate",
        influences: bool = False,
        against: Model | str | os.PathLike[str] | None = None,
        positions: Mapping[str, Sequence[float]] | None = None,
        expand: bool = False,
    ) -> Diagram:
        """The flow diagram. `labels` is rate, name or none; `against` highlights the changes;
        `expand` draws each group of a stratified model."""
        from compartments.diagram.diagram import Diagram

        spec, base = self._spec, None if against is None else _loaded(against)._spec
        if not expand:
            spec, base = outline(spec), base and outline(base)
        return Diagram(spec, labels, influences, base, positions)

    def rhs(self) -> Callable[[float, Array], Array]:
        """A jitted `f(t, y)`, for `solve_ivp` and for your own Numba code."""
        from compartments.compile.scalar import scalar_rhs

        return scalar_rhs(system_of(self._spec))

    def simulate(
        self,
        times: Times | None = None,
        *,
        outputs: Names | None = None,
        rtol: float = 1e-8,
        atol: float | None = None,
        max_steps: int = 1_000_000,
    ) -> Simulation:
        """One run from the spec's start, reported at `times`. Outputs are names or formulas."""
        from compartments.analysis.arguments import tolerances_of
        from compartments.analysis.simulate import simulate

        return simulate(self._spec, times, outputs, tolerances_of(rtol, atol, max_steps))

    def simulate_many(
        self,
        samples: Samples,
        times: Times | None = None,
        *,
        outputs: Names | None = None,
        rtol: float = 1e-6,
        atol: float | None = None,
        max_steps: int = 1_000_000,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Runs:
        """A run for each row of `samples`, whose columns are parameters or initial values."""
        from compartments.analysis.arguments import tolerances_of
        from compartments.analysis.simulate import simulate_many

        tolerances = tolerances_of(rtol, atol, max_steps)
        return simulate_many(
            self._spec, samples, times, outputs, tolerances, threads, executor, progress
        )

    def stochastic(
        self,
        runs: int = 1000,
        times: Times | None = None,
        *,
        outputs: Names | None = None,
        population: int | None = None,
        method: str = "auto",
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Ensemble:
        """Stochastic simulation."""
        from compartments.analysis.stochastic import stochastic

        return stochastic(
            self._spec, runs, times, outputs, population, method, seed, threads, progress
        )

    def compare(
        self,
        others: Sequence[Model | str] | Model | str | None = None,
        *,
        outputs: Names | None = None,
        at: Moment | None = None,
    ) -> Comparison:
        """This model beside other models or its own scenarios; by default, all of those."""
        if others is None:
            others = [key for key in self.scenarios if key not in self._spec.applied]
        listed = [others] if isinstance(others, str) or not isinstance(others, Iterable) else others
        cases = [self.with_scenario(case) if isinstance(case, str) else case for case in listed]
        return compare([self, *cases], outputs=outputs, at=at)

    @overload
    def r0(
        self, at: Moment | None = None, *, time_limit: float = 10, period: None = None
    ) -> Reproduction: ...
    @overload
    def r0(
        self, at: Moment | None = None, *, time_limit: float = 10, period: float
    ) -> PeriodicReproduction: ...
    def r0(
        self, at: Moment | None = None, *, time_limit: float = 10, period: float | None = None
    ) -> Reproduction | PeriodicReproduction:
        """R0, with the rates frozen at `at`. Its formula may take `time_limit` seconds.

        With `period`, the threshold number if the rates and events of the period that begins at
        `at` repeat for ever.
        """
        if period is not None:
            from compartments.analysis.periodic.r0 import periodic_reproduction

            return periodic_reproduction(self._spec, at, period)
        from compartments.analysis.reproduction.r0 import reproduction

        return reproduction(self._spec, at, time_limit)

    def equilibria(self, at: Moment | None = None, *, starts: int = 256) -> Equilibria:
        """The non-negative equilibria, stable or not, with the rates frozen at `at`."""
        from compartments.analysis.equilibria.equilibria import equilibria

        return equilibria(self._spec, at, starts)

    def bifurcation(
        self, parameter: str, bounds: Sequence[float] | None = None, *, at: Moment | None = None
    ) -> Bifurcation:
        """The equilibria as a parameter, a definition or `t` moves. Default bounds: its range."""
        from compartments.analysis.bifurcation.diagram import Bifurcation

        return Bifurcation(self._spec, parameter, bounds, at)

    def regions(
        self, ranges: Mapping[str, Sequence[float] | None], *, at: Moment | None = None
    ) -> Regions:
        """Where, in the plane of two parameters, the model is free, bistable or endemic."""
        from compartments.analysis.bifurcation.regions import Regions

        return Regions(self._spec, ranges, at)

    def fit(
        self,
        data: pd.DataFrame | str | os.PathLike[str] | None = None,
        *,
        estimate: Names | None = None,
        loss: str | Mapping[str, str] | None = None,
        weights: BySeries | None = None,
        standard_errors: BySeries | None = None,
        constraints: Names | None = None,
        starts: int = 20,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Fit[Model]:
        """Estimate values within their ranges, from many starts. Defaults come from the spec."""
        from compartments.analysis.fitting.fit import fit
        from compartments.analysis.fitting.settings import settings_of
        from compartments.data.for_fit import data_for

        spec, table = self._spec, data_for(self._spec, data)
        settings = settings_of(spec, estimate, loss, constraints, starts, seed, threads)
        return fit(spec, table, weights, standard_errors, settings, progress, Model)

    def optimal_control(
        self, *, intervals: int = 100, progress: Progress | None = None
    ) -> OptimalControl[Model]:
        """The best schedule for the spec's `control`, as a line through `intervals` + 1 knots."""
        from compartments.analysis.control.optimal import optimal_control

        return optimal_control(self._spec, intervals, progress, Model)


def load(source: str | os.PathLike[str]) -> Model:
    """The bundled model with this name, or the model in this spec or SBML file."""
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load() takes a name or a path, not a {type(source).__name__}.")
    if "\n" in os.fspath(source):
        raise ModelError("load() takes a name or a path. For the text of a spec, use loads().")
    return Model(reader.read_file(os.fspath(source)))


def loads(text: str) -> Model:
    """The model in the text of a spec."""
    if not isinstance(text, str):
        raise ModelError(f"loads() takes the text of a spec, not a {type(text).__name__}.")
    return Model(reader.read_text(text))


def from_dict(content: Mapping[str, Any]) -> Model:
    """The model in a mapping laid out as a spec is."""
    return Model(reader.read_mapping(content))


@overload
def compare(
    models: Sequence[Model] | Mapping[str, Model],
    *,
    outputs: Names | None = None,
    at: Moment | None = None,
) -> Comparison: ...
@overload
def compare(models: Sequence[Fit[Model]] | Mapping[str, Fit[Model]]) -> Ranking: ...
def compare(models: Any, *, outputs: Names | None = None, at: Moment | None = None) -> Any:
    """Run models side by side, or rank fits by AICc. A mapping gives them names."""
    from compartments.analysis.comparison import case_names, compare_runs
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.selection import rank_fits

    if isinstance(models, Mapping):
        given = list(models.values())
    elif isinstance(models, Iterable) and not isinstance(models, str):
        given = list(models)
    else:
        given = [models]
    fits = [entry for entry in given if isinstance(entry, Fit)]
    if fits and len(fits) < len(given):
        raise ModelError("compare() takes models or fits, not both. A fit's model is fit.model.")
    specs = [(entry if fits else _loaded(entry))._spec for entry in given]
    names = list(map(str, models) if isinstance(models, Mapping) else case_names(specs))
    if fits:
        if outputs is not None or at is not None:
            warn("Fits are ranked by AICc, so 'outputs' and 'at' have no effect.")
        return rank_fits(dict(zip(names, fits, strict=True)))
    return compare_runs(dict(zip(names, specs, strict=True)), outputs, at)


def _loaded(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load(model)


def _unpickled(content: Mapping[str, Any]) -> Model:
    return Model(reader.read_mapping(content, quiet=True))
