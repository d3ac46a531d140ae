"""How a run's side of each surface is checked within a step, and changed at a stop.

At a stop, a surface whose gap has jumped is first *placed* on the side where the run now is. Those
that the run is on are then *steered*, one at a time, until each side agrees with the motion: a
side that pushes back begins a slide, and a weight outside [0, 1] ends it. Taking the first that
disagrees each time is Murty's least-index rule.
"""

from collections.abc import Mapping
from typing import NamedTuple

from compartments.compile.hybrid.logic import (
    all_of,
    any_of,
    at_most,
    choose,
    equal,
    first_of,
    least,
    less,
    most,
    no,
    sign,
    size,
    times,
)
from compartments.compile.hybrid.sliding import Sliding
from compartments.compile.hybrid.surfaces import (
    CLOSING,
    FREE,
    HIGHEST_STAIR,
    SLIDING,
    Surface,
    Surfaces,
)
from compartments.compile.magnitudes import Magnitudes
from compartments.specs.formulas.tree import ONE, ZERO, Expr, apply, number, substitute_all
from compartments.specs.spec import NEVER

# A run that swings about a surface is taken to slide on it, once a swing is this share of its size.
SMALL_SWING = 1e-7
# Where two slides meet in one product, no weights may balance both.
_IMBALANCE = 1e-7
_OFF_LEVEL = 0.7

Values = dict[Expr, Expr]


class Change(NamedTuple):
    is_wanted: Expr
    values: Values


