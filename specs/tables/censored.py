"""Cells that say only that a value is small: `<10`, and the Suppressed of CDC WONDER."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.tables.labels import folded
from compartments.specs.tables.sheet import Sheet

_LIMIT = re.compile(r"([<≤]) ?(=?) ?(\d+(?:\.\d+)?)")
# WONDER withholds counts up to 9. Its rates are withheld with them, and have no such limit.
_WONDERS_COUNTS, _WONDERS_MOST = ("deaths", "births"), 9


class Limits(NamedTuple):
    """As (row, column). A value that is known is its own limits.

    `slack` is half a unit in a column of counts, and so the gap to the next value that is possible.
    """

    lows: Array
    highs: Array
    slack: Array  # (column)


def read_limits(
    sheet: Sheet, columns: Sequence[int], numbers: Array, missing: Sequence[str]
) -> Limits | None:
    """None if no cell is censored. A sign that is listed as `missing` says nothing."""
    if not (is_absent := np.isnan(numbers)).any():
        return None
    codes, ignored = sheet.cells[:, columns], {sign.casefold() for sign in missing}
    is_wonder = "Show Suppressed" in sheet.footer or "wonder.cdc.gov" in sheet.footer
    are_counts = (is_absent | (numbers == np.round(numbers))).all(axis=0)
    absent = np.unique(codes[is_absent]).tolist()
    decimals = [
        code
        for code in absent
        if "." in sheet.words.texts[code] and _LIMIT.fullmatch(sheet.words.texts[code])
    ]
    are_counts &= ~np.isin(codes, decimals).any(axis=0)
    lows, highs = numbers.copy(), numbers.copy()
    for code in absent:
        text = sheet.words.texts[code].casefold()
        if text in ignored:
            continue
        if limit := _LIMIT.fullmatch(text):
            cells, is_strict = codes == code, limit[1] == "<" and not limit[2]
            most = float(limit[3]) - (is_strict & are_counts)
        elif text == "suppressed" and is_wonder:
            has_limit = [folded(sheet.header[column]) in _WONDERS_COUNTS for column in columns]
            cells, most = (codes == code) & has_limit, np.full(len(columns), _WONDERS_MOST)
        else:
            continue
        # Where zeros are shown, what is withheld is no zero.
        least = np.minimum(are_counts & (numbers == 0).any(axis=0), most)
        lows, highs = np.where(cells, least, lows), np.where(cells, most, highs)
    return Limits(lows, highs, 0.5 * are_counts) if (is_absent & ~np.isnan(highs)).any() else None
