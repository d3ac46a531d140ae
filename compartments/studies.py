"""`Model`'s sensitivity methods, which share their options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict, Unpack

from compartments.specs.errors import ModelError, suggest
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from compartments.analysis.arguments import Names, Times
    from compartments.analysis.running.remote import Executor
    from compartments.analysis.sensitivity.inputs import Inputs
    from compartments.analysis.sensitivity.local import Elasticities, OneAtATime
    from compartments.analysis.sensitivity.prcc import Prcc
    from compartments.analysis.sensitivity.screening import Efast, Morris
    from compartments.analysis.sensitivity.sobol import Sobol
    from compartments.analysis.sensitivity.study import Study
    from compartments.analysis.sensitivity.sweep import Sweep
    from compartments.compile.threads import Progress
    from compartments.specs.priors import Prior


class StudyOptions(TypedDict, total=False):
    outputs: Names | None  # names or formulas; by default, the compartments
    at: Times | None  # one time or several; by default, the end
    rtol: float
    threads: int | None
    executor: Executor | None
    progress: Progress | None


class Studies:
    """Each method also takes `outputs`, `at`, `rtol`, `threads`, `executor` and `progress`.

    The global ones vary what has a range or a prior, or `ranges`, or every value by `spread`.
    """

    __slots__ = ()
    _spec: Spec

    def sobol(
        self,
        n: int = 1024,
        *,
        second_order: bool = False,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Sobol:
        """Sobol indices, from `n` base points."""
        from compartments.analysis.sensitivity.sobol import sobol

        return sobol(*self._global_study(options, ranges, spread), n, second_order, seed)

    def prcc(
        self,
        n: int = 1000,
        *,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Prcc:
        """Partial rank correlations over a Latin hypercube of `n` runs."""
        from compartments.analysis.sensitivity.prcc import prcc

        return prcc(*self._global_study(options, ranges, spread), n, seed)

    def morris(
        self,
        n: int = 100,
        *,
        levels: int = 4,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Morris:
        """Morris's elementary effects, from `n` trajectories."""
        from compartments.analysis.sensitivity.screening import morris

        return morris(*self._global_study(options, ranges, spread), n, levels, seed)

    def efast(
        self,
        n: int = 2049,
        *,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Efast:
        """The extended Fourier amplitude test, with `n` runs for each input."""
        from compartments.analysis.sensitivity.screening import efast

        return efast(*self._global_study(options, ranges, spread), n, seed)

    def one_at_a_time(
        self, factor: float = 2, *, parameters: Names | None = None, **options: Unpack[StudyOptions]
    ) -> OneAtATime:
        """The change as each parameter is multiplied, and divided, by `factor`."""
        from compartments.analysis.sensitivity.local import one_at_a_time

        return one_at_a_time(self._study(options, 1e-9), parameters, factor)

    def elasticities(
        self, *, parameters: Names | None = None, **options: Unpack[StudyOptions]
    ) -> Elasticities:
        """The percent change in each output for each percent change in a parameter."""
        from compartments.analysis.sensitivity.local import elasticities

        return elasticities(self._study(options, 1e-10), parameters)

    def sweep(
        self, grid: Mapping[str, ArrayLike | None], *, n: int = 51, **options: Unpack[StudyOptions]
    ) -> Sweep:
        """Outputs over one parameter or two: each a list, or `(low, high)` in `n` steps."""
        from compartments.analysis.sensitivity.sweep import sweep

        return sweep(self._study(options), grid, n)

    def _global_study(
        self, options: StudyOptions, ranges: Inputs | None, spread: float | None
    ) -> tuple[Study, dict[str, Prior]]:
        from compartments.analysis.sensitivity.inputs import hidden_by_scenarios, inputs_of

        study = self._study(options)
        if ranges is None:
            study.asides += hidden_by_scenarios(self._spec, only_uncertain=spread is None)
        return study, inputs_of(self._spec, ranges, spread)

    def _study(self, options: StudyOptions, rtol: float = 1e-7) -> Study:
        from compartments.analysis.sensitivity.study import Study

        for key in options:
            if key not in StudyOptions.__annotations__:
                raise ModelError(
                    f"There is no option '{key}'. {suggest(key, StudyOptions.__annotations__)}"
                )
        options.setdefault("rtol", rtol)
        return Study(self._spec, **options)
