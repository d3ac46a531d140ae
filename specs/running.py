"""The system as a run meets it: with events, and with the values that they set.

R0 and equilibria take `System`, in which nothing happens at an instant.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    number,
    rewrite,
    substitute,
    total,
)
from compartments.specs.spec import NEVER, Event, Move, Scenario, Spec, initial_name
from compartments.specs.system import Changes, System, changed, system_of

NOT_YET = number(-NEVER)
# As a share of the time between repeats: one that rounding puts just past an end is at that end.
REPEAT_ROUNDING = 1e-9


class Held(NamedTuple):
    """What an event last gave to a name, and when. No spec can declare these."""

    value: Expr
    since: Expr


class Amount(NamedTuple):
    """People who are to move, or to be set: `size` of those in `source`, or else `size` of them."""

    size: Expr
    source: Expr | None = None

    def expected(self) -> Expr:
        return self.size * self.source if self.source else self.size


class RunningSystem(System):
    """`settled` names the starts of a run from equilibrium, which are inputs like any other."""

    def __init__(self, declared: System) -> None:
        spec, self.declared = declared.spec, declared
        keys = (key for event in spec.events.values() for key in event.set)
        self.held = {
            key: Held(name(f"{key} as set"), name(f"{key} set at"))
            for key in keys
            if key not in spec.compartments
        }
        self.settled = [
            name(f"{key} at rest") for key in spec.compartments if spec.time.from_equilibrium
        ]
        self._starts = dict(zip(map(initial_name, spec.compartments), self.initial, strict=True))
        self._unscaled: dict[Expr, Expr] = {}
        if self.held or self.settled:
            super().__init__(spec)
        else:
            vars(self).update(vars(declared))
        self.unchanged = declared.unchanged

    @cached_property
    def initial(self) -> tuple[Expr, ...]:
        return tuple(self.settled) or self.declared.initial

    @cached_property
    def before_events(self) -> dict[Expr, Expr]:
        """What the held names stand for until an event sets them."""
        return {
            node: start
            for held in self.held.values()
            for node, start in zip(held, (number(0), NOT_YET), strict=True)
        }

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """With their formulas written out."""
        return tuple(map(self._resolved, self.spec.events.values()))

    def _resolved(self, event: Event) -> Event:
        at, every, until, when = (
            part and self.resolve(part) for part in (event.at, event.every, event.until, event.when)
        )
        moves = tuple(move._replace(size=self.resolve(move.size)) for move in event.moves)
        settings = {key: self._setting(name(key), formula) for key, formula in event.set.items()}
        return replace(event, at=at, every=every, until=until, when=when, moves=moves, set=settings)

    def _setting(self, node: Expr, formula: Expr) -> Expr:
        """A scenario scales whatever is set, so `beta: beta / 2` must not hold its factor too."""
        if node not in self._unscaled:
            return self.resolve(formula)
        return substitute(formula, {**self.meanings, node: self._unscaled[node]})

    def _meaning(self, key: str, formula: Expr, changes: Changes) -> Expr:
        if key in self._starts:
            return self._starts[key]
        if key in map(initial_name, self.spec.stages):
            stages = self.spec.stages[key.removesuffix("(0)")]
            return total(self._starts[initial_name(stage)] for stage in stages)
        if key not in self.held:
            return super()._meaning(key, formula, changes)
        value, since = self.held[key]
        meaning = unscaled = apply("if", apply(">", since, NOT_YET), value, formula)
        for scenario, before in changes:
            meaning = _unless_set_later(key, meaning, since, scenario, before)
            unscaled = _unless_set_later(key, unscaled, since, replace(scenario, scale={}), before)
        self._unscaled[name(key)] = unscaled
        return meaning


def _unless_set_later(
    key: str, meaning: Expr, since: Expr, scenario: Scenario, before: Mapping[Expr, Expr]
) -> Expr:
    """Of a scenario and an event that set one name, the later holds."""
    begins = substitute(scenario.at, before) if scenario.at else number(-NEVER / 2)
    only_scaled = changed(key, meaning, replace(scenario, set={}), before)
    if key not in scenario.set:
        return only_scaled
    in_full = changed(key, meaning, scenario, before)
    return apply("if", apply("<", since, begins), in_full, only_scaled)


def after_moves(
    moves: Sequence[Move], people: Callable[[Amount], Expr] = Amount.expected
) -> tuple[dict[Expr, Expr], list[Expr]]:
    """The compartments that change, and how many each move takes.

    The sizes are those before any move. The moves are made in order, and take at most who is there.
    """
    new: dict[Expr, Expr] = {}
    unclaimed: dict[Expr, tuple[Expr, Expr]] = {}  # by source: the share, and the people
    moved = []
    for move in moves:
        source, target = (name(end) if end else None for end in (move.source, move.target))
        size = apply("max", move.size, ZERO)
        if source and move.is_share:
            # As a share of those whom the earlier shares left, so that nobody is drawn twice.
            part, left = unclaimed.get(source, (ONE, source))
            own = size if part is ONE else apply("share", size, apply("max", part, ZERO))
            amount = people(Amount(apply("min", own, ONE), left))
            unclaimed[source] = (part - size, left - amount)
        else:
            amount = people(Amount(size))
        if source:
            amount = apply("max", apply("min", amount, new.get(source, source)), ZERO)
            new[source] = new.get(source, source) - amount
        if target:
            new[target] = new.get(target, target) + amount
        moved.append(amount)
    return new, moved


def fired(event: str) -> Expr:
    """How often an event has fired, counting the repeats that fall before the run."""
    return name(f"{event} fired")


def first_repeat(event: Event, spec: Spec) -> Expr:
    """What `fired` starts at. A restarted run begins just after the events of its first instant."""
    if not event.at:
        return number(spec.resumed.get(fired(event.name).value, 0))
    start = spec.time.start
    elapsed = (number(start) - event.at) / (event.every or number(max(abs(start), 1)))
    shifted = elapsed + number(REPEAT_ROUNDING if spec.is_resumed else -REPEAT_ROUNDING)
    return apply("max", apply("floor", shifted) + ONE, ZERO)


def just_before(formula: Expr) -> Expr:
    """For the start of a lag: a scenario that begins with the run is lagged like a later one."""

    def strict(node: Expr) -> Expr:
        return Expr(">", node.args) if node.op == ">=" and node.args[0] is TIME else node

    return rewrite(formula, strict)


@lru_cache(maxsize=32)
def running_system_of(spec: Spec) -> RunningSystem:
    return RunningSystem(system_of(spec))
