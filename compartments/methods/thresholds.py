"""`Model`'s methods for R0, equilibria and bifurcations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, overload

from compartments.methods.base import HasSpec

if TYPE_CHECKING:
    from compartments.analysis.arguments import Moment
    from compartments.analysis.bifurcation.diagram import Bifurcation
    from compartments.analysis.bifurcation.regions import Regions
    from compartments.analysis.equilibria.equilibria import Equilibria
    from compartments.analysis.periodic.r0 import PeriodicReproduction
    from compartments.analysis.reproduction.r0 import Reproduction


class ThresholdMethods(HasSpec):
    __slots__ = ()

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
        """The basic reproduction number, from the next-generation matrix.

        Parameters
        ----------
        at : float or date, optional
            The time at which the rates are frozen, or at which the period begins. Default: the
            start.
        time_limit : float
            How many seconds may be spent on R0's formula, when that is asked for.
        period : float, optional
            For seasonal rates or repeated events: give the threshold if this period repeats for
            ever.

        Returns
        -------
        Reproduction or PeriodicReproduction
            The second if `period` is given.

        Raises
        ------
        NoFreeStateError
            If cases arise with nobody infected. It names the parameters that would stop that.

        Examples
        --------
        >>> found = cm.load("sir").r0()
        >>> round(found.value, 6), found.formula
        (3.0, beta/gamma)
        """
        if period is not None:
            from compartments.analysis.periodic.r0 import periodic_reproduction

            return periodic_reproduction(self._spec, at, period)
        from compartments.analysis.reproduction.r0 import reproduction

        return reproduction(self._spec, at, time_limit)

    def equilibria(self, at: Moment | None = None, *, starts: int = 256) -> Equilibria:
        """Find the non-negative equilibria, stable or not.

        Parameters
        ----------
        at : float or date, optional
            The time at which the rates are frozen. Default: the start.
        starts : int
            How many starts Newton's method has for each set of occupied compartments.

        Returns
        -------
        Equilibria
            A list, each with its state and stability.

        Examples
        --------
        >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
        >>> [(each.kind, each.stability) for each in sis.equilibria()]
        [('free', 'unstable'), ('endemic', 'stable')]
        """
        from compartments.analysis.equilibria.equilibria import equilibria

        return equilibria(self._spec, at, starts)

    def bifurcation(
        self, parameter: str, bounds: Sequence[float] | None = None, *, at: Moment | None = None
    ) -> Bifurcation:
        """Follow the equilibria as one value moves, and locate their bifurcations.

        Parameters
        ----------
        parameter : str
            A parameter, an initial value, a definition, or ``t``.
        bounds : pair of float, optional
            Its lowest and highest values. Default: its range.
        at : float or date, optional
            The time at which the rates are frozen. Default: the start.

        Returns
        -------
        Bifurcation
            The branches, and their folds, transcritical points and Hopf points.

        Examples
        --------
        >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
        >>> sis.bifurcation("beta", (0.05, 0.3)).headline
        'beta from 0.05 to 0.3: 1 special point; forward at R0 = 1'
        """
        from compartments.analysis.bifurcation.diagram import Bifurcation

        return Bifurcation(self._spec, parameter, bounds, at)

    def regions(
        self, ranges: Mapping[str, Sequence[float] | None], *, at: Moment | None = None
    ) -> Regions:
        """Map, over two parameters, where the model is free of cases, bistable or endemic.

        Parameters
        ----------
        ranges : dict
            Two names, each with its lowest and highest value, or None for its range.
        at : float or date, optional
            The time at which the rates are frozen. Default: the start.

        Returns
        -------
        Regions
            The regions and their boundaries.

        Examples
        --------
        >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
        >>> sis.regions({"beta": None, "gamma": None}).at(0.3, 0.1)
        'endemic only'
        """
        from compartments.analysis.bifurcation.regions import Regions

        return Regions(self._spec, ranges, at)
