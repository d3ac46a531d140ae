"""Says what a sum or a mean took in, and speaks up where that is likely to be wrong."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import DataError
from compartments.specs.tables.combining import Slots
from compartments.specs.tables.double_counting import by_labels, by_numbers, repeated_row
from compartments.specs.tables.labels import folded, names_a_rate, names_remarks, some_of
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.sheet import Sheet

# Between a sum and the file's own total, this much may be rounding.
_ROUNDING = 0.02
_STATISTIC = re.compile(
    r"(?i)^(lower|upper)$|\b(lower|upper|low|high)[ _](ci|cl|bound|limit|9\d)|\b9\d ?% ci|"
    r"standard error|margin of error"
)
_RELEASE = re.compile(r"\b(as of|vintage|version|release|scenario)\b")


def check_combination(
    slots: Slots,
    numbers: Array,
    columns: Sequence[int],
    labels: Sequence[int],
    options: ReadingOptions,
    pinned: Collection[int],
    left_out: float,
) -> None:
    """`numbers` has the `columns` that are combined, and `labels` tell their rows apart.

    `left_out` is the total of the first column over the rows that 'without' left out.
    """
    sheet, account, how = slots.sheet, slots.sheet.account, options.combine
    added = [column for column in labels if _varies_within(slots, column)]
    over = [
        f"{sheet.header[column] or 'the labels'} ({some_of(sheet.distinct(column)[0], 20)})"
        for column in added
        if not sheet.header[column].endswith(" Code")
        and (sheet.has_text[column] or len(added) == 1)
    ]
    account.notes.append(
        f"Each value is the {how} of up to {slots.counts.max():,} rows"
        + (f", over {'; '.join(over)}." if over else ".")
    )
    found = next(by_labels(slots, added), None)
    is_listed = bool(added) and set(added) <= set(pinned)
    # Two parts may well add up to a third, and whoever names all three has seen that.
    is_seen = is_listed and slots.counts.max() <= 3
    if not (found or is_seen or _is_whole(left_out, numbers[:, 0])):
        found = next(by_numbers(slots, numbers, added), None)
    if found:
        message = (
            f"{found.message}, and would be counted twice. Choose the rows with 'where', or leave "
            "it out with 'without'."
        )
        if found.is_certain and how == "sum" and not is_listed:
            vouch = " If it is no total, list the labels to add under 'where'."
            raise DataError(f"{sheet.file}, line {sheet.lines[found.row]}: {message}{vouch}")
        account.warn(message, sheet.lines[found.row])
    if how == "sum":
        _warn_of_rates(sheet, columns, labels)
        _warn_of_gaps(slots, added)
        _warn_of_unlike_rows(sheet, added)
        if (row := repeated_row(slots, added)) is not None:
            account.warn("this row is there twice, and both were added.", sheet.lines[row])
    elif rates := _rates(sheet, columns, labels):
        account.notes.append(f"The mean of {some_of(rates)} is not weighted by population.")


def check_against_totals(
    slots: Slots, sums: Array, totals: Array, times: Indices, line: int
) -> None:
    """`totals` were left out of the `sums`, and `times` places them. One per time should agree."""
    largest = np.full(len(sums), -np.inf)
    np.maximum.at(largest, times, totals)
    together = np.bincount(times, totals, len(sums))
    with np.errstate(invalid="ignore"):
        agrees = [np.isclose(sums, each, rtol=_ROUNDING) for each in (largest, together)]
    is_compared = np.isfinite(sums) & np.isfinite(largest)
    # Subtotals at several levels add up to a multiple of the whole.
    is_off = is_compared & ~agrees[0] & ~agrees[1] & ((sums < largest) | (sums > together))
    if is_off.any():
        time = int(is_off.argmax())
        slots.sheet.account.warn(
            f"the rows for {slots.shown(time)} add up to {sums[time]:g}, but the file's own total "
            f"is {largest[time]:g}. The rows may overlap, or not be all there. To read the totals "
            "instead, choose them with 'where'.",
            line,
        )


def warn_of_shared_divisor(slots: Slots, divisors: Array, per: str) -> None:
    is_same = (divisors == divisors[slots.first_row]) & (slots.counts[slots.keys] > 1)
    if is_same.mean() > 0.9:
        slots.sheet.account.warn(
            f"rows for one time have the same '{per}', and those were added up too. If they "
            "describe the same people, as with causes of death, the rates are too low: leave out "
            "'per', and fit the counts."
        )


def _is_whole(left_out: float, numbers: Array) -> bool:
    """If the rows that were left out are the total of the rest, then the rest are all parts."""
    return left_out > 0 and bool(np.isclose(np.nansum(numbers), left_out, rtol=_ROUNDING))


def _varies_within(slots: Slots, column: int) -> bool:
    places = slots.sheet.distinct(column)[1]
    return bool((places != places[slots.first_row]).any())


def _rates(sheet: Sheet, columns: Sequence[int], labels: Sequence[int]) -> list[str]:
    """The headers, labels or cells which say that the numbers are rates."""
    found = [sheet.header[column] for column in columns if names_a_rate(sheet.header[column])]
    found += [sheet.header[c] for c in columns if sheet.text(0, c).endswith("%")]
    if len(columns) == 1:
        for column in labels:
            if not names_remarks(sheet.header[column]):
                found += filter(names_a_rate, sheet.distinct(column)[0][:100])
        if sheet.header[columns[0]].lower() == "value":
            says_counts = re.search(r"(?i)\b(numbers?|counts?)\b", sheet.title)
            found += [] if says_counts else filter(names_a_rate, sheet.title.splitlines()[:5])
    return list(dict.fromkeys(found))


def _warn_of_rates(sheet: Sheet, columns: Sequence[int], labels: Sequence[int]) -> None:
    if rates := _rates(sheet, columns, labels):
        sheet.account.warn(
            f"{some_of([f'{rate!r}' for rate in rates], 4)} looks like a rate, and rates of "
            "different populations cannot be added. Sum the counts, and divide by the population "
            "with 'per'."
        )


def _warn_of_unlike_rows(sheet: Sheet, added: Sequence[int]) -> None:
    """Such as an estimate and its bounds, or two releases of one count."""
    for column in added:
        header, texts = sheet.header[column], sheet.distinct(column)[0][:100]
        odd = [text for text in texts if _STATISTIC.search(text)]
        if odd or (_RELEASE.search(folded(header)) and len(texts) > 1):
            sheet.account.warn(
                f"the rows under {header or 'the labels'}, such as '{(odd or texts)[0][:60]}', do "
                "not look like parts of a whole, but were added. Choose one with 'where'."
            )


def _warn_of_gaps(slots: Slots, added: Sequence[int]) -> None:
    sheet = slots.sheet
    counts = slots.counts.reshape(-1, slots.group_count)
    is_short = (counts > 0) & (counts < counts.max(axis=0))
    if "Show Suppressed: False" in sheet.footer:
        sheet.account.warn(
            "the table was exported without its suppressed rows, so sums may be too low. "
            "Export it with 'Show Suppressed Values', or without the grouping."
        )
    elif is_short.any() and "Show Zero Values" not in sheet.footer:
        key = int(is_short.argmax())
        lacking = [
            text
            for column in added[:1]
            for texts, places in [sheet.distinct(column)]
            for text in np.delete(np.array(texts, dtype=object), places[slots.keys == key])
        ]
        example = f" There is no {some_of(lacking, 3)} for {slots.shown(key)}." if lacking else ""
        sheet.account.warn(
            "some times have more rows than others, so the sums may not cover the same groups."
            + example
        )
