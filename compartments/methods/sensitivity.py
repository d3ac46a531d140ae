"""`Model`'s sensitivity methods, which share their options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypedDict, Unpack

from compartments.methods.base import HasSpec
from compartments.specs.errors import ModelError, suggest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from compartments.analysis.arguments import Moment, Names, Times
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
    over: Sequence[Moment] | None  # a period, in place of `at`
    effect_of: str | None  # a scenario, whose difference from the baseline is studied
    rtol: float
    threads: int | None
    executor: Executor | None
    progress: Progress | None


class SensitivityMethods(HasSpec):
    __slots__ = ()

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
        """Sobol indices: the share of each output's variance that is owed to each input.

        Parameters
        ----------
        n : int
            How many base points. D inputs take n (D + 2) runs, or n (2 D + 2) with `second_order`.
        second_order : bool
            Also give the indices of each pair of inputs.
        ranges : dict, optional
            The inputs, each with its two ends or a distribution: ``"normal(mean, sd)"`` or
            ``"lognormal(median, sd of the log)"``. Default: whatever has a range or a prior.
        spread : float, optional
            In place of `ranges`: vary every number in the spec by this share of itself.
        seed : int
            Of the random numbers. The same seed gives the same result.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Sobol
            First-order and total indices, with their intervals.

        Examples
        --------
        >>> study = cm.load("sir").sobol(outputs="R", ranges={"beta": "lognormal(0.3, 0.2)"})
        >>> study.table["ST"].round(1).tolist()
        [1.0]
        """
        from compartments.analysis.sensitivity.sobol import sobol

        study, inputs = self._global_study(options, ranges, spread)
        return study.titled(sobol(study, inputs, n, second_order, seed))

    def prcc(
        self,
        n: int = 1000,
        *,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Prcc:
        """Partial rank correlation coefficients, over a Latin hypercube.

        Parameters
        ----------
        n : int
            How many runs.
        ranges : dict, optional
            The inputs, each with its two ends or a distribution: ``"normal(mean, sd)"`` or
            ``"lognormal(median, sd of the log)"``. Default: whatever has a range or a prior.
        spread : float, optional
            In place of `ranges`: vary every number in the spec by this share of itself.
        seed : int
            Of the random numbers. The same seed gives the same result.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Prcc
            The coefficients, with their intervals.

        Examples
        --------
        >>> table = cm.load("sir").prcc(outputs="r0()", spread=0.1).table.set_index("parameter")
        >>> bool(table["prcc"]["beta"] > 0 > table["prcc"]["gamma"])
        True
        """
        from compartments.analysis.sensitivity.prcc import prcc

        study, inputs = self._global_study(options, ranges, spread)
        return study.titled(prcc(study, inputs, n, seed))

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
        """Morris's elementary effects: a cheap screen of many inputs.

        Parameters
        ----------
        n : int
            How many trajectories. D inputs take n (D + 1) runs.
        levels : int
            How many values each input takes. It must be even.
        ranges : dict, optional
            The inputs, each with its two ends or a distribution: ``"normal(mean, sd)"`` or
            ``"lognormal(median, sd of the log)"``. Default: whatever has a range or a prior.
        spread : float, optional
            In place of `ranges`: vary every number in the spec by this share of itself.
        seed : int
            Of the random numbers. The same seed gives the same result.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Morris
            The mean and spread of each input's effects.

        Examples
        --------
        >>> cm.load("sir").morris(100, outputs="R").runs
        300
        """
        from compartments.analysis.sensitivity.screening import morris

        study, inputs = self._global_study(options, ranges, spread)
        return study.titled(morris(study, inputs, n, levels, seed))

    def efast(
        self,
        n: int = 2049,
        *,
        ranges: Inputs | None = None,
        spread: float | None = None,
        seed: int = 0,
        **options: Unpack[StudyOptions],
    ) -> Efast:
        """The extended Fourier amplitude sensitivity test, for first-order and total indices.

        Parameters
        ----------
        n : int
            How many runs for each input.
        ranges : dict, optional
            The inputs, each with its two ends or a distribution: ``"normal(mean, sd)"`` or
            ``"lognormal(median, sd of the log)"``. Default: whatever has a range or a prior.
        spread : float, optional
            In place of `ranges`: vary every number in the spec by this share of itself.
        seed : int
            Of the random numbers. The same seed gives the same result.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Efast
            The indices.

        Examples
        --------
        >>> list(cm.load("sir").efast(outputs="R").table.columns[-2:])
        ['S1', 'ST']
        """
        from compartments.analysis.sensitivity.screening import efast

        study, inputs = self._global_study(options, ranges, spread)
        return study.titled(efast(study, inputs, n, seed))

    def one_at_a_time(
        self, factor: float = 2, *, parameters: Names | None = None, **options: Unpack[StudyOptions]
    ) -> OneAtATime:
        """The change in each output as one value at a time is multiplied, and divided, by a factor.

        Parameters
        ----------
        factor : float
            2 doubles and halves each value.
        parameters : str or list of str, optional
            What to change. Default: whatever has a range, or else each parameter that is a number.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        OneAtATime
            The changes, and a ranking of the values.

        Examples
        --------
        >>> cm.load("sir").one_at_a_time(outputs="r0()").table["value"].round(6).tolist()
        [6.0, 1.5]
        """
        from compartments.analysis.sensitivity.local import one_at_a_time

        study = self._study(options, 1e-9)
        return study.titled(one_at_a_time(study, parameters, factor))

    def elasticities(
        self, *, parameters: Names | None = None, **options: Unpack[StudyOptions]
    ) -> Elasticities:
        """The percent change in each output for each percent change in a value.

        Parameters
        ----------
        parameters : str or list of str, optional
            Parameters or initial values. Default: each parameter that is a number.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Elasticities
            The elasticities and the derivatives.

        Examples
        --------
        >>> cm.load("sir").elasticities(outputs="r0()").table["elasticity"].round(6).tolist()
        [1.0, -1.0]
        """
        from compartments.analysis.sensitivity.local import elasticities

        study = self._study(options, 1e-10)
        return study.titled(elasticities(study, parameters))

    def sweep(
        self, grid: Mapping[str, ArrayLike | None], *, n: int = 51, **options: Unpack[StudyOptions]
    ) -> Sweep:
        """The outputs over a grid of one parameter or two.

        Parameters
        ----------
        grid : dict
            For each name: a list of values, a tuple of its two ends, or None for its range.
        n : int
            How many values lie from one end to the other.
        **options
            ``outputs``: names or formulas; by default, the compartments. ``at``: one time or
            several; by default, the end. ``over``: a period in its place, as in `impact`.
            ``effect_of``: a scenario; each output is then its difference from the baseline.
            ``rtol``, ``threads``, ``executor`` and ``progress`` are as in `simulate_many`.

        Returns
        -------
        Sweep
            The outputs at each point of the grid.

        Examples
        --------
        >>> sweep = cm.load("sir").sweep({"beta": [0.1, 0.2]}, outputs="r0()")
        >>> sweep.table["r0()"].round(6).tolist()
        [1.0, 2.0]
        """
        from compartments.analysis.sensitivity.sweep import sweep

        study = self._study(options)
        return study.titled(sweep(study, grid, n))

    def _global_study(
        self, options: StudyOptions, ranges: Inputs | None, spread: float | None
    ) -> tuple[Study, dict[str, Prior]]:
        from compartments.analysis.sensitivity.inputs import hidden_by_scenarios, inputs_of

        study = self._study(options)
        if ranges is None:
            study.asides += hidden_by_scenarios(self._spec, only_uncertain=spread is None)
        if self._spec.draws:
            study.asides.append(
                "The study draws its inputs independently, and does not use the table of draws."
            )
        return study, inputs_of(self._spec, ranges, spread)

    def _study(self, options: StudyOptions, rtol: float = 1e-7) -> Study:
        from compartments.analysis.sensitivity.study import Study

        for key in options:
            if key not in StudyOptions.__annotations__:
                raise ModelError(
                    f"There is no option '{key}'. {suggest(key, StudyOptions.__annotations__)}"
                )
        # A difference between two runs keeps fewer digits than either.
        options.setdefault("rtol", min(rtol, 1e-9) if options.get("effect_of") else rtol)
        return Study(self._spec, **options)
