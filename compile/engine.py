"""A model made ready to run, with all that its observations need followed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache

from compartments.compile.hybrid.equations import Dynamics
from compartments.compile.hybrid.firing import Firing
from compartments.compile.hybrid.motion import Motion
from compartments.compile.program import Program
from compartments.compile.settling import Settler
from compartments.compile.solver.job import Results, Schedule
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Flags
from compartments.specs.formulas.evaluate import Values
from compartments.specs.formulas.tree import Expr
from compartments.specs.observations import observations_of, window_subjects
from compartments.specs.running import RunningSystem


class Engine(ABC):
    """What a `Runner` needs of a way to run a model."""

    system: RunningSystem
    subjects: tuple[Expr, ...]  # the formulas that windows follow
    variables: Sequence[Expr]  # what a run records: the compartments, and then the rest
    firing: Firing

    @abstractmethod
    def load(self) -> None:
        """Compile now. Ctrl-C reaches only the main thread, so this is best called there."""

    @abstractmethod
    def reading(self, formula: Expr) -> Expr:
        """A formula in terms of the `variables`."""

    @abstractmethod
    def input_numbers(self, values: Values, schedule: Schedule) -> int:
        """Roughly how many numbers one run's inputs take."""

    @abstractmethod
    def solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        cancelled: Flags,
    ) -> Results:
        """`count` runs. Each of `values` is a float, or an array with an entry for each."""


class OdeEngine(Engine):
    """Solves the differential equations. `lags` are the outputs' own smooth() nodes."""

    def __init__(self, system: RunningSystem, lags: Sequence[Expr] = ()) -> None:
        # With the integrands of every observation, the outputs asked for change no code.
        observed = list(observations_of(system).values())
        self.system, self.subjects = system, window_subjects(observed)
        self.dynamics = Dynamics(Motion(system, self.subjects, [*observed, *lags]))
        self.firing, self.variables = self.dynamics.firing, self.dynamics.equations.variables
        self._program = Program(self.dynamics.equations)

    def load(self) -> None:
        self._program.load()
        if self.system.settled:
            self.settler.load()

    @cached_property
    def settler(self) -> Settler:
        return Settler(self.system)

    def reading(self, formula: Expr) -> Expr:
        return self.dynamics.reading(formula)

    def input_numbers(self, values: Values, schedule: Schedule) -> int:
        return self._program.input_numbers(values, schedule)

    def solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        cancelled: Flags,
    ) -> Results:
        return self._program.solve(values, count, schedule, tolerances, cancelled)


@lru_cache(maxsize=32)
def engine_of(system: RunningSystem, lags: tuple[Expr, ...] = ()) -> OdeEngine:
    return OdeEngine(system, lags)
