"""The numbers in the chosen columns, and a note on each cell that holds none."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.errors import DataError
from compartments.specs.tables.labels import some_of
from compartments.specs.tables.numbers import CellKind, read_cell
from compartments.specs.tables.sheet import Sheet

# What agencies write in place of a count that is suppressed or unknown.
_CODES = (-1, -2, -3, -7, -8, -9, -77, -88, -99, -666, -888, -999, -9999, -99999)
_LEAST_COUNT = 10


def decimal_mark(sheet: Sheet, columns: Sequence[int]) -> str:
    """The one mark that fits every number. 1,234 and 1.234 fit both, and settle nothing."""
    kinds = sheet.kinds[:, columns]

    def example(kind: CellKind) -> tuple[int, str]:
        row, column = np.unravel_index(np.argmax(kinds == kind), kinds.shape)
        return int(sheet.lines[row]), sheet.text(int(row), columns[int(column)])

    has_point, has_comma = (CellKind.POINT in kinds), (CellKind.COMMA in kinds)
    if has_point and has_comma:
        examples = " and ".join(
            f"'{text}' on line {line}"
            for line, text in map(example, (CellKind.POINT, CellKind.COMMA))
        )
        raise DataError(f"{sheet.file} mixes decimal points and commas: {examples}. Use one.")
    # Files with commas between their cells come from places that write decimal points.
    if not (has_point or has_comma or sheet.separator == ",") and CellKind.EITHER in kinds:
        line, text = example(CellKind.EITHER)
        raise DataError(
            f"{sheet.file}, line {line}: '{text}' could have a decimal mark or a thousands mark. "
            "Say which is the decimal mark, with decimal: '.' or decimal: ','."
        )
    return "," if has_comma else "."


def read_numbers(
    sheet: Sheet, columns: Sequence[int], decimal: str, missing: Sequence[str]
) -> Array:
    """As (row, column), with NaN for what is missing. `missing` lists further signs of that."""
    codes, words = sheet.cells[:, columns], sheet.words
    numbers = words.values(codes, decimal)
    is_absent = words.kinds(codes) <= CellKind.MISSING
    if missing:
        signs = {sign.casefold() for sign in missing}
        is_absent |= np.array([text.casefold() in signs for text in words.texts])[codes]
        is_absent |= np.isin(numbers, [read_cell(sign).with_point for sign in missing])
    if (is_wrong := ~np.isfinite(numbers) & ~is_absent).any():
        row, column = (int(place) for place in np.argwhere(is_wrong)[0])
        raise DataError(
            f"{sheet.place(row, columns[column])}: '{words.texts[codes[row, column]][:60]}' is not "
            "a number. Correct it, list it under 'missing', or choose other columns with "
            "'columns' and 'time'."
        )
    numbers[is_absent] = np.nan
    if is_absent.any():
        signs_used, places = words.distinct(codes[is_absent])
        _note(sheet, "Cells with no value", dict(zip(signs_used, np.bincount(places), strict=True)))
    if words.flags and (is_flagged := np.isin(codes, list(words.flags))).any():
        flags = Counter(words.flags[code] for code in codes[is_flagged].tolist())
        _note(sheet, "Numbers that were used, though they have a flag or a footnote mark", flags)
    _warn_of_codes(sheet, columns, numbers)
    _warn_of_some_percentages(sheet, columns, numbers)
    return numbers


def _note(sheet: Sheet, subject: str, counts: Mapping[str, int]) -> None:
    each = [
        f"'{text}' ({count:,})" if text else f"blank ({count:,})" for text, count in counts.items()
    ]
    sheet.account.notes.append(f"{subject}: {some_of(each)}.")


def _warn_of_some_percentages(sheet: Sheet, columns: Sequence[int], numbers: Array) -> None:
    """Tables often write the sign in their first row only."""
    if not sheet.words.percentages:
        return
    has_sign = np.isin(sheet.cells[:, columns], sheet.words.percentages)
    is_mixed = ~has_sign & (numbers > 1) & has_sign.any(axis=0)
    if is_mixed.any() and not sheet.across:
        row, column = (int(place) for place in np.argwhere(is_mixed)[0])
        sheet.account.warn(
            f"'{sheet.text(row, columns[column])}' has no % sign, though others in its column do, "
            "and only those were divided by 100.",
            sheet.lines[row],
        )


def _warn_of_codes(sheet: Sheet, columns: Sequence[int], numbers: Array) -> None:
    for column in np.flatnonzero((numbers < 0).any(axis=0)).tolist():
        own = numbers[:, column]
        negative, rest = np.unique(own[own < 0]), own[own >= 0]
        are_counts = (rest == np.round(rest)).all() and rest.max(initial=0) >= _LEAST_COUNT
        if np.isin(negative, _CODES).all() and (are_counts or negative.max() <= -99):
            codes = ", ".join(f"{code:g}" for code in negative[::-1])
            sheet.account.warn(
                f"{sheet.header[columns[column]]} holds {codes}, which may be codes for suppressed "
                f"or unknown values, and were read as numbers. If so, give missing: [{codes}].",
                sheet.lines[np.argmax(own < 0)],
            )
            return
