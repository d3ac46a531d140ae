"""A model made ready to run, with all that its observations need followed."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from compartments.compile.hybrid.equations import Dynamics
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


class Engine:
    """`lags` are any smooth() nodes that outputs hold, apart from the model's own."""

    def __init__(self, system: RunningSystem, lags: Sequence[Expr] = ()) -> None:
        # With the integrands of every observation, the outputs asked for change no code.
        observed = list(observations_of(system).values())
        self.system, self.subjects = system, window_subjects(observed)
        self.dynamics = Dynamics(Motion(system, self.subjects, [*observed, *lags]))
        self.firing, self.variables = self.dynamics.firing, self.dynamics.equations.variables
        self._program = Program(self.dynamics.equations)

    def load(self) -> None:
        """Compile now. Ctrl-C reaches only the main thread, so this is best called there."""
        self._program.load()
        if self.system.settled:
            self.settler.load()

    @cached_property
    def settler(self) -> Settler:
        return Settler(self.system)

    def reading(self, formula: Expr) -> Expr:
        """A formula in terms of the `variables`."""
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
def engine_of(system: RunningSystem, lags: tuple[Expr, ...] = ()) -> Engine:
    return Engine(system, lags)
