"""`Model`'s methods that run it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from compartments.methods.base import HasSpec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from compartments.analysis.arguments import Names, Times
    from compartments.analysis.running.remote import Executor
    from compartments.analysis.simulate import Runs, Samples, Simulation
    from compartments.analysis.stochastic import Ensemble
    from compartments.compile.threads import Progress
    from compartments.specs.arrays import Array


class SimulationMethods(HasSpec):
    __slots__ = ()

    def rhs(self) -> Callable[[float, Array], Array]:
        """The right-hand side of the equations, for another solver or your own Numba code.

        It leaves out events, and another solver will not know where the model switches.

        Returns
        -------
        callable
            A jitted ``f(t, y)``, where ``y`` is an array in the order of `compartments`.

        Examples
        --------
        >>> f = cm.load("sir").rhs()
        >>> f(0.0, np.array([990.0, 10.0, 0.0])).round(2).tolist()
        [-2.97, 1.97, 1.0]
        """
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
        """Solve the differential equations once, from the model's start.

        Parameters
        ----------
        times : list of float or date, optional
            When to report. Default: 100 to 250 even steps from the start to the end.
        outputs : str or list of str, optional
            Names or formulas, such as ``"I / N"``. Default: the compartments and observations.
        rtol : float
            The relative error allowed in each step.
        atol : float, optional
            The absolute error. The default resolves a single case, and deep troughs too.
        max_steps : int
            A run that needs more steps fails.

        Returns
        -------
        Simulation
            The outputs at each time.

        Raises
        ------
        SolverError
            If the run blows up or stalls, with the time and the cause.

        Examples
        --------
        >>> run = cm.load("sir").simulate([0, 30], outputs=["I", "I / N"])
        >>> run.table.loc[0].tolist()
        [10.0, 0.01]
        """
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
        """Solve the equations for many sets of values at once. It is far faster than a loop.

        Parameters
        ----------
        samples : DataFrame or dict
            A row for each run, and a column for each parameter, definition or initial value to set.
        times : list of float or date, optional
            When to report. Default: 100 to 250 even steps from the start to the end.
        outputs : str or list of str, optional
            Names or formulas, such as ``"I / N"``. Default: the compartments and observations.
        rtol : float
            The relative error allowed in each step.
        atol : float, optional
            The absolute error. The default resolves a single case, and deep troughs too.
        max_steps : int
            A run that needs more steps fails.
        threads : int, optional
            Default: every core. It never changes the result.
        executor : Executor, optional
            A Dask client, or an executor from ``concurrent.futures``, to run on other machines.
        progress : callable, optional
            Called now and then with the work done and the total.

        Returns
        -------
        Runs
            A run that fails is NaN, and spares the others.

        Examples
        --------
        >>> samples = {"beta": np.linspace(0.2, 0.5, 1000)}
        >>> cm.load("sir").simulate_many(samples, [30, 60], outputs="I").values.shape
        (1000, 2, 1)
        """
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
        method: Literal["auto", "exact", "leap"] = "auto",
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Ensemble:
        """Simulate the flows as a Markov chain, one person at a time.

        Parameters
        ----------
        runs : int
            How many runs.
        times : list of float or date, optional
            When to report. Default: 100 to 250 even steps from the start to the end.
        outputs : str or list of str, optional
            Names or formulas, such as ``"I / N"``. Default: the compartments and observations.
        population : int, optional
            How many people the initial values add up to. A model in fractions needs it. Results
            stay in the model's own units.
        method : {"auto", "exact", "leap"}
            Gillespie's exact method, or tau-leaping. "auto" leaps above 200,000 jumps a run.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.

        Returns
        -------
        Ensemble
            Every run's outputs, and their quantiles.

        Examples
        --------
        >>> cm.load("sir").stochastic(200, [40, 160], outputs="I").values.shape
        (200, 2, 1)
        """
        from compartments.analysis.stochastic import stochastic

        return stochastic(
            self._spec, runs, times, outputs, population, method, seed, threads, progress
        )
