"""The options of `read_data`, checked. Specs and the command line give the same ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from compartments.specs.dates.periods import Weeks, as_moment, written
from compartments.specs.dates.spans import Span, span_named
from compartments.specs.errors import DataError
from compartments.specs.tables.words import tidy

_CHOICES = {
    "combine": ("sum", "mean"),
    "decimal": (".", ","),
    "day_first": (True, False),
    "weeks": ("mmwr", "iso"),
}


@dataclass(frozen=True)
class ReadingOptions:
    time: Sequence[str] = ()
    columns: Mapping[str, str] | None = None
    where: Mapping[str, list[str]] = field(default_factory=dict)
    without: Mapping[str, list[str]] = field(default_factory=dict)
    combine: str | None = None
    per: str | None = None
    names: str | None = None
    values: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    weeks: Weeks | None = None
    period: Span | None = None
    missing: Sequence[str] = ()


def options_of(given: Mapping[str, Any]) -> ReadingOptions:
    """None stands for an option that was not given."""
    own = {key: value for key, value in given.items() if value is not None}
    if isinstance(own.get("weeks"), str):
        own["weeks"] = own["weeks"].lower()
    for key, choices in _CHOICES.items():
        if key in own and own[key] not in choices:
            allowed = " or ".join(map(repr, choices))
            raise DataError(f"'{key}' can be {allowed}, not {own[key]!r}.")
    for key in own.keys() & {"time", "missing"}:
        own[key] = _texts(own[key])
    for key in own.keys() & {"where", "without"}:
        own[key] = _filters(own[key], key)
    for key in own.keys() & {"per", "names", "values", "sheet"}:
        own[key] = str(own[key])
    if isinstance(columns := own.get("columns"), Mapping):
        own["columns"] = {str(key): str(header) for key, header in columns.items()}
    elif columns is not None:
        own["columns"] = {str(key): str(key) for key in _several(columns)}
    if "period" in own:
        own["period"] = _span(own["period"])
    return ReadingOptions(**own)


def _several(value: object) -> list[object]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _texts(value: object) -> list[str]:
    return [
        written(as_moment(each)) if isinstance(each, date) else tidy(str(each))
        for each in _several(value)
    ]


def _filters(given: object, option: str) -> dict[str, list[str]]:
    if not isinstance(given, Mapping):
        raise DataError(f"'{option}' gives a value for each column, as in {{'State': 'US'}}.")
    filters = {str(key): _texts(value) for key, value in given.items()}
    if empty := [key for key, values in filters.items() if not values]:
        raise DataError(f"'{option}' lists no value for {empty[0]}. Give one or more.")
    return filters


def _span(text: object) -> Span:
    if span := span_named(str(text)):
        return span
    raise DataError(
        f"'period' cannot be '{text}'. Say what each time stands for, as in: instant, week, "
        "week ending, 12 months ending, year ending June, year from April, or 3 years."
    )
