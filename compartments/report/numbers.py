"""Numbers as a reader wants them: few digits, with thousands marked."""

import math

_DIGITS, _MOST_DIGITS = 3, 8


def rounded(value: float, digits: int = _DIGITS) -> str:
    if not math.isfinite(value):
        return "–"
    value = float(f"{value:.{digits}g}") + 0
    text = f"{value:,.12g}" if 1e-4 <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return "−" + text[1:] if value < 0 else text


def digits_for(low: float, high: float) -> int:
    """Enough to show the width of an interval, as for a date."""
    if not 0 < high - low < math.inf:
        return _DIGITS
    needed = 1 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))
    return min(max(_DIGITS, needed), _MOST_DIGITS)


def interval(low: float, high: float) -> str:
    if math.isnan(low) or math.isnan(high):
        return "–"
    return " to ".join(rounded(end, digits_for(low, high)) for end in (low, high))


def with_interval(value: float, low: float, high: float, label: str = "") -> str:
    shown = rounded(value, digits_for(low, high))
    return shown if math.isnan(low) else f"{shown} ({label}{interval(low, high)})"


def alike(*values: float) -> list[str]:
    """All to the same decimal place, as for an estimate and its interval."""
    known = [value for value in values if math.isfinite(value)]
    if not any(known):
        return list(map(rounded, values))
    digits = digits_for(min(known), max(known))
    place = digits - 1 - math.floor(math.log10(max(map(abs, known))))
    # What is not zero must not seem so.
    return [rounded(round(v, place), digits) if round(v, place) else rounded(v, 1) for v in values]


def as_percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    if share > 10:
        return "over 1,000%"
    return rounded(100 * share, 2 if abs(share) < 0.995 else 3) + "%"


def as_chance(share: float) -> str:
    """Draws never prove a thing certain."""
    if math.isnan(share):
        return "–"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
