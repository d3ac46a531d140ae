"""When each event fires, and what it does.

One fires in each round of an update: the first, as they are declared, that is due. So each sees
what the earlier ones did, and may make another due.
"""

from collections.abc import Callable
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
    size,
    times,
)
from compartments.compile.hybrid.motion import Motion
from compartments.compile.solver.job import SAME_INSTANT
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    names_in,
    number,
    rewrite,
    substitute,
    total,
)
from compartments.specs.observations import Tally
from compartments.specs.running import REPEAT_ROUNDING, Amount, after_moves, fired, first_repeat
from compartments.specs.spec import NEVER, Event

MOST_FIRINGS = 100_000
INSTANT = name("latest instant")

Values = dict[Expr, Expr]


class Count(NamedTuple):
    """The discrete variables of a tally: its value now, and before the latest instant."""

    now: Expr
    before: Expr


class Round(NamedTuple):
    values: Values
    fires: list[Expr]  # by event
    is_faulty: Expr


class Firing:
    def __init__(self, motion: Motion) -> None:
        self.motion, self._system, spec = motion, motion.system, motion.system.spec
        self._start, self._is_resumed = number(spec.time.start), spec.is_resumed
        self.events = motion.events
        self.counts = {
            tally: Count(name(f"tally {index}"), name(f"tally {index} before"))
            for index, tally in enumerate(motion.tallies)
        }
        self.triggers = {event.name: _lasting(event.when) for event in self.events if event.when}
        self._first = {event.name: first_repeat(event, spec) for event in self.events}
        self.initial: Values = {fired(key): first for key, first in self._first.items()}
        self.initial |= self._system.before_events
        for event in self.events:
            if event.when:
                holds = (
                    ZERO if event.at_start and not self._is_resumed else self.holds_at_start(event)
                )
                self.initial |= {_held(event.name): holds, _pending(event.name): ZERO}
        if self.counts:
            self.initial[INSTANT] = self._start
            self.initial |= {row: ZERO for count in self.counts.values() for row in count}

    @property
    def changed(self) -> set[Expr]:
        """The amounts that events may change."""
        return {*self._system.states, *(held.value for held in self._system.held.values())}

    def holds_at_start(self, event: Event) -> Expr:
        return apply("!=", self.motion.at_start(event.when or ZERO), ZERO)

    @property
    def next_date(self) -> Expr:
        soonest = number(NEVER)
        for event in self.events:
            soonest = least(soonest, self.date(event)) if event.at else soonest
        return soonest

    def date(self, event: Event) -> Expr:
        """When a dated event is next due."""
        count, at = fired(event.name), event.at or ZERO
        if not event.every:
            return choose(equal(count, ZERO), at, number(NEVER))
        time = at + count * event.every
        if not event.until:
            return time
        return choose(
            at_most(time, event.until + times(REPEAT_ROUNDING, event.every)), time, number(NEVER)
        )

    @property
    def held_tests(self) -> list[Expr]:
        return [_held(key) for key in self.triggers]

    @property
    def is_due(self) -> Expr:
        """Whether a date has come, or a test has changed, if tests are taken as they stand."""
        changed = (
            apply("!=", apply("!=", t, ZERO), _held(key)) for key, t in self.triggers.items()
        )
        return any_of(at_most(self.next_date - self._slack, TIME), *changed)

    def arrival(self, truth_of: Callable[[Expr], Expr]) -> Values:
        values = {
            _held(key): apply("!=", truth_of(test), ZERO) for key, test in self.triggers.items()
        }
        if self.counts:
            is_later = less(self._slack, TIME - INSTANT)
            values[INSTANT] = choose(is_later, TIME, INSTANT)
            values |= {c.before: choose(is_later, c.now, c.before) for c in self.counts.values()}
        return values

    def round(
        self,
        is_placed: Expr,
        is_calm: Expr,
        truth_of: Callable[[Expr], Expr],
        value_of: Callable[[Expr], Expr],
        people: Callable[[Amount], Expr] = Amount.expected,
    ) -> Round:
        """Nothing fires unless the tests are settled, which `is_calm` says.

        Once the run `is_placed`, a test that is false in a tie can fire again as the run leaves it.
        """
        values: Values = {}
        due = []
        for event in self.events:
            if not event.when:
                due.append(at_most(self.date(event) - self._slack, TIME))
                continue
            holds = apply("!=", truth_of(self.triggers[event.name]), ZERO)
            is_allowed = equal(fired(event.name), ZERO) if event.once else ONE
            due.append(
                any_of(_pending(event.name), all_of(holds, no(_held(event.name)), is_allowed))
            )
            still_holds = all_of(_held(event.name), any_of(holds, no(is_placed)))
            values[_held(event.name)] = choose(is_calm, holds, still_holds)
            values[_pending(event.name)] = choose(is_calm, due[-1], _pending(event.name))
        fires, faults, first_move = [all_of(is_calm, first) for first in first_of(due)], [], 0
        for event, flag in zip(self.events, fires, strict=True):
            effects = self._effects(event, first_move, value_of, people)
            first_move += len(event.moves)
            values |= {row: choose(flag, new, values.get(row, row)) for row, new in effects.items()}
            is_undefined = apply("!=", total(ZERO * new for new in effects.values()), ZERO)
            faults.append(all_of(flag, any_of(is_undefined, self.is_spent(event))))
        return Round(values, fires, any_of(*faults))

    def is_spent(self, event: Event) -> Expr:
        return at_most(number(MOST_FIRINGS), fired(event.name) - self._first[event.name])

    @property
    def _slack(self) -> Expr:
        return times(SAME_INSTANT, most(size(TIME), size(self._start)))

    def _effects(
        self,
        event: Event,
        first_move: int,
        value_of: Callable[[Expr], Expr],
        people: Callable[[Amount], Expr],
    ) -> Values:
        """All its formulas see the state before it."""
        new, amounts = after_moves([m._replace(size=value_of(m.size)) for m in event.moves], people)
        moved = dict(enumerate(amounts, first_move))
        new[fired(event.name)] = fired(event.name) + ONE
        for key, formula in event.set.items():
            if held := self._system.held.get(key):
                new |= {held.value: value_of(formula), held.since: TIME}
            else:
                new[name(key)] = people(Amount(value_of(formula)))
        for tally, count in self.counts.items():
            if (added := _added(tally, event, moved, new)) is not ZERO:
                new[count.now] = count.now + added
        if event.when:
            new[_pending(event.name)] = ZERO
            if _resets_own_test(event):
                new[_held(event.name)] = substitute(event.when, new)
        return new


