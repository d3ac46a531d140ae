"""Lays an output's window over the period that each datum covers."""

import calendar
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.clock import times_of
from compartments.specs.dates.periods import DAY, Period, begins_month
from compartments.specs.dates.units import DAYS_IN, length_in, unit_named
from compartments.specs.errors import DataError
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import Expr, name, names_in, postorder
from compartments.specs.observations import WINDOW_NODES
from compartments.specs.spec import Time
from compartments.specs.system import System

# A window of 30 days is meant for any month, and one of 1/52 for any week.
_SAME_LENGTH = 1.15


class Placing(NamedTuple):
    """For each datum: the time at which to take the output, which is NaN if there is none, and
    the length of its window, which is NaN for the declared one."""

    times: Array
    lengths: Array
    note: str = ""
    warning: str = ""


class Output(NamedTuple):
    """`anchor` is None if it has no window. `length` is NaN if it has no one fixed length."""

    name: str
    anchor: str | None
    length: float


def output_of(key: str, formula: Expr, system: System) -> Output:
    windows = {(n.value, n.args[1]) for n in postorder([formula]) if n.op in WINDOW_NODES}
    if len(windows) != 1:
        return Output(key, "several" if windows else None, np.nan)
    ((anchor, width),) = windows
    is_fixed = all(name(word) in system.values for word in names_in(width))
    return Output(key, anchor, evaluate(width, system.values) if is_fixed else np.nan)


def at_instants(output: Output, times: Array, counted: str | None, clock: Time) -> Placing:
    """`counted` is the unit that the data's times counted, if they were converted from it."""
    warning = ""
    if counted and output.anchor in ("starting", "ending"):
        step = length_in(counted, unit_named(clock.unit) or counted)
        if not _alike(step, output.length):
            warning = (
                f"The data are by the {counted}, but the window of '{output.name}' is "
                f"{output.length:g} {clock.unit}s long. If each datum covers a {counted}, give it "
                f"window: {step:.6g}."
            )
        elif output.anchor == "starting" and _alike(times.min() - clock.start, step):
            warning = (
                f"{counted.capitalize()} 1 of '{output.name}' was taken to begin at t = "
                f"{times.min():g}, after a {counted} 0. If it is the run's first {counted}, give "
                "the observation 'ending: true'."
            )
    return Placing(times, np.full(len(times), np.nan), warning=warning)


def at_dates(output: Output, times: Array, dates: Sequence[datetime], clock: Time) -> Placing:
    """Plain dates do not say what they cover, but their spacing and their days give a hint."""
    placing, steps = Placing(times, np.full(len(times), np.nan)), np.diff(np.sort(times))
    if output.anchor not in ("starting", "ending") or len(steps) < 2:
        return placing
    doubt = ""
    if not _alike(steps.min(), output.length):
        if _alike(float(np.median(steps)), steps.min()):
            doubt = (
                f"are {steps.min():.6g} apart, but its window is {output.length:g}. If each datum "
                "covers the time between them, change the window"
            )
    elif output.anchor == "starting" and (unit := _unit_ended_by(dates)):
        doubt = (
            f"each end a {unit}, but were taken to begin its window. If they end it, read the "
            f"data with period: {unit} ending"
        )
    if not doubt:
        return placing
    return placing._replace(
        warning=f"The dates of '{output.name}' {doubt}. Otherwise say period: instant."
    )


def _unit_ended_by(dates: Sequence[datetime]) -> str | None:
    """The CDC names each week by its Saturday, and pandas each month by its last day."""
    if all(date.weekday() == calendar.SATURDAY for date in dates):
        return "week"
    if not all(begins_month(date + DAY) for date in dates):
        return None
    months = {date.month for date in dates}
    return "year" if len(months) == 1 else "quarter" if months <= {3, 6, 9, 12} else "month"


