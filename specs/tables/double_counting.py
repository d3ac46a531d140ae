"""Looks for a whole among the rows that are to be added, by its label and by its numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.tables.combining import Slots
from compartments.specs.tables.labels import band_of, names_the_whole, unmarked
from compartments.specs.tables.sheet import combinations, first_rows

# A whole may exceed its parts by those of unknown place or age, and fall short by rounding.
_EXACTLY = (0.995, 1.01)
_NEARLY = (0.98, 1.03)
_ROUGHLY = (0.98, 1.12)
# One time in five may be off, as when a province reports late.
_MOST_TIMES = 0.8
# Below this, whole numbers add up to one another by chance.
_TELLING_SIZE = 100
_MOST_COLUMNS, _MOST_LABELS = 20, 5000
_TELLING_WORDS = re.compile(" and | & |of which|including|any")  # a quick test
_COUNTRIES = re.compile(
    r"(?i)united states( of america)?|u\.?s\.?a?\.?|canada|australia|united kingdom|uk|"
    r"great britain|england( and wales)?|scotland|eu ?-?\d*(_\d+)?|european union.*"
)


class Doubt(NamedTuple):
    row: int
    message: str
    is_certain: bool


def by_labels(slots: Slots, labels: Sequence[int]) -> Iterator[Doubt]:
    """`labels` are the columns whose labels are added."""
    for column in labels:
        if (
            found := _by_label(slots, column)
            or _overlapping_bands(slots, column)
            or _by_wording(slots, column)
        ):
            yield found


def by_numbers(slots: Slots, numbers: Array, labels: Sequence[int]) -> Iterator[Doubt]:
    """A row for the whole country may stand among the states, with nothing to mark it."""
    # Where a part is missing, the others cannot add up to the whole.
    columns = [
        np.where(np.isnan(slots.sums(own))[slots.keys], 0, np.maximum(own, 0))
        for own in numbers[:, :_MOST_COLUMNS].T
    ]
    for column in labels:
        if not all(map(band_of, slots.sheet.distinct(column)[0])):
            yield from filter(None, (_by_size(slots, own, column) for own in columns))
    if not labels or not all(band_of(t) for c in labels for t in slots.sheet.distinct(c)[0]):
        yield from _one_row_is_the_rest(slots, columns)


def _by_label(slots: Slots, column: int) -> Doubt | None:
    """A row for "Both sexes" or "All ages" cannot be added to the rows for its parts."""
    sheet = slots.sheet
    is_whole = sheet.rows_where(column, names_the_whole)
    if not is_whole.any():
        return None
    has_parts = slots.sums(~is_whole)[slots.keys] > 0
    if not (is_mixed := is_whole & has_parts).any():
        return None
    row = int(is_mixed.argmax())
    return Doubt(row, f"{_named(slots, row, column)} looks like the total of other rows", True)


def _overlapping_bands(slots: Slots, column: int) -> Doubt | None:
    texts, places = slots.sheet.distinct(column)
    bands = sorted((band, place) for place, text in enumerate(texts) if (band := band_of(text)))
    for ((start, high), one), ((low, _), other) in pairwise(bands):
        # 0-5 and 5-10 are loosely written, but do not overlap.
        if (
            low < high - (low > start)
            and np.intersect1d(slots.keys[places == one], slots.keys[places == other]).size
        ):
            row = int(np.argmax(places == one))
            return Doubt(row, f"{_named(slots, row, column)} overlaps '{texts[other]}'", True)
    return None


def _by_wording(slots: Slots, column: int) -> Doubt | None:
    texts, places = slots.sheet.distinct(column)
    if not _TELLING_WORDS.search("\n".join(texts).lower()):
        return None
    present = set(texts)
    for place, text in enumerate(texts):
        parts, message = re.split(r",? (?:and|&) |, ", text), ""
        if len(parts) > 1 and present.issuperset(parts):
            message = f"includes '{parts[0]}'"
        elif re.match(r"(?i)(of which|including)\b", text):
            message = "is part of another row"
        elif re.match(r"(?i)any\b(?! other)", text):
            message = "may include other rows"
        if message:
            row = int(np.argmax(places == place))
            return Doubt(
                row, f"{_named(slots, row, column)} {message}", not message.startswith("may")
            )
    return None


def _by_size(slots: Slots, numbers: Array, column: int) -> Doubt | None:
    texts, places = slots.sheet.distinct(column)
    totals = np.bincount(places, numbers).astype(float)
    largest, count = int(totals.argmax()), np.count_nonzero(totals)
    whole = slots.sums(numbers * (places == largest))
    rest = slots.sums(numbers) - whole
    is_compared = (whole > 0) & (rest > 0)
    if not is_compared.any() or not _varies(whole[is_compared]):
        return None

    def doubt(place: int, message: str, is_certain: bool = False) -> Doubt:
        row = int(np.argmax(places == place))
        return Doubt(row, f"{_named(slots, row, column)} {message}", is_certain)

    ratios = whole[is_compared] / rest[is_compared]
    is_exact = _mostly_within(ratios, _EXACTLY)
    is_near = _mostly_within(ratios, _ROUGHLY if count > 4 else _NEARLY)
    if count > 2 and (
        (is_near and totals[largest] >= _TELLING_SIZE) or (is_exact and totals[largest] > 10)
    ):
        return doubt(largest, "is about the total of the others", is_exact and len(ratios) > 1)
    if _COUNTRIES.fullmatch(unmarked(texts[largest])) and _holds_the_rest(totals, texts):
        return doubt(largest, "may include the others")
    if len(ratios) > 1 and (place := _subtotal(totals)) is not None:
        return doubt(place, "is the total of the rows beside it")
    return None


def _varies(values: Array) -> bool:
    """Codes for places are the same at every time."""
    return len(values) == 1 or bool(np.ptp(values))


def _mostly_within(ratios: Array, ends: tuple[float, float]) -> bool:
    return bool(((ends[0] <= ratios) & (ratios <= ends[1])).mean() >= _MOST_TIMES)


def _holds_the_rest(totals: Array, texts: Sequence[str]) -> bool:
    """It is no mere country among countries: it exceeds the rest, or they are its regions too."""
    share = totals.max() / totals.sum()
    is_among_countries = sum(bool(_COUNTRIES.fullmatch(text)) for text in texts) > 1
    return bool(share > 0.5 or (0.32 < share < 0.34 and not is_among_countries))


def _subtotal(totals: Array) -> int | None:
    """A label whose total is exactly that of several labels just before it, or just after."""
    if len(totals) > _MOST_LABELS or (totals != np.round(totals)).any():
        return None
    running = np.r_[0, np.cumsum(totals)]
    places = {value: place for place, value in enumerate(running.tolist())}
    # The more labels there are, the likelier is a match by chance.
    least = _TELLING_SIZE * len(totals) ** 2
    for place in np.flatnonzero(totals >= least).tolist():
        after = places.get(running[place + 1] + totals[place], place)
        before = places.get(running[place] - totals[place], place)
        for parts in (totals[place + 1 : after], totals[before:place]):
            if np.count_nonzero(parts) > 1:
                return int(place)
    return None


def _one_row_is_the_rest(slots: Slots, columns: list[Array]) -> Iterator[Doubt]:
    """Exactly, at every time, whatever the labels say."""
    for index, own in enumerate(columns):
        is_used = slots.sums(own) > 0
        largest = np.full(slots.size, -np.inf)
        np.maximum.at(largest, slots.keys, own)
        is_total = np.isclose(2 * largest, slots.sums(own), rtol=1e-9) & (slots.sums(own != 0) > 2)
        # Codes such as 1, 2 and 3 add up by chance, but they are the same at every time.
        is_telling = is_used.sum() > 1 and (index == 0 or np.ptp(largest[is_used]) > 0)
        if is_telling and is_total[is_used].all():
            row = int(np.argmax(own == largest[slots.keys]))
            yield Doubt(row, "at every time one row is the total of the others", True)
            return


def repeated_row(slots: Slots, labels: Sequence[int]) -> int | None:
    """A row that is there twice, in a table whose other rows all have labels of their own."""
    sheet = slots.sheet
    keys, size = combinations([slots.keys, *(sheet.distinct(c)[1] for c in labels)], len(sheet))
    first = first_rows(keys, size)[keys]
    again = np.flatnonzero(first != np.arange(len(sheet)))
    pairs = ((sheet.cells[row], sheet.cells[first[row]]) for row in again.tolist())
    if len(again) and all(sheet.words.decode(a) == sheet.words.decode(b) for a, b in pairs):
        return int(again[0])
    return None


def _named(slots: Slots, row: int, column: int) -> str:
    sheet = slots.sheet
    under = f" in {sheet.header[column]}" if sheet.header[column] else ""
    return f"'{sheet.text(row, column)[:60]}'{under}"
