"""Checks on the arguments that several analyses share."""

import math
import numbers
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TypeAlias

from numpy.typing import ArrayLike

from compartments.analysis import arguments
from compartments.compile.threads import core_count
from compartments.compile.tolerances import Tolerances
from compartments.specs.errors import ModelError
from compartments.specs.spec import Range, Spec

Names: TypeAlias = str | Sequence[str]
# A time on the model's clock, or a date: a `date`, a `Timestamp`, or text such as 2020-07-01.
Moment: TypeAlias = float | date | str
Times: TypeAlias = ArrayLike | Moment | Iterable[Moment]

_TIGHTEST_RTOL = 1e-14


def whole_number(value: object, argument: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"'{argument}' must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def finite_number(value: object, argument: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ModelError(f"'{argument}' must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: object, argument: str) -> float:
    if (number := finite_number(value, argument)) <= 0:
        raise ModelError(f"'{argument}' must be above zero, not {value!r}.")
    return number


def relative_tolerance(value: object) -> float:
    if not _TIGHTEST_RTOL <= (rtol := finite_number(value, "rtol")) <= 0.1:
        raise ModelError(f"'rtol' must lie between {_TIGHTEST_RTOL} and 0.1, not {value!r}.")
    return rtol


def level(value: object) -> float:
    if not 0 < (share := finite_number(value, "level")) < 1:
        raise ModelError(f"'level' must lie between 0 and 1, such as 0.95, not {value!r}.")
    return share


def thread_count(value: object) -> int:
    return core_count() if value is None else whole_number(value, "threads", 1)


def bounds(value: object, subject: str) -> Range:
    ends = list(value) if isinstance(value, Iterable) else []
    if len(ends) != 2:
        raise ModelError(
            f"The range of '{subject}' must be two numbers, (low, high), not {value!r}."
        )
    low, high = (finite_number(end, f"the range of {subject}") for end in ends)
    if low >= high:
        raise ModelError(
            f"The range of '{subject}' is {low:g} to {high:g}. Its lower end must be the smaller."
        )
    return low, high


def name_list(value: object, argument: str) -> list[str]:
    """One name, or several."""
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not listed or not all(isinstance(item, str) for item in listed):
        raise ModelError(f"'{argument}' must be a list of one or more names, not {value!r}.")
    words = [str(item) for item in listed]
    if twice := [word for index, word in enumerate(words) if word in words[:index]]:
        raise ModelError(f"'{argument}' lists '{twice[0]}' twice. List it once.")
    return words


def tolerances_of(rtol: object, atol: object, max_steps: object) -> Tolerances:
    return Tolerances(
        arguments.relative_tolerance(rtol),
        None if atol is None else arguments.positive_number(atol, "atol"),
        min(arguments.whole_number(max_steps, "max_steps", 1), 2**53),
    )


def reported_outputs(spec: Spec, outputs: Names | None) -> list[str]:
    if outputs is None:
        return [*spec.declared_compartments, *spec.observations]
    return arguments.name_list(outputs, "outputs")