class Mode:
    """The rules for one surface."""

    def __init__(self, surface: Surface, sliding: Sliding, sizes: Magnitudes) -> None:
        self.surface, self._sliding, self._sizes = surface, sliding, sizes
        self.order = sliding.order.get(surface.index, 0)
        self.gap = sliding.gap[surface.index]
        self.noise = sizes.noise(self.gap)
        # The zero keeps a test of it from being taken for one on time alone.
        self.speed = sliding.speed[surface.index] + ZERO * surface.side
        self.speed_noise = sizes.noise(self.speed)
        self.is_sliding = surface.is_sliding if self.order else ZERO
        self.is_closing = equal(surface.phase, CLOSING) if self.order == 2 else ZERO
        self.is_free = no(any_of(self.is_sliding, self.is_closing))
        self.is_tie = all_of(self.is_free, equal(surface.side, ZERO))
        self.is_coupled = surface.index in sliding.coupled

    @property
    def initial(self) -> Values:
        surface = self.surface
        start = {
            surface.side: ZERO,
            surface.seen: number(NEVER),
            surface.near: ZERO,
            surface.phase: FREE,
        }
        return start | ({surface.right: ZERO} if surface.is_stair else {})

    @property
    def margin(self) -> Expr:
        """Positive while the side, or the slide, is right."""
        side = self.surface.side
        margin = choose(self.is_tie, self.noise - size(self.gap), side * self.gap + self.noise)
        if not self.order:
            return margin
        weight = self._sliding.weight[self.surface.index]
        room = least(weight, ONE - weight) + times(4, self._weight_noise)
        if self.order == 2:
            room = least(room, times(4, self._small_swing) - size(self.gap))
        if self.is_coupled:
            room = least(room, times(2, self._allowed_imbalance) - size(self._imbalance))
        return choose(self.is_sliding, room, choose(self.is_closing, side * self.speed, margin))

    @property
    def margins(self) -> list[Expr]:
        off_level = [number(_OFF_LEVEL + 0.05) - self._off_level] if self.surface.is_stair else []
        return [self.margin, *off_level]

    @property
    def has_hit(self) -> Expr:
        """Whether the stretch that has just ended came up against the surface."""
        is_leaving = less(self.speed_noise, self.surface.side * self.speed)
        return all_of(self._is_beyond, no(self.is_tie), no(is_leaving))

    @property
    def has_ended(self) -> Expr:
        """Whether this surface is why the run stopped, other than by leaving a tie."""
        spent = (
            all_of(self.is_sliding, less(self.margin, times(2, self._weight_noise)))
            if self.order
            else ZERO
        )
        return any_of(self.has_hit, self._has_turned, spent)

    def arrival(self, gap: Expr) -> Values:
        """`gap` is that once any compartment has been put exactly on its threshold."""
        surface = self.surface
        is_on = any_of(
            self.has_hit, all_of(at_most(size(self.gap), self.noise), no(self._is_beyond))
        )
        # A run that an event has halted just past a surface stays on that side.
        free_side = choose(self.has_hit, ZERO, choose(self._is_beyond, sign(gap), surface.side))
        return {
            surface.seen: gap,
            surface.near: choose(self.is_free, is_on, any_of(self.is_sliding, self._has_turned)),
            surface.side: choose(self.is_free, free_side, surface.side),
            surface.phase: choose(self._has_turned, SLIDING, surface.phase),
        }

    @property
    def placing(self) -> Change:
        surface = self.surface
        has_jumped = less(self.noise, size(self.gap - surface.seen))
        is_on = at_most(size(self.gap), self.noise)
        placed = {
            surface.seen: self.gap,
            surface.near: is_on,
            surface.side: choose(is_on, ZERO, sign(self.gap)),
            surface.phase: FREE,
        }
        if not surface.is_stair:
            return Change(has_jumped, placed)
        is_off_level = less(number(_OFF_LEVEL), self._off_level)
        nearest = surface.right + apply("floor", self.gap + number(0.5))
        nearest = most(least(nearest, HIGHEST_STAIR), -HIGHEST_STAIR)
        placed[surface.right] = choose(is_off_level, nearest, surface.right)
        placed[surface.seen] = choose(is_off_level, number(NEVER), self.gap)
        return Change(any_of(has_jumped, is_off_level), placed)

    @property
    def is_unsound(self) -> Expr:
        if not self.order:
            return ZERO
        return all_of(self.is_sliding, no(self._sliding.is_sound[self.surface.index]))

    @property
    def is_unbalanced(self) -> Expr:
        if not self.is_coupled:
            return ZERO
        return all_of(self.is_sliding, less(self._allowed_imbalance, size(self._imbalance)))

    @property
    def steering(self) -> Change:
        surface = self.surface
        side, phase, near = surface.side, surface.phase, surface.near
        # A tie that a rule could hold is left for the least push, or rounding would end it.
        is_pushed = less(ZERO if self.order == 1 else self.speed_noise, size(self.speed))
        is_opposed = all_of(self.is_free, less(side * self.speed, -self.speed_noise))
        rules: list[tuple[Expr, Values]] = [
            (all_of(self.is_tie, is_pushed), {side: sign(self.speed)}),
            (is_opposed, {side: -side, phase: SLIDING if self.order == 1 else FREE}),
        ]
        if self.order == 2:
            rules.append((self._swings_little, {phase: CLOSING}))
        if self.order:
            ended = {phase: FREE, near: ONE if self.order == 1 else ZERO}
            rules += [
                (all_of(self.is_sliding, test), ended | {side: new}) for test, new in self._exits()
            ]
        values = {side: side, phase: phase, near: near}
        for test, new in reversed(rules):
            values = {row: choose(test, new.get(row, row), old) for row, old in values.items()}
        return Change(all_of(near, any_of(*(test for test, _ in rules))), values)

    def _exits(self) -> list[tuple[Expr, Expr]]:
        """Each reason for a slide to end, and the side that the run then takes."""
        weight, slack = self._sliding.weight[self.surface.index], times(2, self._weight_noise)
        is_at_rest = at_most(size(self.speed), self.speed_noise) if self.order == 1 else ZERO
        exits = [
            (self.is_unsound, choose(is_at_rest, ZERO, self.surface.side)),
            (less(ONE + slack, weight), ONE),
            (less(weight, -slack), number(-1)),
        ]
        if self.order == 2:
            exits.append((less(times(3, self._small_swing), size(self.gap)), sign(self.gap)))
        return exits

    @property
    def _off_level(self) -> Expr:
        """How far a stair's argument is from its whole number, unless it is above the highest."""
        level = self.surface.right
        return choose(less(size(level), HIGHEST_STAIR), size(self.gap), -(sign(level) * self.gap))

    @property
    def _is_beyond(self) -> Expr:
        # The margin's own kernel rounds differently, so this must not ask for quite as much.
        depth = choose(self.is_tie, size(self.gap), -(self.surface.side * self.gap))
        return all_of(self.is_free, less(times(0.75, self.noise), depth))

    @property
    def _has_turned(self) -> Expr:
        return all_of(self.is_closing, less(self.surface.side * self.speed, self.speed_noise))

    @property
    def _swings_little(self) -> Expr:
        braking = -(self.surface.side * self._imbalance)
        return all_of(
            self.is_free, less(self.speed * self.speed, times(2, self._small_swing * braking))
        )

    @property
    def _small_swing(self) -> Expr:
        return times(SMALL_SWING, self._sizes.of(self.gap))

    @property
    def _imbalance(self) -> Expr:
        return self._sliding.imbalance[self.surface.index]

    @property
    def _allowed_imbalance(self) -> Expr:
        return times(_IMBALANCE, self._sizes.of(self._sliding.at_half[self.surface.index]))

    @property
    def _weight_noise(self) -> Expr:
        index = self.surface.index
        return self._sizes.noise(self._sliding.at_half[index]) / size(self._sliding.pivot[index])


