"""All that the solver needs of a model, as formulas."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from compartments.compile.hybrid.firing import Firing
from compartments.compile.hybrid.logic import all_of, any_of, choose, equal, no
from compartments.compile.hybrid.modes import Mode, Modes
from compartments.compile.hybrid.motion import Motion
from compartments.compile.hybrid.sliding import Sliding
from compartments.compile.hybrid.surfaces import Surfaces
from compartments.compile.solver.job import FAULTY
from compartments.specs.formulas.functions import FUNCTIONS, shape_of
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    Expr,
    depending_on,
    fold,
    name,
    names_in,
    number,
    postorder,
)
from compartments.specs.observations import WINDOW_NODES

Values = Mapping[Expr, Expr]


class Rules(NamedTuple):
    """What happens at a stop. `arrival` is applied once, then `update` until its verdict is 0."""

    margins: tuple[Expr, ...]
    arrival: Values
    update: Values
    verdict: Expr
    next_date: Expr
    # For each surface, its margin, and whether that is why the run stopped.
    causes: tuple[tuple[Expr, Expr], ...]
    most_updates: int
    tested: tuple[int, ...]  # the compartments on which a jump depends


@dataclass(frozen=True)
class Equations:
    """The first of the states in `rates` are the compartments."""

    compartments: int
    rates: Values
    integrands: tuple[Expr, ...]
    denominators: tuple[Expr, ...]
    initial: Values  # of the states, then of the discrete variables
    timed: tuple[Expr, ...]  # the formulas in which to look for switches on time
    rules: Rules | None = None

    @property
    def variables(self) -> list[Expr]:
        return list(self.initial)

    @property
    def discrete(self) -> list[Expr]:
        return self.variables[len(self.rates) :]


class Dynamics:
    """Writes a motion's `equations`. `drivers` gives the rates of moving names, not states."""

    def __init__(self, motion: Motion, drivers: Values | None = None) -> None:
        self.motion, self.firing, drivers = motion, Firing(motion), drivers or {}
        formulas = [*motion.rates.values(), *motion.integrands]
        # Tests on time alone are known beforehand, and nothing can slide along them.
        variables = {*motion.rates, *drivers, *self.firing.initial}
        nodes = postorder(formulas) if motion.events else depending_on(formulas, variables)
        has_tests = any(shape_of(node) in ("test", "stairs") for node in nodes)
        self._named = {flag: motion.named(flag) if has_tests else set() for flag in (False, True)}
        floors = motion.shared_out() if has_tests else {}
        self._surfaces = surfaces = Surfaces({*motion.rates, *drivers}, self.firing.initial, floors)
        observers = {*motion.totals, *motion.lags.values()}
        rates = {
            state: self._marked(rate, state in observers) for state, rate in motion.rates.items()
        }
        for formula in (*motion.integrands, *self.firing.triggers.values()):
            self._marked(formula)
        surfaces.is_closed = True
        in_events = [formula for event in motion.events for formula in event.formulas]
        self.equations = Equations(
            compartments=len(motion.system.states),
            rates=motion.rates,
            integrands=motion.integrands,
            denominators=_denominators(motion),
            initial=motion.initial,
            timed=(
                *motion.rates.values(),
                *motion.integrands,
                *in_events,
                *self.firing.triggers.values(),
            ),
        )
        if surfaces or motion.events:
            self._sliding = Sliding(surfaces, rates, {TIME: ONE, **drivers})
            self.modes = Modes(surfaces, self._sliding, rates)
            self.equations = self._hybrid(self.equations, list(rates.values()))

    def reading(self, formula: Expr) -> Expr:
        """A formula that was `observed`, or a part of one, in terms of the variables."""
        return self._as_run([self.motion.plain(formula)])[0]

    def _marked(self, formula: Expr, is_observed: bool = True) -> Expr:
        named = self._named[is_observed]

        def averaged(node: Expr, args: list[Expr]) -> Expr:
            if node.op in WINDOW_NODES:
                return node
            rebuilt = Expr(node.op, args, node.value)
            return Expr("averaged", [rebuilt]) if node in named else rebuilt

        return self._surfaces.marked(fold([formula], averaged)[formula] if named else formula)

    def _as_run(self, formulas: Sequence[Expr], marked: Sequence[Expr] = ()) -> list[Expr]:
        """With each test as the run holds it. A branch may be undefined just beyond its surface."""
        if not self._surfaces:
            return list(formulas)
        held = self._sliding.blended(marked or [self._marked(formula) for formula in formulas])
        partial = depending_on(formulas, set(filter(self._may_be_undefined, postorder(formulas))))
        return [
            choose(equal(own, own), own, plain) if plain in partial else own
            for own, plain in zip(held, formulas, strict=True)
        ]

    def _may_be_undefined(self, node: Expr) -> bool:
        if node.op not in FUNCTIONS or not FUNCTIONS[node.op].is_partial:
            return False
        is_whole_power = (
            node.op == "^" and node.args[1].op == "number" and node.args[1].value % 1 == 0
        )
        return not is_whole_power and self._surfaces.moves(node.args[0])

    def _hybrid(self, plain: Equations, marked: list[Expr]) -> Equations:
        rates = self.modes.pinned(
            dict(zip(plain.rates, self._as_run([*plain.rates.values()], marked), strict=True))
        )
        waves = self._waves()
        initial = {**plain.initial, **dict.fromkeys(waves, ONE), **self.firing.initial}
        for mode in self.modes:
            initial |= mode.initial
        return replace(
            plain,
            rates=rates | waves,
            integrands=tuple(self._as_run(plain.integrands)),
            denominators=tuple(self._as_run(plain.denominators)),
            initial=initial,
            rules=self._rules(),
        )

    def _waves(self) -> dict[Expr, Expr]:
        """A state for each wave within a test, so that error control makes the steps follow it."""
        nodes = postorder(mode.gap for mode in self.modes)
        waves = [node for node in nodes if shape_of(node) == "wave" and self._surfaces.moves(node)]
        return {name(f"wave {index}"): number(2) + wave for index, wave in enumerate(waves)}

    def _rules(self) -> Rules:
        modes = self.modes
        is_placing, (is_busy, sides) = modes.update()
        fired, fires, is_faulty = self.firing.round(
            no(is_placing),
            no(is_busy),
            self._truth_at_a_stop,
            lambda formula: self._as_run([formula])[0],
        )
        is_unsettled = any_of(is_busy, *fires)
        is_unbalanced = all_of(no(is_unsettled), any_of(*(mode.is_unbalanced for mode in modes)))
        in_triggers = postorder(map(self._marked, self.firing.triggers.values()))
        jumping = {node.value.surface for node in in_triggers if node.op == "located"}
        tested = set(
            names_in(*(m.gap for m in modes if m.surface.can_jump or m.surface.index in jumping))
        )
        return Rules(
            margins=tuple(margin for mode in modes for margin in mode.margins),
            arrival=modes.arrival() | self.firing.arrival(self._truth_until_now),
            update=sides | fired,
            verdict=choose(any_of(is_faulty, is_unbalanced), number(FAULTY), is_unsettled),
            next_date=self.firing.next_date,
            causes=tuple((mode.margin, mode.has_ended) for mode in modes),
            most_updates=1000 + 20 * (len(modes) + len(fires)),
            tested=tuple(
                row for row, key in enumerate(self.motion.system.spec.compartments) if key in tested
            ),
        )

    def _truth_at_a_stop(self, test: Expr) -> Expr:
        """Two sides that cross are equal at that instant."""
        return self._truth(test, lambda mode: mode.surface.near)

    def _truth_until_now(self, test: Expr) -> Expr:
        """Two sides that an event has halted where they met are equal still."""
        return self._truth(
            test, lambda mode: any_of(mode.is_tie, all_of(mode.surface.near, no(mode.has_hit)))
        )

    def _truth(self, test: Expr, is_equal: Callable[[Mode], Expr]) -> Expr:
        def with_equality(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "located" and node.value.op == "==":
                return is_equal(self.modes[node.value.surface])
            return Expr(node.op, args, node.value)

        marked = self._marked(test)
        return self._surfaces.locked(fold([marked], with_equality)[marked])


def _denominators(motion: Motion) -> tuple[Expr, ...]:
    """The sums of compartments that the rates divide by, unless a test guards the division."""
    rates = list(motion.rates.values())
    guarded = {node for node in postorder(rates) if node.op == "if"}
    bottoms = [node.args[1] for node in postorder(rates, guarded) if node.op in ("/", "share")]
    sums = [bottom for bottom in dict.fromkeys(bottoms) if bottom.op == "+"]
    moving = depending_on(sums, motion.rates)
    return tuple(bottom for bottom in sums if bottom in moving)
