"""Where results go: to stdout, or to a file whose suffix gives its format."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..specs.errors import ModelError, listing, printable
from ..specs.files import write_whole
from .terminal import say

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..analysis.results import Result

TABLES = (".csv", ".tsv", ".xlsx", ".json", ".txt")
PLOTS = (".png", ".svg", ".pdf")


def check_destination(path: Path | None, *suffixes: str) -> None:
    """Called before the work, so that a slip in the name does not cost the result."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise ModelError(
            f"Cannot tell the format of '{path}'. End its name in {listing(suffixes, 'or')}."
        )
    if not path.parent.is_dir():
        raise ModelError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")


def check_not_an_input(path: Path | None, *inputs: str | Path | None) -> None:
    for source in filter(None, inputs):
        if path and path.exists() and Path(source).exists() and path.samefile(source):
            raise ModelError(f"{path} is read by this command, and would be lost. Write elsewhere.")


def deliver_text(text: str, path: Path | None) -> None:
    if path is None:
        print(*map(printable, text.rstrip("\n").split("\n")), sep="\n")
    else:
        write(path, text)


def deliver(
    result: Result,
    path: Path | None,
    as_json: bool,
    details: Mapping[str, Any] | None = None,
    writers: Mapping[str, Callable[[Path], None]] | None = None,
) -> None:
    """`details` go into the JSON beside the table. `writers` add formats of the command's own."""
    content = {**(details or {}), "table": _flat(result.table), "notes": result.notes}
    suffix = path.suffix.lower() if path else ""
    if path is None:
        pass
    elif writers and suffix in writers:
        writers[suffix](path)
    elif suffix in PLOTS:
        write(path, picture(result.plot(), suffix))
    elif suffix in (".csv", ".tsv", ".xlsx"):
        write_table(result.table, path)
    else:
        write(path, json_text(content) if suffix == ".json" else result.in_full() + "\n")
    if as_json:
        print(json_text(content), end="")
    elif path is None or suffix not in TABLES:
        deliver_text(result.in_full() if path is None else repr(result), None)


def write_table(table: pd.DataFrame, path: Path) -> None:
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower())
    write(path, _delimited(_flat(table), separator) if separator else _workbook(_flat(table)))


def write(path: Path, content: str | bytes) -> None:
    write_whole(path, content)
    say(f"Wrote {path}")


def json_text(content: Any) -> str:
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN, so what is missing is null."""
    if hasattr(value, "columns"):
        return _plain(_flat(value).to_dict("records"))
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    if not any(table.index.names):
        return table
    names = [f"{name}_" if name in table.columns else name for name in table.index.names]
    return table.rename_axis(names).reset_index()


def _delimited(table: pd.DataFrame, separator: str) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that begins like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    return (
        table.map(inert)
        .rename(columns=inert)
        .to_csv(sep=separator, index=False, lineterminator="\n")
    )


def _workbook(table: pd.DataFrame) -> bytes:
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
    with plt.rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=suffix.lstrip("."), dpi=200)
    plt.close(figure)
    return stream.getvalue()
