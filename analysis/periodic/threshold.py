"""The number by which new cases must be divided for the infected to return, each period, to the
size that they had (Wang and Zhao 2008)."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from compartments.analysis.periodic.period_map import FEW, PeriodMap
from compartments.analysis.reproduction.next_generation import NEVER_LEAVE
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError

# R0 is sought between these, and below the first it is zero.
_SMALLEST, _LARGEST = 1e-12, 1e12
_OFF_THE_SCALE = 700.0  # e-folds a period
# Each run starts with a little of everything, since exact zeros cost the solver many steps.
_BACKGROUND = 1e-3
_AGREES = 1e-6
_NO_DECAY = 1e-10  # e-folds a period: the solver's error
_SLIGHT_WEIGHT = 1e-9  # shows where new cases go, and keeps them few


class Introduction:
    """Cases that are brought into the free cycle at `state`, among the compartments `present`."""

    def __init__(self, period_map: PeriodMap, state: Array, present: Flags) -> None:
        self._map, self._state, self._present = period_map, state, present
        self._basis = np.eye(present.sum()) + _BACKGROUND

    def threshold(self, guess: float) -> float:
        if not self._growth(self._monodromy(0.0)) < -_NO_DECAY:
            raise ModelError(NEVER_LEAVE)

        @cache
        def monodromy(log_r0: float) -> Array:
            return self._monodromy(math.exp(-log_r0))

        def growth(log_r0: float) -> float:
            return self._growth(monodromy(log_r0))

        if not monodromy(math.log(guess)).any():  # an event removes every case
            return 0.0
        near, step = math.log(guess), math.copysign(0.1, growth(math.log(guess)))
        while growth(near + step) * step > 0:
            near, step = near + step, 2 * step
            if near < math.log(_SMALLEST):
                return 0.0
            if near > math.log(_LARGEST):
                raise _cannot_follow()
        r0 = math.exp(brentq(growth, near, near + step, xtol=1e-12))
        self._check(1 / r0)
        return r0

    def _monodromy(self, weight: float) -> Array:
        """Row j is what one case in compartment j has become, a period later."""
        ends = self._after(self._basis, weight)
        return np.asarray(np.linalg.solve(self._basis, ends) if np.isfinite(ends).all() else ends)

    def _after(self, cases: Array, weight: float) -> Array:
        starts = np.tile(self._state, (len(cases), 1))
        starts[:, self._present] = FEW * cases
        return self._map(starts, weight)[:, self._present] / FEW

    @staticmethod
    def _growth(monodromy: Array) -> float:
        if not np.isfinite(monodromy).all():
            return _OFF_THE_SCALE
        radius = np.abs(np.linalg.eigvals(monodromy)).max()
        return math.log(radius) if radius > 0 else -_OFF_THE_SCALE

    def _check(self, weight: float) -> None:
        """At the threshold, the matrix must foretell a run of another mix of cases."""
        monodromy = self._monodromy(weight)
        if abs(self._growth(monodromy)) > _AGREES:
            raise _cannot_follow()
        mix = np.sqrt(np.arange(1, len(monodromy) + 1))[None]
        foretold = mix @ monodromy
        if np.abs(self._after(mix, weight) - foretold).max() > _AGREES * foretold.max():
            raise ModelError(
                "There is no R0 for a period here: a first case's offspring depend on the mix of "
                "cases, as when one target of a proportional flow feeds another. Simulate a small "
                "introduction instead."
            )


def introductions(period_map: PeriodMap, state: Array, separately: bool) -> list[Introduction]:
    """Into all the infected at once; or else into each alone, with whatever that leads to."""
    present = period_map.infected[None]
    if separately:
        present = np.eye(len(state), dtype=np.bool_)[period_map.infected]
        for _ in range(len(present)):
            ends = period_map(np.where(present, FEW, state), weight=_SLIGHT_WEIGHT)
            before, present = (
                present,
                np.unique(present | ((ends > 0) & period_map.infected), axis=0),
            )
            if np.array_equal(before, present):
                break
    return [Introduction(period_map, state, each) for each in present]


def _cannot_follow() -> ModelError:
    return ModelError(
        "The infected could not be followed through one period: they swing by more than 90 orders "
        "of magnitude, or a flow is undefined. Check the period against the model's unit of "
        "time, or simulate a small introduction."
    )
