"""Gives a table whose times run across the top a row for each label and time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.spellings import is_part_of_year, is_year, parts_of, split_remark
from compartments.specs.errors import DataError
from compartments.specs.tables.headers import Column
from compartments.specs.tables.labels import names_remarks, some_of
from compartments.specs.tables.sections import with_outline_names
from compartments.specs.tables.sheet import Across, Sheet
from compartments.specs.tables.words import Codes
from compartments.specs.tables.written_once import with_labels_filled_in


def stacked(sheet: Sheet, columns: Mapping[int, Column], asked: Sequence[str]) -> Sheet:
    """The labels, then the time, then a column for each measure, or one called `value`."""
    columns = _without_summaries(columns)
    _refuse_second_header(sheet, list(columns))
    before = [column for column in range(min(columns)) if sheet.cells[:, column].any()]
    before += [
        column
        for column in np.flatnonzero(sheet.has_text & ~sheet.has_numbers).tolist()
        if column > max(columns)
        and sheet.header[column]
        and not names_remarks(sheet.header[column])
    ]
    sheet = with_labels_filled_in(sheet, before)
    if others := [
        sheet.header[column] or f"column {column + 1}"
        for column in range(min(columns), len(sheet.header))
        if column not in columns and column not in before and sheet.cells[:, column].any()
    ]:
        sheet.account.notes.append(f"Columns left out, since they name no time: {some_of(others)}.")
    sheet = with_outline_names(sheet, before, list(columns))
    header, labels = [sheet.header[column] for column in before], sheet.cells[:, before]
    header, labels = _split_compound(sheet, header, labels)
    times, measures = (list(dict.fromkeys(part)) for part in zip(*columns.values(), strict=True))

    cells = np.zeros((len(sheet), len(times), len(header) + 1 + len(measures)), np.int32)
    cells[:, :, : len(header)] = labels[:, None]
    cells[:, :, len(header)] = sheet.words.encode(times)
    slots, taken = {time: slot for slot, time in enumerate(times)}, set()
    for column, own in columns.items():
        if own in taken:
            raise DataError(
                f"{sheet.file} has two columns for {own.time}. Delete one, or give each a header "
                f"of its own, such as '{own.time} deaths'."
            )
        taken.add(own)
        cells[:, slots[own.time], len(header) + 1 + measures.index(own.measure)] = sheet.cells[
            :, column
        ]

    are_years = all(is_year(split_remark(time)[0]) for time in times)
    are_parts = len(header) == 1 and any(map(is_part_of_year, sheet.words.decode(labels[:50, 0])))
    corner = "year" if are_years and are_parts else _time_header(header, asked, are_years)
    header = ["" if text == corner else text for text in header]
    # Words over all the times, such as "Population (as of July 1)", are a title.
    is_title = len(measures) == 1 and " " in measures[0]
    return replace(
        sheet,
        header=[*header, corner, *(["value"] if is_title else [m or "value" for m in measures])],
        cells=cells.reshape(-1, cells.shape[2]),
        lines=np.repeat(sheet.lines.astype(np.int32), len(times)),
        title=sheet.title + (measures[0] if is_title else ""),
        across=Across(len(header)),
    )


def _time_header(labels: list[str], asked: Sequence[str], are_years: bool) -> str:
    """The corner cell may name the times beside it."""
    if len(labels) == 1 and heading_of(labels[0]):
        return labels[0]
    if len(asked) == 1 and asked[0] not in labels and heading_of(asked[0]) and asked[0] != "time":
        return asked[0]
    return "year" if are_years else "time"


def _without_summaries(columns: Mapping[int, Column]) -> Mapping[int, Column]:
    """`2015-2021` after the single years sums them up."""
    single = {c: own for c, own in columns.items() if is_year(split_remark(own.time)[0])}
    years = {own.time[:4] for own in single.values()}

    def is_summary(time: str) -> bool:
        return time[:4] in years and "last_year" in (parts_of(split_remark(time)[0]) or {})

    return {c: own for c, own in columns.items() if c in single or not is_summary(own.time)}


def _refuse_second_header(sheet: Sheet, columns: list[int]) -> None:
    """Under another header, the numbers would be given to the wrong years."""
    if len(columns) < 3 or not len(sheet):
        return
    first = sheet.words.values(sheet.cells[:, columns[:12]], ".")
    is_run = (np.diff(first, axis=1) == 1).all(axis=1) & (first[:, 0] > 1900) & (first[:, 0] < 2100)
    for row in np.flatnonzero(is_run).tolist():
        is_apart = row and sheet.lines[row] - sheet.lines[row - 1] > 1
        if is_apart or sheet.text(row, 0) == sheet.header[0]:
            raise DataError(
                f"{sheet.file}, line {sheet.lines[row]}: a second table begins here, with "
                f"{sheet.text(row, columns[0])}. Give each table a file or a sheet of its own."
            )


def _split_compound(sheet: Sheet, header: list[str], labels: Codes) -> tuple[list[str], Codes]:
    r"""Eurostat packs its labels into one column, `unit,geo\time`. Each gets its own as well."""
    match = re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", header[0]) if len(header) == 1 else None
    if not match:
        return header, labels
    names = match[1].split(",")
    rows = [text.split(",") for text in sheet.words.decode(labels[:, 0])]
    if any(len(row) != len(names) for row in rows):
        return header, labels
    parts = sheet.words.encode(part for row in rows for part in row).reshape(len(rows), -1)
    return [*header, *names], np.hstack([labels, parts])
