"""Which rows of a table count."""

import re
from collections.abc import Collection

import numpy as np

from compartments.specs.arrays import Flags
from compartments.specs.dates.headings import heading_of
from compartments.specs.errors import DataError, listing, suggest
from compartments.specs.tables.labels import Labels, folded, unmarked
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.sheet import Sheet, combinations

_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?")
_SUBTOTAL = re.compile(r"(?i)(.+?),? (?:sub-?)?total")
SUMMARY = re.compile(r"(?i)(total|sum|average|mean|all|annual|overall)\b.*")


def filtered(sheet: Sheet, options: ReadingOptions) -> tuple[Sheet, Sheet]:
    """The rows that `where` and `without` leave, and those that only `without` took."""
    is_unwanted = np.zeros(len(sheet), dtype=bool)
    for key, labels in options.without.items():
        is_unwanted |= _rows_labelled(sheet, sheet.column(key, "without"), labels)
    for key, labels in options.where.items():
        is_kept = _rows_labelled(sheet, sheet.column(key, "where"), labels)
        sheet, is_unwanted = (
            sheet.leaving_out(~is_kept, "that 'where' left out"),
            is_unwanted[is_kept],
        )
    return sheet.leaving_out(is_unwanted, "that 'without' left out"), sheet.only(is_unwanted)


def _rows_labelled(sheet: Sheet, column: int, wanted: list[str]) -> Flags:
    labels = Labels(sheet.distinct(column)[0], sheet.footer)
    chosen = {text for each in wanted for text in label_meant(sheet, column, labels, each)}
    return sheet.rows_where(column, chosen.__contains__)


def label_meant(sheet: Sheet, column: int, labels: Labels, wanted: str) -> list[str]:
    """The spellings in `column` of the one label that `wanted` stands for."""
    header, meant = sheet.header[column] or "the label", labels.meant(wanted)
    if not meant:
        remedy = suggest(wanted, filter(None, sheet.distinct(column)[0][:5000]))
        raise DataError(f"{sheet.file} has no row where {header} is '{wanted}'. {remedy}")
    if len(meant) > 1:
        choices = listing((f"'{spellings[0]}'" for spellings in meant[:12]), "or")
        raise DataError(
            f"{sheet.file}: '{wanted}' under {header} could be {choices}. Give the label in full."
        )
    (spellings,) = meant
    bare = {unmarked(text, sheet.footer).casefold() for text in spellings}
    if len(bare) > 1:
        sheet.account.warn(f"{listing(map(repr, spellings))} were all taken to be '{wanted}'.")
    elif folded(bare.pop()) != folded(wanted) and wanted not in spellings:
        sheet.account.notes.append(f"'{wanted}' was taken to be '{spellings[0]}'.")
    return spellings


def total_rows(sheet: Sheet, asked_for: Collection[int]) -> Flags:
    """Those labelled Total, unless they were chosen by that column or all rows say so."""
    is_total = np.zeros(len(sheet), dtype=bool)
    for column in np.flatnonzero(sheet.has_text).tolist():
        if totals := _totals_in(sheet, column, column in asked_for):
            own = sheet.rows_where(column, totals.__contains__)
            is_total |= own & ~own.all()
    return is_total


def warn_of_lone_totals(sheet: Sheet, is_total: Flags) -> None:
    """Of totals whose time and labels no other row has."""
    labels = [
        column
        for column, header in enumerate(sheet.header)
        if _is_time(header) or (sheet.has_text[column] and not sheet.has_numbers[column])
    ]
    if not labels or not is_total.any():
        return
    says = [
        (sheet.kinds[is_total, column] > CellKind.MISSING)
        & ~sheet.rows_where(column, lambda text: SUMMARY.match(text) or "otal" in text)[is_total]
        for column in labels
    ]
    kinds, kind_of_total = np.unique(np.transpose(says), axis=0, return_inverse=True)
    totals = np.flatnonzero(is_total)
    for index, kind in enumerate(kinds):
        places = (sheet.distinct(column)[1] for column in np.array(labels)[kind].tolist())
        keys, own = combinations(places, len(sheet))[0], totals[kind_of_total.ravel() == index]
        lacking = own[~np.isin(keys[own], keys[~is_total])]
        # If no total of a kind has parts, those columns are no labels, but codes or remarks.
        if 0 < len(lacking) < len(own):
            sheet.account.warn(
                "this total was left out, but the rows that it adds up are not there. To read the "
                "totals instead, choose them with 'where'.",
                sheet.lines[lacking[0]],
            )
            return


def _totals_in(sheet: Sheet, column: int, was_asked_for: bool) -> set[str]:
    texts = sheet.distinct(column)[0]
    if was_asked_for:
        return set()
    totals = (
        {text for text in texts if SUMMARY.match(text)} if _is_time(sheet.header[column]) else set()
    )
    present = set(texts)
    for text in (text for text in texts if "otal" in text.lower()):
        subtotal = _SUBTOTAL.fullmatch(text)
        if _TOTAL.fullmatch(unmarked(text)) or (subtotal and subtotal[1] in present):
            totals.add(text)
    return totals


def _is_time(header: str) -> bool:
    heading = heading_of(header)
    return heading is not None and heading.kind != "period"
