"""The cycle that the uninfected settle into, and whether cases can be absent along it."""

import math
from typing import NamedTuple

import numpy as np

from compartments.analysis.numerics import flushed
from compartments.analysis.periodic.period_map import FEW, PeriodMap, Samples
from compartments.analysis.reproduction.free_state import FreeStateFinder, FreeStates
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.analysis.reproduction.settling import ROUNDING, LocalRates
from compartments.analysis.reproduction.soundness import Faults
from compartments.analysis.sparse import SparseMatrices
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError, listing
from compartments.specs.formulas.evaluate import Evaluator

_RETURNS_WITHIN = 2e-11  # of itself, for a compartment that is on the cycle
_NUDGE = 1e-5
_MOST_ROUNDS, _SAME_SETTING = 40, 1e-9


class FreeCycle(NamedTuple):
    free: FreeStates  # at the start of the period
    samples: Samples
    is_stable: bool


def free_cycle(period_map: PeriodMap) -> FreeCycle:
    """With the map's settings made those that the cycle itself gives."""
    system = period_map.system
    state = Evaluator(system.initial).stacked(system.values, ())
    period_map.settings = period_map.settings_after(state) if system.held else {}
    for _ in range(_MOST_ROUNDS):
        cycle, before = _cycle_of_compartments(period_map), period_map.settings
        after = period_map.settings_after(cycle.free.state[0]) if before else {}
        if not (
            moving := [
                k for k in before if not math.isclose(after[k], before[k], rel_tol=_SAME_SETTING)
            ]
        ):
            return cycle
        period_map.settings = after
    raise ModelError(
        f"There is no R0 for a period: what events give to {listing(moving)} is not the same from "
        "one period to the next. Check the period, or use r0(at=) for one instant."
    )


@np.errstate(all="ignore")
def _cycle_of_compartments(period_map: PeriodMap) -> FreeCycle:
    """It is the rest of x' = P(x) - x, where P is the map, and so is found as a free state is."""
    system = period_map.system
    # Seen as flows, the moves show who is joined to whom, and what only accumulates.
    moves = [route for event in system.events for route in event.routes]
    finder = FreeStateFinder(system.with_flows([*system.written_flows, *moves]))
    initial = finder.initial(system.values, 1)
    samples = period_map.samples(initial[0])
    homes = finder.homes.throughout(samples.values, len(samples.state))
    varied = finder.watched & ~finder.infected

    def dynamics(state: Array) -> LocalRates:
        return _dynamics(period_map, varied, state[0])

    free = finder.settled(lambda _: dynamics, initial, homes, may_drift=None)
    if not (free.at_rest[0, varied].all() and free.state[0, varied].any()):
        free = finder.settled(lambda _: dynamics, initial, homes, may_drift=np.array([True]))
    if (restless := varied & ~free.at_rest[0]).any():
        raise ModelError(
            "There is no infection-free cycle, and so no R0: with nobody infected, "
            f"{listing(np.array(list(system.spec.compartments))[restless])} never settles into "
            "the period. Check the period, and that no flow is undefined there."
        )
    samples = period_map.samples(free.state[0])
    _check(period_map, samples)
    multipliers = 1 + np.linalg.eigvals(dynamics(free.state).jacobian.dense()[0])
    is_stable = free.growth.any() or np.abs(multipliers).max() < 1 + 100 * _NUDGE
    return FreeCycle(free, samples, bool(is_stable))


def _dynamics(period_map: PeriodMap, varied: Flags, state: Array) -> LocalRates:
    nudges = _NUDGE * np.maximum(state, 1e-3 * state[varied].sum() or 1)
    starts = state + np.r_[np.zeros((1, len(state))), np.diag(nudges)[varied]]
    ends = period_map(np.where(period_map.infected, FEW, starts), weight=0.0)
    changes = np.where(period_map.infected, 0.0, flushed(ends) - starts)
    jacobian = np.zeros((len(state), len(state)))
    jacobian[:, varied] = (changes[1:] - changes[0]).T / nudges[varied]
    # A run has the solver's error where a formula has only rounding.
    turnover = state * _RETURNS_WITHIN / ROUNDING
    return LocalRates(changes[:1], turnover[None], SparseMatrices.of(jacobian[None]))


def _check(period_map: PeriodMap, samples: Samples) -> None:
    """As for a frozen model, at every sample."""
    system, (values, state) = period_map.system, samples
    spec, soundness = system.spec, next_generation(system).soundness
    column = {key: index for index, key in enumerate(spec.compartments)}
    moved = np.zeros((len(column), len(column)), dtype=np.bool_)
    for event in system.events:
        arrivals = [formula for key, formula in event.set.items() if key in spec.infected]
        for move in event.moves:
            if move.source and move.target:
                moved[column[move.target], column[move.source]] = True
            if move.target in spec.infected and move.source not in spec.infected:
                arrivals.append(move.size)
        if (Evaluator(arrivals).stacked(system.with_state(values, state), (len(state),)) > 0).any():
            raise ModelError(
                f"There is no infection-free cycle, and so no R0: the event {event.name} brings "
                "cases even when nobody is infected. Set its size to zero or, if it takes them "
                "from a compartment of former cases, mark that 'infected: true'."
            )
    faults = Faults(np.zeros(len(state), dtype=np.bool_))
    soundness.check_state(values, state, np.ones(state.shape, dtype=np.bool_), faults)
    soundness.check_slopes(values, state, faults, moved)
    if faults.first:
        raise ModelError(faults.first)
