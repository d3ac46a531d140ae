"""The times at which a run is reported, or at which its rates are frozen."""

from collections.abc import Iterable

import numpy as np

from compartments.analysis.arguments import Times, bounds
from compartments.specs.arrays import Array
from compartments.specs.clock import shown_time, tidy_times, time_list, time_of
from compartments.specs.errors import ModelError
from compartments.specs.spec import Range, Spec

_ROUNDING = 1e-9  # of a step
_MOST_TIMES = 1e7  # in one table


def reported_times(spec: Spec, times: Times | None) -> Array:
    if times is None:
        return round_times(spec.time.start, spec.time.end_or_ask("give the times to report"))
    return asked_times(spec, times)


def round_times(start: float, end: float) -> Array:
    """100 to 250 round steps."""
    decade = 10 ** np.floor(np.log10((end - start) / 100))
    step = max(m * decade for m in (1, 2, 5) if m * decade <= (end - start) / 100 * (1 + _ROUNDING))
    return even_times(start, end, step)


def even_times(start: float, end: float, step: float) -> Array:
    """From `start` in equal steps, and `end` itself."""
    count = np.ceil((end - start) / step - _ROUNDING)
    if count > _MOST_TIMES:
        raise ModelError(f"A step of {step:g} gives over ten million times. Choose a longer one.")
    return np.append(tidy_times(start + step * np.arange(count), abs(start)), end)


def frozen_time(spec: Spec, at: object) -> float:
    return spec.time.start if at is None else time_of(at, spec.time, "at")


def asked_times(spec: Spec, value: object) -> Array:
    """One time or date, or several in any order."""
    times = on_the_clock(spec, value, "times")
    if times.min() < (start := spec.time.start):
        raise ModelError(
            f"Time {shown_time(times.min(), spec.time)} is before the model's start, "
            f"{shown_time(start, spec.time)}. "
            "Ask for later times, or change 'start' under 'time' in the spec."
        )
    return times


def on_the_clock(spec: Spec, value: object, argument: str) -> Array:
    """One or more numbers or dates, as numbers."""
    if isinstance(value, np.ndarray):
        value = np.atleast_1d(value)
        if (
            value.dtype.kind in "iuf"
            and value.ndim == 1
            and value.size
            and np.isfinite(value).all()
        ):
            return value.astype(float)
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not listed:
        raise ModelError(f"'{argument}' must be one or more finite numbers or dates, not none.")
    return np.array(time_list(listed, spec.time, argument))


def ends_on_the_clock(spec: Spec, ends: object, subject: str) -> Range:
    """A range whose ends may be dates."""
    if isinstance(ends, Iterable) and not isinstance(ends, str) and len(pair := list(ends)) == 2:
        ends = time_list(pair, spec.time, f"the range of {subject}")
    return bounds(ends, subject)
