"""Recognises the header of a column of times, in a file or in a DataFrame."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from compartments.specs.dates.periods import Weeks
from compartments.specs.dates.spans import (
    END_WORDS,
    START_WORDS,
    Edge,
    Span,
    span_named,
    span_within,
)
from compartments.specs.dates.units import DAYS_IN, UNIT_WORDS, unit_named

_PLAIN = ("time", "t", "date", "year", "quarter", "month", "week", "day")
_GENERAL = {"time": "time", "t": "time", "period": "period", "season": "period"} | dict.fromkeys(
    ("date", "datetime", "timestamp", "datum", "fecha"), "date"
)
_WEEKS: dict[str, Weeks] = {
    **dict.fromkeys(("mmwr", "epi", "epidemiological", "epidemiologic", "cdc"), "mmwr"),
    **dict.fromkeys(("iso", "kw", "kalenderwoche", "woche"), "iso"),
}
_FISCAL = ("fiscal", "financial", "academic", "school", "season")
_FILLERS = {
    *("code", "number", "num", "no", "nr", "n", "id", "index", "name", "in", "the", "elapsed"),
    *("calendar", "ref", "reference", "report", "reporting", "data", "study"),
    *_FISCAL,
    *_WEEKS,
    *END_WORDS,
    *START_WORDS,
}
_RUN_TOGETHER = re.compile(
    r"(epi|mmwr|iso|year|week|month|ending|end|start)(?=week|wk|year|month|end|start|num|date)"
)
# A quick test, since a table may have many thousands of headers.
_MAY_NAME_TIME = re.compile(
    "|".join(
        [*(word for word in (*UNIT_WORDS, *_GENERAL) if len(word) > 1), "fy|w/[ec]|^t(?![^\\W_])"]
    )
)
_BRACKETED = re.compile(r" ?[(\[](.*)[)\]]$")


class Heading(NamedTuple):
    """What a header says of the times under it.

    `kind` is a unit of time, or else "date", "period" or "time". `is_plain` marks the few names,
    such as Year, that never head anything else. `edge` says which end of a period the dates name.
    """

    kind: str
    is_plain: bool = False
    edge: Edge | None = None
    weeks: Weeks | None = None
    span: Span | None = None
    is_fiscal: bool = False

    @property
    def unit(self) -> str | None:
        return self.kind if self.kind in DAYS_IN else None


UNNAMED = Heading("time")


@lru_cache(maxsize=256)
def heading_of(header: str) -> Heading | None:
    """None if the header names no time. A capital T is more likely a compartment."""
    if header in ("T", "Ts") or len(header) > 80:
        return None
    text = unicodedata.normalize("NFKC", header).strip()
    if not _MAY_NAME_TIME.search(text.casefold()):
        return None
    aside = match[1] if (match := _BRACKETED.search(text)) else ""
    words = _words(_BRACKETED.sub("", text))
    span = span_within(re.sub(r"[()]", "", text)) or _counted_span(words)
    if span and span.length and words and (words[0].isdigit() or _kind(words[:1])):
        return Heading(span.unit, edge=span.edge, span=span)
    if not (kind := _kind(words)):
        return None
    if kind == "time":
        kind = next(filter(None, map(unit_named, _words(aside))), kind)
    every = [*words, *_words(aside)]
    edge = _edge(every)
    if not span and edge and kind in DAYS_IN:
        span = Span(1, kind, edge)
    return Heading(
        kind=kind,
        is_plain=" ".join(words).removesuffix("s") in _PLAIN,
        edge=edge,
        weeks=next((_WEEKS[word] for word in every if word in _WEEKS), None),
        span=span,
        is_fiscal=any(word in _FISCAL for word in every),
    )


def heading_asked_for(header: str) -> Heading:
    """Of a column that is known to hold times, so that any unit in its name counts."""
    if heading := heading_of(header):
        return heading
    words = _words(header)
    units = [unit for word in words if len(word) > 1 and (unit := unit_named(word))]
    initial = {"y": "year", "q": "quarter", "m": "month"}.get(header.casefold(), "time")
    weeks = next((_WEEKS[word] for word in words if word in _WEEKS), None)
    kind = min(units, key=DAYS_IN.__getitem__, default=initial)
    edge = _edge(words)
    span = Span(1, kind, edge) if edge and units else None
    return Heading(kind, edge=edge, weeks=weeks, span=span)


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()
    spaced = re.sub(r"\bw/e\b", "week ending", re.sub(r"\bw/c\b", "week commencing", spaced))
    spaced = re.sub(r"\b[sf]?fy\b", "fiscal year", _RUN_TOGETHER.sub(r"\1 ", spaced))
    return re.findall(r"[^\W_]+|%", spaced)


def _counted_span(words: list[str]) -> Span | None:
    """Such as `12 month ending date`."""
    span = span_named(" ".join(word for word in words if word not in ("date", "period")))
    return span if span and span.length > 1 and _edge(words) else None


def _kind(words: list[str]) -> str | None:
    """`Week Ending Date` and `Year of death` name times. `Deaths per year` does not."""
    subject = words
    for index, word in enumerate(words):
        if word in ("since", "after") or (word == "of" and words[0] in _PLAIN):
            subject = words[:index]
            break
    # One letter alone is more likely a compartment, and `min` a minimum, unless beside `time`.
    units = [
        unit
        for word in subject
        if ((len(word) > 1 and word not in ("min", "sec")) or {"time", "t"} & {*subject})
        and (unit := unit_named(word))
    ]
    general = [_GENERAL[word] for word in subject if word in _GENERAL]
    others = [w for w in subject if not (w in _FILLERS or w in _GENERAL or unit_named(w))]
    if not _WEEKS.keys().isdisjoint(subject):  # `Current MMWR Year`, but `Current week` counts
        others = [word for word in others if word != "current"]
    if "date" in general and (others or not units):
        return "date"
    if others or not (units or general):
        return None
    return min(units, key=DAYS_IN.__getitem__) if units else general[-1]


def _edge(words: list[str]) -> Edge | None:
    """`Year to date` and `Week of death` name no edge, but `Week of` does."""
    if "since" in words or "after" in words:
        return None
    if any(word in END_WORDS and word != "to" for word in words):
        return "end"
    if any(word in START_WORDS and word not in ("of", "from") for word in words):
        return "start"
    edges: dict[str, Edge] = {"of": "start", "from": "start", "to": "end"}
    return edges.get(words[-1]) if words else None
