"""Whether a model's rates or events repeat, and how often."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compartments.compile.derivatives import differentiate
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values, evaluate
from compartments.specs.formulas.tree import TIME, Expr, names_in, postorder
from compartments.specs.running import REPEAT_ROUNDING
from compartments.specs.spec import NEVER, Event, Spec
from compartments.specs.system import System, system_of

_WAVES = {"sin": 2 * math.pi, "cos": 2 * math.pi, "floor": 1.0}
_MOST_MULTIPLES = 400
_GENERIC = 0.37  # a value at which nothing special happens


class Repeat(NamedTuple):
    """A repeated event, with its dates as numbers."""

    event: Event
    first: float
    every: float
    until: float

    def happens(self, start: float, end: float) -> bool:
        """After `start`, and by `end`."""
        next_time = self.first + self.every * max(
            0, math.floor((start - self.first) / self.every + REPEAT_ROUNDING) + 1
        )
        return next_time <= min(end, self.until) + REPEAT_ROUNDING * self.every

    def lasts(self, start: float, end: float) -> bool:
        """Whether it has begun in time, and goes on long enough, to fill that stretch."""
        slack = REPEAT_ROUNDING * self.every
        return self.first - self.every <= start + slack and end <= self.until + slack

    def fits(self, period: float) -> bool:
        return _is_multiple(period, self.every)


def repeated_events(spec: Spec, time: float) -> list[Repeat]:
    """Those that happen in the run, by the values at `time`."""
    system = system_of(spec)

    def value(formula: Expr) -> float:
        return evaluate(system.resolve(formula), {**system.values, TIME: time})

    repeats = [
        Repeat(
            event,
            value(event.at),
            value(event.every),
            value(event.until) if event.until else math.inf,
        )
        for event in spec.events.values()
        if event.at and event.every
    ]
    end = NEVER if spec.time.end is None else max(spec.time.end, time)
    return [each for each in repeats if each.first < end and each.every > 0]


@lru_cache(maxsize=32)
def repeats_note(spec: Spec, time: float, varied: tuple[Expr, ...] = ()) -> str | None:
    """Those of `varied` that are zero may not stay so, as with the amplitude of a season."""
    system = system_of(spec)
    values = system.values | {key: _GENERIC for key in varied if system.values.get(key) == 0}
    periods = list(_periods_of_rates(system, {**values, TIME: time}, time))
    events = [each.every for each in repeated_events(spec, time) if each.until > time]
    if not (periods or events):
        return None
    subject = "Rates and events" if periods and events else "Rates" if periods else "Events"
    common = _common_multiple([*periods, *events])
    advice = f"r0(period={common:.12g})" if common else "r0(period=...)"
    return (
        f"{subject} repeat, so R0 at one instant does not say whether cases grow in the long "
        f"run. For that threshold, use {advice}."
    )


def _periods_of_rates(system: System, values: Values, time: float) -> Iterator[float]:
    """Of each wave in time that makes a difference to the flows."""
    for node in postorder(system.flows):
        if node.op != "mod" and node.op not in _WAVES:
            continue
        if not set(system.spec.compartments).isdisjoint(names_in(node)):
            continue
        length = evaluate(node.args[1], values) if node.op == "mod" else _WAVES[node.op]
        slope = evaluate(differentiate([node.args[0]], TIME)[0], values)
        if slope and math.isfinite(period := abs(length / slope)) and period:
            now, following = (
                _flows_over(system, values, start, period) for start in (time, time + period)
            )
            # A stair is a wave only in a formula such as t - floor(t).
            is_wave = node.op != "floor" or np.allclose(now, following, rtol=1e-9, atol=0)
            if is_wave and (np.ptp(now, axis=1) > 0).any():
                yield period


def _flows_over(system: System, values: Values, start: float, length: float) -> Array:
    times = start + length * np.random.default_rng(0).random(500)
    here: Values = {**values, **dict.fromkeys(system.states, _GENERIC), TIME: times}
    return np.nan_to_num(Evaluator(system.flows).stacked(here, times.shape))


def _common_multiple(periods: Sequence[float]) -> float | None:
    multiples = (max(periods) * count for count in range(1, _MOST_MULTIPLES))
    return next((m for m in multiples if all(_is_multiple(m, each) for each in periods)), None)


def _is_multiple(whole: float, part: float) -> bool:
    return math.isclose(whole / part, round(whole / part), rel_tol=REPEAT_ROUNDING)
