"""Tables, figures and other results as the text or bytes of a file."""

from __future__ import annotations

import io
import json
import math
import re
from typing import TYPE_CHECKING, Any

from compartments.specs.errors import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def file_stem(name: str) -> str:
    """A user's text as part of a file's name."""
    return re.sub(r"[^\w-]", "_", name)[:100]


def json_text(content: Any) -> str:
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN, so what is missing is null."""
    if hasattr(value, "columns"):
        return _plain(flat(value).to_dict("records"))
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def flat(table: pd.DataFrame) -> pd.DataFrame:
    if not any(table.index.names):
        return table
    names = [f"{name}_" if name in table.columns else name for name in table.index.names]
    return table.rename_axis(names).reset_index()


def delimited(table: pd.DataFrame, separator: str) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that begins like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    return (
        table.map(inert)
        .rename(columns=inert)
        .to_csv(sep=separator, index=False, lineterminator="\n")
    )


def workbook(table: pd.DataFrame) -> bytes:
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [list(table.columns), *table.to_numpy(object).tolist()]:
        book.active.append(
            [printable(cell) if isinstance(cell, str) else _plain(cell) for cell in row]
        )
    for cell in (
        cell for row in book.active.iter_rows() for cell in row if isinstance(cell.value, str)
    ):
        cell.data_type = "s"  # or text that begins with = would be stored as a formula
    book.save(stream)
    return stream.getvalue()


def picture(figure: Figure, suffix: str) -> bytes:
    import matplotlib.pyplot as plt

    stream = io.BytesIO()
    undated = {"Date": None} if suffix.lower() == ".svg" else None
    with plt.rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=suffix.lstrip("."), dpi=200, metadata=undated)
    plt.close(figure)
    return stream.getvalue()
