"""Rows that head a section of a table, and so label the rows below them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from compartments.specs.dates.spellings import looks_like_time
from compartments.specs.tables.labels import unmarked
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.sheet import Sheet

_HEADINGS = "that head sections"


def with_section_column(sheet: Sheet) -> Sheet:
    """Where times run down under headings such as Males and Females, those become a column."""
    is_lone = np.count_nonzero(sheet.cells, axis=1) == 1
    if not len(sheet) or not is_lone[0] or "section" in sheet.header:
        return sheet
    codes = sheet.cells.max(axis=1)
    is_heading = is_lone & (sheet.words.kinds(codes) == CellKind.TEXT)
    is_heading[is_heading] = [not looks_like_time(t) for t in sheet.words.decode(codes[is_heading])]
    if not is_heading[0] or is_heading.sum() < 2:
        return sheet
    above = np.maximum.accumulate(np.where(is_heading, np.arange(len(sheet)), 0))
    sheet.account.notes.append("The headings within the table make a column called section.")
    cells = np.column_stack([sheet.cells, codes[above]])
    labelled = replace(sheet, header=[*sheet.header, "section"], cells=cells)
    return labelled.leaving_out(is_heading, _HEADINGS)


def with_outline_names(sheet: Sheet, labels: list[int], values: list[int]) -> Sheet:
    """Where times run across. In an outline, such as Heroin, Female, Male, Cocaine, Female, Male,
    the labels that recur are parts of the one above them, and take its name."""
    is_empty = (sheet.kinds[:, values] == CellKind.BLANK).all(axis=1)
    if len(labels) != 1:
        is_heading = is_empty & (sheet.kinds[:, labels[1:]] == CellKind.BLANK).all(axis=1)
        return sheet.leaving_out(is_heading, _HEADINGS)
    texts = sheet.words.decode(sheet.cells[:, labels[0]])
    counts = Counter(texts)
    is_part = np.array([bool(text) and counts[text] > 1 for text in texts], dtype=bool)
    starts = is_part[1:] & ~is_part[:-1]
    if starts.sum() < 2 or is_part[0]:
        return sheet
    section, names = "", []
    for text, part in zip(texts, is_part, strict=True):
        section = section if part else unmarked(text, sheet.footer)
        names.append(f"{section}, {text}" if part else text)
    cells = sheet.cells.copy()
    cells[:, labels[0]] = sheet.words.encode(names)
    example = names[int(is_part.argmax())]
    sheet.account.notes.append(f"Labels that recur were named for their sections, as '{example}'.")
    return replace(sheet, cells=cells).leaving_out(np.append(starts, False) & is_empty, _HEADINGS)
