"""Where results go: to stdout, or to a file whose suffix gives its format."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from compartments.cli.terminal import say
from compartments.formats import delimited, flat, json_text, picture, workbook
from compartments.model import Model
from compartments.specs.errors import ModelError, printable
from compartments.specs.files import check_suffix, check_writable, write_whole

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from compartments.analysis.results import Result

SHEETS = (".csv", ".tsv", ".xlsx")
TABLES = (*SHEETS, ".json", ".txt")
SPECS = (".yaml", ".yml")
PLOTS = (".png", ".svg", ".pdf")


def check_destination(path: Path | None, *suffixes: str) -> None:
    """Called before the work, so that a mistake in the name does not cost the result."""
    if path is None:
        return
    check_suffix(path, *suffixes)
    check_writable(path)


def check_not_an_input(path: Path | None, *inputs: Model | Path | None) -> None:
    """A model stands for the files that it was read from."""
    for each in inputs:
        for source in _files_of(each):
            if path and path.exists() and source.exists() and path.samefile(source):
                raise ModelError(
                    f"{path} is read by this command, and would be lost. Write elsewhere."
                )


def _files_of(given: Model | Path | None) -> list[Path]:
    if not isinstance(given, Model):
        return [given] if given else []
    return [*given._spec.files, *([given._spec.draws.path] if given._spec.draws else [])]


def save(saver: Callable[[Path], None], path: Path) -> None:
    saver(path)
    say(f"Wrote {path}")


def spec_writers(saver: Callable[[Path], None]) -> dict[str, Callable[[Path], None]]:
    return dict.fromkeys(SPECS, partial(save, saver))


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
    plot: Callable[[], Figure] | None = None,
) -> None:
    """`details` go into the JSON beside the table. `writers` add formats of the command's own."""
    content = {**(details or {}), "table": flat(result._shown_table), "notes": result.notes}
    suffix = path.suffix.lower() if path else ""
    if path is None:
        pass
    elif writers and suffix in writers:
        writers[suffix](path)
    elif suffix in PLOTS:
        write(path, picture((plot or result.plot)(), suffix))
    elif suffix in SHEETS:
        write_table(result._shown_table, path)
    else:
        write(path, json_text(content) if suffix == ".json" else result.in_full() + "\n")
    if as_json:
        print(json_text(content), end="")
    elif path is None or suffix not in TABLES:
        deliver_text(result.in_full() if path is None else repr(result), None)


def write_table(table: pd.DataFrame, path: Path) -> None:
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower())
    write(path, delimited(flat(table), separator) if separator else workbook(flat(table)))


def write(path: Path, content: str | bytes) -> None:
    save(partial(write_whole, content=content), path)
