"""What a table's title and footnotes say of its periods and its numbers."""

import re
from collections.abc import Sequence

import numpy as np

from compartments.specs.dates.periods import Period
from compartments.specs.dates.spellings import part_of_year_in, split_remark, with_remark
from compartments.specs.tables.sheet import Sheet

_FISCAL = re.compile(r"(?i)\b(fiscal|financial|academic|school) years?\b")
_SCALED = re.compile(r"(?i)(^|\(|\bin )(thousands|millions|'?000s)\b")


def with_footnotes(sheet: Sheet, texts: list[str], periods: list[Period]) -> list[Period]:
    """`2022*` may be explained below the table."""
    found = list(periods)
    for index, text in enumerate(texts if sheet.footer else ()):
        if (note := _footnote(sheet, split_remark(text)[1])) and not periods[index].is_instant:
            sheet.account.notes.append(f"The footnote to {text} says: {note[:200]}")
            if (part := part_of_year_in(note)) and periods[index].days >= 365:
                found[index] = with_remark(periods[index], part)
    return found


def warn_of_other_years(sheet: Sheet, columns: Sequence[int], periods: list[Period]) -> None:
    """Of years that were read as whole calendar years, though the small print doubts that."""
    whole = {str(p.start.year) for p in periods if p.days in (365, 366) and p.start.month == 1}
    if len(whole) == len(periods):
        for line in sheet.title.splitlines():
            if _FISCAL.search(line) or part_of_year_in(line):
                sheet.account.warn(
                    f"the years were read as whole calendar years, but the title says "
                    f"'{line[:120]}'. Say what they cover, as in period: year ending June, or "
                    "period: 6 months from January."
                )
                return
    flagged = (
        np.intersect1d(sheet.cells[:, columns], list(sheet.words.flags))
        if sheet.footer
        else np.empty(0)
    )
    on_values = {_footnote(sheet, sheet.words.flags[int(code)]) for code in flagged} - {None}
    for line in sheet.footer.splitlines():
        is_relevant = any(line.endswith(str(note)) for note in on_values)
        if part_of_year_in(line) and (is_relevant or whole & {*re.findall(r"\d{4}", line)}):
            sheet.account.warn(
                f"a footnote says '{line[:120]}', but that year was read as a whole one. Write its "
                "months beside it, as in 2022 (Jan to Jun), or leave it out with 'without'."
            )
            return


def note_scale(sheet: Sheet, columns: Sequence[int]) -> None:
    first_row = [sheet.text(0, column) for column in np.flatnonzero(sheet.has_text).tolist()]
    places = [*sheet.title.splitlines(), *(sheet.header[c] for c in columns[:50]), *first_row]
    if match := next(filter(None, map(_SCALED.search, places)), None):
        sheet.account.notes.append(f"The file speaks of {match[2]}. Nothing was rescaled.")


def _footnote(sheet: Sheet, mark: str) -> str | None:
    match = mark and re.search(rf"(?m)^{re.escape(mark)}(?![*†‡]) ?(.+)", sheet.footer)
    return match[1] if match else None