class Modes(list[Mode]):
    def __init__(self, surfaces: Surfaces, sliding: Sliding, states: Mapping[Expr, Expr]) -> None:
        sizes = Magnitudes()
        super().__init__(Mode(surface, sliding, sizes) for surface in surfaces)
        self._clusters = sliding.clusters
        # Where a test compares one state with a level, the state can be put exactly on it.
        self._levels = {
            mode: (state, surfaces.locked(level))
            for mode in self
            for state, level in (
                (mode.surface.left, mode.surface.right),
                (mode.surface.right, mode.surface.left),
            )
            if state in states and not surfaces.moves(level) and mode.order != 2
        }

    def pinned(self, rates: Mapping[Expr, Expr]) -> Values:
        """A state that is held at a level does not drift from it by rounding."""
        pinned = dict(rates)
        for mode, (state, _) in self._levels.items():
            pinned[state] = choose(mode.is_sliding, ZERO, pinned[state])
        return pinned

    def arrival(self) -> Values:
        values: Values = {}
        for mode, (state, level) in self._levels.items():
            values[state] = choose(mode.has_hit, level, values.get(state, state))
        for mode, gap in zip(
            self, substitute_all([mode.gap for mode in self], values), strict=True
        ):
            values |= mode.arrival(gap)
        return values

    def update(self) -> tuple[Expr, Change]:
        """Whether any is being placed, and one round of placing or else of steering."""
        placings, steerings = [mode.placing for mode in self], [mode.steering for mode in self]
        is_placing = any_of(*(change.is_wanted for change in placings))
        turns = [change.is_wanted for change in steerings]
        for cluster in self._clusters:
            queue = [
                *(self[index].is_unsound for index in cluster),
                *(turns[index] for index in cluster),
            ]
            firsts = first_of(queue)
            for position, index in enumerate(cluster):
                turns[index] = any_of(firsts[position], firsts[position + len(cluster)])
        values: Values = {}
        for placing, steering, turn in zip(placings, steerings, turns, strict=True):
            for row, placed in placing.values.items():
                steered = choose(all_of(turn, no(is_placing)), steering.values.get(row, row), row)
                values[row] = choose(placing.is_wanted, placed, steered)
        return is_placing, Change(any_of(is_placing, *turns), values)