def over_periods(
    output: Output, named: Array, periods: Sequence[Period], clock: Time, has_events: bool
) -> Placing:
    """`named` holds the times that name the periods.

    Events at a period's ends need it to be known as one, which its length shows.
    """
    ends = [end or period.start for period in periods for end in (period.start, period.end)]
    starts, finishes = np.reshape(times_of(ends, clock), (-1, 2)).T
    is_instant = np.array([period.is_instant for period in periods])
    declared = np.full(len(periods), np.nan)
    if output.anchor in (None, "several") or is_instant.all():
        # A year's count "as of July 1" is at that instant, but a window over it is the year's.
        times = np.where(is_instant & (output.anchor is None), starts, named)
        return Placing(times, declared, *_without_window(output, periods))
    is_unknown = np.array([period.end is None for period in periods])
    warning = ""
    if is_unknown.any():
        others = f" So were {is_unknown.sum() - 1} more." if is_unknown.sum() > 1 else ""
        warning = (
            f"The datum of '{output.name}' for {periods[int(is_unknown.argmax())]} was left out, "
            "since the file does not say which part. To use it, write its months, as in "
            f"2022 (Jan to Jun).{others}"
        )
    if output.anchor == "since_start":
        times = np.where(is_unknown, np.nan, finishes)
        spans = finishes - starts if has_events else declared
        return Placing(times, spans, _to_the_end(output, periods[0]), warning)
    lengths = np.array(
        [_length(p, b - a, clock) for p, a, b in zip(periods, starts, finishes, strict=True)]
    )
    is_whole = ~is_instant & ~is_unknown
    _check_length(
        output,
        [p for p, whole in zip(periods, is_whole, strict=True) if whole],
        lengths[is_whole],
        clock,
    )
    times = np.where(is_unknown, np.nan, starts if output.anchor == "starting" else finishes)
    differs = is_whole & ~np.isclose(lengths, output.length, rtol=1e-9, atol=0)
    example = next(
        (
            p
            for p, n in zip(periods, lengths, strict=True)
            if p.days > 0 and not _alike(n, output.length)
        ),
        periods[0],
    )
    note = f"'{output.name}' is compared over the period that each datum covers, such as {example}."
    if differs.any():
        note += f" Runs and predictions keep its window of {output.length:g}."
    return Placing(
        times, np.where(differs | (is_whole & has_events), lengths, np.nan), note, warning
    )


def _without_window(output: Output, periods: Sequence[Period]) -> tuple[str, str]:
    """A note and a warning, either of which may be empty."""
    if all(period.is_instant for period in periods):
        return "", ""
    lack = "no window" if output.anchor is None else "more than one window"
    first = next(period for period in periods if not period.is_instant)
    odd = [p for p in periods if p.days > 370 or (p.days > 360 and p.start < p.named)]
    example = odd[0] if odd else first
    message = (
        f"'{output.name}' has {lack}, so the datum for {example} is compared with its value on "
        f"{example.named.date()}, and the others likewise. For a count or a mean over each period, "
        "observe one with a window."
    )
    return ("", message) if odd else (message, "")


def _to_the_end(output: Output, period: Period) -> str:
    return (
        f"'{output.name}' adds up from the start, so it is compared at the end of each period, "
        f"such as {period}. If the times are instants, read the data with period: instant."
    )


def _length(period: Period, on_the_clock: float, clock: Time) -> float:
    """On a clock of months, February's days are longer than March's. A week must not be."""
    unit = unit_named(clock.unit) or "year"
    is_whole_months = period.end and begins_month(period.start) and begins_month(period.end)
    if unit in ("month", "quarter") and not is_whole_months:
        return period.days / DAYS_IN[unit]
    return on_the_clock


def _check_length(output: Output, periods: list[Period], lengths: Array, clock: Time) -> None:
    """A window stretches to fit the odd period. If it fits none, it may measure something else."""
    if not periods or any(_alike(length, output.length) for length in lengths):
        return
    raise DataError(
        f"The data for '{output.name}' cover periods such as {periods[0]}, but its window is "
        f"{output.length:g}, in {clock.unit}s. Give it window: {lengths[0]:.6g}, or add the rows "
        "up to longer periods. If the times stand for something else, say so with 'period', as "
        "in period: instant, or period: 12 months ending."
    )


def _alike(length: float, other: float) -> bool:
    return bool(other / _SAME_LENGTH < length < other * _SAME_LENGTH)