def _held(event: str) -> Expr:
    return name(f"the test of {event} held")


def _pending(event: str) -> Expr:
    return name(f"{event} is due")


def _added(tally: Tally, event: Event, moved: dict[int, Expr], new: Values) -> Expr:
    by_moves = total(moved[index] for index in tally.moves if index in moved)
    raised = total(new[name(key)] - name(key) for key in tally.entering if key in event.set)
    return by_moves if raised is ZERO else by_moves + most(raised, ZERO)


def _resets_own_test(event: Event) -> bool:
    """As `when: I > 500, set: {I: 500}`: I stays on the surface, and the test is false."""
    test = event.when or ZERO
    return shape_of(test) == "test" and any(
        name(key) in test.args and key not in names_in(formula)
        for key, formula in event.set.items()
    )


def _lasting(test: Expr) -> Expr:
    """`t == 10` holds for no stretch of the run, so it is given a very short one."""

    def widened(node: Expr) -> Expr:
        if node.op != "==" or TIME not in node.args:
            return node
        time = node.args[node.args[0] is TIME]
        end = time + times(1e-10, most(size(time), ONE))
        return node if "t" in names_in(time) else all_of(at_most(time, TIME), less(TIME, end))

    is_truth = shape_of(test) in ("test", "logic")
    return rewrite(test if is_truth else apply("!=", test, ZERO), widened)
