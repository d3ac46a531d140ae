"""When two labels are the same, and what a label says of the people under it."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

from compartments.specs.dates.spellings import split_remark
from compartments.specs.tables.words import tidy

# The Census Bureau indents with dots.
_MARKS = re.compile(r"^\.+(?=[^\W\d])|(?: ?(?:[*†‡§^]+|[¹²³⁰-⁹ᵃᵇᶜᵈᵉ]+|\[(?:note )?\w\d?\]))+$")
_SPACING = re.compile(r"[\s_-]+")
_NUMBERED_NOTE = re.compile(r"(?m)^(\d[a-z]?)(?: ?[A-Z]|\s)")
_WHOLE = re.compile(
    r"(?i)(all|both|overall|totals?|grand total|persons|national|nationwide|statewide|world)\b"
    r"(?! other).*|.*\b(total|combined|overall)\)?"
)
_OF_A_WHOLE = re.compile("all|both|total|persons|nation|statewide|world|combined")  # a quick test
_RATE = re.compile(
    r"(?i)%|\b(rates?|percent(age)?|pct|proportion|share|ratio|prevalence|average|mean|median)\b"
    r"|\bper (capita|cent|\d|thousand|million)|/ ?100"
)
_AGES = r"(?: ?(?:years?|yrs?|y)(?: old)?)?"
_BEGINS_BAND = re.compile(r"(?i)(aged? |under ?|< ?|\[)?\d+ ?[-–—t,+yao]|(under|<) ?\d+$")
_BANDS = {
    rf"(?:aged? )?(\d+) ?(?:[-–—]|to) ?(\d+){_AGES}": lambda low, high: (low, high + 1),
    r"\[(\d+), ?(\d+)\)": lambda low, high: (low, high),
    r"\[(\d+), ?(\d+)\]": lambda low, high: (low, high + 1),
    rf"(?:aged? )?(\d+)(?: ?\+{_AGES}|{_AGES} (?:and|or) (?:over|older))": lambda low: (
        low,
        math.inf,
    ),
    r"\[(\d+), ?inf\)": lambda low: (low, math.inf),
    rf"(?:<|under) ?(\d+){_AGES}": lambda high: (0, high),
}


def folded(text: str) -> str:
    return _SPACING.sub(" ", unicodedata.normalize("NFKC", text).casefold())


def unmarked(label: str, footer: str = "") -> str:
    """Without its footnote marks. A plain digit is a mark only if a footnote has that number."""
    bare = _MARKS.sub("", label) or label
    match = re.search(r"(?<=[a-z)]{2})\d[a-z]?$", bare) if footer else None
    return bare[: match.start()] if match and match[0] in _NUMBERED_NOTE.findall(footer) else bare


class Labels:
    """Finds the labels that a user's text stands for."""

    def __init__(self, texts: Collection[str], footer: str = "") -> None:
        self._texts, self._footer = texts, footer
        self._alike = _grouped((folded(unmarked(text, footer)), text) for text in texts)
        self._loosely: dict[str, list[str]] | None = None

    def meant(self, wanted: str) -> list[list[str]]:
        """The spellings of each label that `wanted` could be. More than one is a doubt.

        Case, spacing and footnote marks make no difference. A remark in brackets may be left off.
        """
        text = tidy(wanted)
        if alike := self._alike.get(folded(text)):
            # I and i may be two series, but Deaths and deaths are one.
            return [[text]] if len(text) < 3 and text in alike else [alike]
        if self._loosely is None:
            self._loosely = _grouped(
                (form, label) for label in self._texts for form in self._short_forms(label)
            )
        loose = self._loosely.get(folded(text), [])
        return list(
            _grouped((folded(unmarked(each, self._footer)), each) for each in loose).values()
        )

    def _short_forms(self, label: str) -> set[str]:
        return {folded(label), folded(split_remark(unmarked(label, self._footer))[0])}


def names_the_whole(label: str) -> bool:
    return bool(_OF_A_WHOLE.search(label.lower()) and _WHOLE.fullmatch(unmarked(label)))


def names_remarks(header: str) -> bool:
    return re.search(r"(?i)note|flag|comment|remark|symbol|status", header) is not None


def names_a_rate(text: str) -> bool:
    return _RATE.search(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text)) is not None


def band_of(label: str) -> tuple[float, float] | None:
    """`15-24` and `[15,25)` both run from 15 up to 25."""
    if eurostat := re.fullmatch(r"Y(_LT|_GE)?([\d-]+)", label):
        label = {"_LT": "<{}", "_GE": "{}+", None: "{}"}[eurostat[1]].format(eurostat[2])
    for pattern, ends in _BANDS.items() if _BEGINS_BAND.match(label) else ():
        if match := re.fullmatch(pattern, label, re.IGNORECASE):
            return ends(*map(int, match.groups()))  # type: ignore[operator]
    return None


def groups_meant(labels: Iterable[str], groups: Collection[str]) -> dict[str, str]:
    """The group of an axis that each label stands for, if there is just one."""
    known = Labels(groups)
    bands = _grouped((str(band), group) for group in groups if (band := band_of(group)))
    found = {}
    for label in labels:
        alike = [group for each in known.meant(unmarked(label)) for group in each]
        alike = [label] if label in groups else alike or bands.get(str(band_of(label)), [])
        if len(alike) == 1:
            found[label] = alike[0]
    return found


def some_of(labels: Collection[str], most: int = 12) -> str:
    """For messages."""
    shown = ", ".join(label[:60] or "(blank)" for label in list(labels)[:most])
    return f"{shown} and {len(labels) - most:,} more" if len(labels) > most else shown


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key, text in pairs:
        groups.setdefault(key, []).append(text)
    return groups
