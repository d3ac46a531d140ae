"""A model with time frozen, as a function of its state and of the parameters being varied."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from compartments.analysis.equilibria.invariants import invariants
from compartments.analysis.equilibria.supports import Occupiable, listed, occupiable
from compartments.analysis.frozen import lags_of_state
from compartments.analysis.numerics import INFINITESIMAL, Jacobian, flushed, reach, rough_run
from compartments.analysis.reproduction.homes import Homes
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.compile.derivatives import along, jacobian
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import (
    TIME,
    Expr,
    name,
    names_in,
    number,
    postorder,
    substitute_all,
)
from compartments.specs.graph import stoichiometry
from compartments.specs.system import System

# Above the first, only the free state and the states that runs reach are sought.
MOST_SEARCHED, _MOST_COMPARTMENTS = 60, 500
_MOST_STRAINS = 8  # in a large model; more are likely groups that do not mix
_LIFETIMES = 1e5  # the length of a run that is to settle, in typical stays in a compartment
_DIED_OUT = 1e-8  # of the population, at its end
_NUMBERS_KEPT = 4_000_000  # in the Jacobians that are remembered
_SETTLED_MIX = 1e-14  # the largest change in a share
_BESIDE_A_SHARE = 1e-8  # of the population


class Flows(NamedTuple):
    """Any leading axes are those of the states given."""

    sizes: Array  # (flow)
    slopes: Array  # (flow, compartment then parameter)


class Field:
    """Compartments on which no flow depends only accumulate, and are left out.

    `typical` holds a value for each of `varied` at which nothing special happens.
    """

    def __init__(
        self, system: System, time: float, varied: Sequence[str] = (), typical: Sequence[float] = ()
    ) -> None:
        self.system, spec = system, system.spec
        self.values: dict[Expr, float] = {**system.values, TIME: time}
        self.varied, self.typical = [name(key) for key in varied], np.array(typical, dtype=float)
        self.kept = system.influential
        self.names = list(compress(spec.compartments, self.kept))
        self.states = [name(key) for key in self.names]
        self.is_large = len(self.names) > MOST_SEARCHED
        self.infected = np.array([key in spec.infected_set for key in self.names], dtype=np.bool_)
        if spec.is_vast:
            self.check_size()
        self.stoichiometry = stoichiometry(spec)[self.kept]
        entries = jacobian(system.flows, [*self.states, *self.varied])
        self._rows, self._columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
        self._flows = Evaluator([*system.flows, *entries.values()])
        self._sizes = Evaluator(system.flows)
        starts = system.initial
        moved = [along(starts, {node: number(1)}) for node in self.varied]
        self._starts = Evaluator([*starts, *(slope for slopes in moved for slope in slopes)])
        self.lags = lags_of_state(system)
        self._jacobians: dict[bytes, Array] = {}
        parts = [node.args[0] for node in postorder(system.flows) if node.op == "share"]
        self.shared = np.isin(self.names, names_in(*parts))

    def check_size(self) -> None:
        if not 0 < len(self.names) <= _MOST_COMPARTMENTS:
            raise ModelError(
                f"Equilibria are searched for among 1 to {_MOST_COMPARTMENTS} compartments on "
                f"which flows depend, and this model has {len(self.names)}. Use a long run instead."
            )

    def flows(self, state: Array, parameters: Array) -> Flows:
        results = _evaluated(self._flows, self.at(state, parameters), state.shape[:-1])
        count = self.stoichiometry.shape[1]
        slopes = np.zeros((*state.shape[:-1], count, len(self.states) + len(self.varied)))
        slopes[..., self._rows, self._columns] = results[..., count:]
        return Flows(results[..., :count], slopes)

    def starts(self, parameters: Array, returned: bool = False) -> Array:
        """(1 + parameter, compartment): the initial state, then its derivatives.

        With `returned`, the infected and the removed are first sent back, as for R0.
        """
        shape = parameters.shape[:-1]
        results = _evaluated(self._starts, self.at(np.zeros(len(self.states)), parameters), shape)
        starts = results.reshape(*shape, 1 + len(self.varied), len(self.kept))
        if returned:
            by_run = starts.reshape(-1, *starts.shape[-2:])
            starts = self._homes.returned(by_run[:, 0], by_run).reshape(starts.shape)
        return starts[..., self.kept]

    def jacobian_beside(self, state: Array, parameters: Array, mix: Array | Flags) -> Array:
        """Approached along `mix`, which matters where empty compartments meet a kink or a share."""
        beside = state + INFINITESIMAL * mix
        # Each test on a branch, and then its stability, asks for the same one.
        key = beside.tobytes() + parameters.tobytes()
        if key not in self._jacobians:
            if len(self._jacobians) * len(state) ** 2 > _NUMBERS_KEPT:
                self._jacobians.clear()
            slopes = self.flows(beside, parameters).slopes[:, : len(state)]
            with np.errstate(all="ignore"):
                self._jacobians[key] = self.stoichiometry @ flushed(slopes)
        return self._jacobians[key]

    def lagged_jacobian(self, state: Array, parameters: Array, mix: Array | Flags) -> Array:
        """With a row and a column for each smooth(), after the compartments'."""
        jacobian, lags = self._with_lags
        here = self.at(state + INFINITESIMAL * mix, parameters)
        here |= zip(lags.values(), Evaluator(list(lags))(here), strict=True)
        return flushed(jacobian(here, 1)[0])

    @cached_property
    def _with_lags(self) -> tuple[Jacobian, dict[Expr, Expr]]:
        lags = {node: name(f"lag {index}") for index, node in enumerate(self.lags)}
        rates = list(compress(self.system.derivatives, self.kept))
        rates += [(node.args[0] - node) / node.args[1] for node in lags]
        return Jacobian(substitute_all(rates, lags), [*self.states, *lags.values()]), lags

    def curvature(self, state: Array, parameters: Array, direction: Array) -> Array:
        """The second derivative of the rates of change along `direction`."""
        # Along a ray a share's terms cancel, and so near zero rounding would swamp the rest.
        offset = _BESIDE_A_SHARE * self.scale if self.shared.any() else INFINITESIMAL
        here = self.at(state + offset * direction, parameters)
        here |= zip(self._direction.values(), direction, strict=True)
        return np.asarray(self.stoichiometry @ self._curvature.stacked(here, ()))

    def at(self, state: Array, parameters: Array) -> dict[Expr, Array | float]:
        here = self.values_with(parameters)
        here.update(zip(self.states, state.T, strict=True))
        return here

    def values_with(self, parameters: Array) -> dict[Expr, Array | float]:
        return {**self.values, **dict(zip(self.varied, parameters.T, strict=True))}

    def sizes(self, state: Array, parameters: Array) -> Array:
        """(state, flow), without the slopes."""
        return self._sizes.stacked(self.at(state, parameters), (len(state),)).T

    def pinned_totals(self, occupied: Flags) -> Array | None:
        """`conserved_when_free`, if nobody in `occupied` is infected."""
        return None if occupied[self.infected].any() else self.conserved_when_free

    @cached_property
    def scale(self) -> float:
        return float(self.starts(self.typical)[0].sum()) or 1.0

    @cached_property
    def conserved(self) -> Array:
        """(total, compartment): the weights of the sums that never change.

        These are the left null space of the stoichiometry, once flows that always balance (births
        that replace deaths) are taken together. Rates of change at scattered states span it.
        """
        return self._invariants(np.ones(len(self.states), dtype=np.bool_))

    @cached_property
    def conserved_when_free(self) -> Array | None:
        """The sums that never change while nobody is infected, if there are more of those.

        The infection-free states then form a continuum, as in closed SIR, and the one that R0
        is taken at stands for them all.
        """
        healthy = ~self.infected
        if healthy.all() or (self._filled(healthy[None]) != healthy).any():
            return None
        own = self._invariants(healthy)
        shared = (
            np.linalg.matrix_rank(self.conserved[:, healthy])
            if self.conserved[:, healthy].size
            else 0
        )
        return own if len(own) > shared else None

    def invading_mix(self, state: Array, parameters: Array, target: int) -> Array:
        """The targets' shares once an introduction into one of them has settled into its growth."""
        empty = state == 0
        mix = np.eye(len(state))[target]
        moved = 0.0
        for turn in range(1, 500):
            jacobian = self.jacobian_beside(state, parameters, mix)
            links = (jacobian != 0) & empty[:, None]
            # The recovered may fade more slowly than the cases, but have no say in their mix.
            reached = (
                reach(mix[None] > 0, links[None])[0] & reach(self.shared[None], links.T[None])[0]
            )
            if (reached & self.shared).sum() == 1 or not np.isfinite(jacobian).all():
                break
            growths, vectors = np.linalg.eig(jacobian[np.ix_(reached, reached)])
            before, leading = (
                mix.copy(),
                np.abs(vectors[:, growths.real.argmax()]) * self.shared[reached],
            )
            mix[reached] = (
                (mix[reached] + leading / leading.sum()) / 2 if leading.any() else mix[reached]
            )
            previous, moved = moved, np.abs(mix - before).max()
            if moved < _SETTLED_MIX:
                break
            if turn % 15 == 0 and moved < previous:  # Aitken: on to where the changes are heading
                mix = np.maximum(mix + (mix - before) * moved / (previous - moved), 1e-3 * mix)
                mix /= mix.sum()
        return mix

    @cached_property
    def _homes(self) -> Homes:
        return next_generation(self.system).finder.homes.of_one_run(self.values_with(self.typical))

    def _invariants(self, occupied: Flags) -> Array:
        def sizes(states: Array, jitter: Array) -> Array:
            return self.sizes(self.scale * states + INFINITESIMAL, self.typical * jitter)

        return invariants(sizes, self.stoichiometry, occupied, len(self.varied))

    @cached_property
    def occupiable(self) -> Occupiable:
        if not self.is_large:
            return occupiable(self._filled, self._occupied_when_free, len(self.states))
        free = self._occupied_when_free()
        strains = self._strains()
        sets = [free, free | self.infected, *(self.reached > 0)]
        sets += [free | strain for strain in strains if len(strains) <= _MOST_STRAINS]
        return listed(self._filled, np.array(sets))

    def _strains(self) -> Flags:
        """The distinct sets of the infected that one of them leads to."""
        sets = np.eye(len(self.names), dtype=np.bool_)[self.infected] | ~self.infected
        return np.array(listed(self._filled, sets).sets) & self.infected if len(sets) else sets

    @cached_property
    def reached(self) -> Array:
        """(state, compartment): roughly where runs settle, from the start and from many cases."""
        start = self.starts(self.typical)[0]
        crowded = start + self.infected * self.scale / max(self.infected.sum(), 1)
        # The cases added come out of their own group's total, where that is conserved.
        for weights in self.conserved[(self.conserved >= 0).all(axis=1)]:
            crowded[weights > 0] *= weights @ start / (weights @ crowded or 1)

        def rates(state: Array) -> Array:
            return self.stoichiometry @ self.sizes(np.maximum(state, 0)[None], self.typical)[0]

        def slopes(state: Array) -> Array:
            found = self.flows(np.maximum(state, INFINITESIMAL), self.typical).slopes
            return self.stoichiometry @ found[:, : len(state)]

        exits = np.abs(np.diag(slopes(crowded)))
        duration = _LIFETIMES / np.median(exits[exits > 0]) if exits.any() else 1.0
        ends = np.array([rough_run(rates, each, duration, slopes) for each in (start, crowded)])
        return np.where(ends > _DIED_OUT * self.scale, ends, 0.0)

    @cached_property
    def supports(self) -> list[Flags]:
        """The sets that can be occupied alone and can hold each conserved total, smallest first."""
        totals = self.conserved[(self.conserved >= 0).all(axis=1)]
        needed = totals[totals @ self.starts(self.typical)[0] > 0]
        return [each for each in self.occupiable.sets if (needed @ each > 0).all()]

    def _filled(self, occupied: Flags) -> Flags:
        """Each set, with the compartments that gain people while it is occupied."""
        size = len(self.states)
        generic = self.scale * np.random.default_rng(0).uniform(0.1, 1, size) / size
        rates = (
            self.sizes(np.where(occupied, generic, INFINITESIMAL), self.typical)
            @ self.stoichiometry.T
        )
        return np.asarray(occupied | (flushed(rates) > 0))

    def _occupied_when_free(self) -> Flags:
        if not self.infected.any():
            return self.starts(self.typical)[0] > 0
        free = next_generation(self.system).finder.find(self.values_with(self.typical), 1)
        return np.asarray(free.state[0, self.kept] > 0)

    @cached_property
    def _direction(self) -> dict[Expr, Expr]:
        return {state: name(f"along {state.value}") for state in self.states}

    @cached_property
    def _curvature(self) -> Evaluator:
        return Evaluator(along(along(self.system.flows, self._direction), self._direction))


def _evaluated(evaluator: Evaluator, values: Values, shape: tuple[int, ...]) -> Array:
    return evaluator.stacked(values, shape).T if shape else np.array(evaluator(values), dtype=float)
