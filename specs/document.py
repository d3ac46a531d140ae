"""Documents: nested dicts and lists whose every scalar is text that knows its place.

Scalars stay text because the schema, not YAML, says what each one is: `no`, `010` and `1e-3`
mean what a modeller expects.
"""

import datetime
import numbers
import os
import unicodedata
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from compartments.specs.dates.periods import as_moment, written
from compartments.specs.errors import Place, Problems
from compartments.specs.formulas.tree import Expr

MOST_DEPTH = 20
MOST_ENTRIES = 200_000

# Any, because the shape of what is inside is the schema's to check.
Document: TypeAlias = dict[Any, Any]


class Text(str):
    """A scalar or a key of a document."""

    place: Place

    def __new__(cls, text: str, place: Place | None = None) -> "Text":
        self = super().__new__(cls, unicodedata.normalize("NFC", text))
        self.place = place or Place("the spec")
        return self

    def place_at(self, offset: int) -> Place:
        """The place of one character of this text, as far as the line shows it."""
        whole = self.place
        found = whole.line_text.find(self[: offset + 1], whole.column)
        column = found + offset if found >= 0 else whole.column
        return Place(whole.file, whole.line, column, whole.line_text)


class Parsed(Text):
    """A formula that reads as it was written, but means `tree`."""

    tree: Expr

    def __new__(cls, written: Text, tree: Expr) -> "Parsed":
        self = str.__new__(cls, written)
        self.place, self.tree = written.place, tree
        return self

    def __getnewargs__(self) -> tuple[Text, Expr]:  # type: ignore[override]
        return Text(self, self.place), self.tree


def key_of(mapping: Mapping[Any, Any], key: str) -> Text:
    """The key as it stands in `mapping`, with its place."""
    return next(found for found in mapping if found == key)


def from_python(content: object, problems: Problems) -> Any:
    """The document for dicts, lists and scalars built in Python. Places are paths of keys."""
    entries = 0

    def convert(node: object, path: tuple[str, ...]) -> Any:
        nonlocal entries
        entries += 1
        place = Place(".".join(path) or "the spec")
        if len(path) > MOST_DEPTH or entries > MOST_ENTRIES:
            cause = f"the spec has over {MOST_DEPTH} levels of nesting or {MOST_ENTRIES:,} entries"
            raise problems.fatal(place, cause, "Does it contain itself?")
        if isinstance(node, Mapping):
            paths = {key: (*path, str(key)) for key in node}
            return {
                Text(str(key), Place(".".join(paths[key]))): convert(value, paths[key])
                for key, value in node.items()
            }
        if hasattr(node, "tolist") and not isinstance(node, np.generic):
            return convert(node.tolist(), path)
        if isinstance(node, list | tuple | range):
            return [convert(item, (*path, str(index))) for index, item in enumerate(node)]
        return None if node is None else _scalar(node, place, problems)

    return convert(content, ())


def _scalar(node: object, place: Place, problems: Problems) -> Text | None:
    if isinstance(node, np.timedelta64 | datetime.timedelta):
        problems.add(place, "this is a length of time", "Give a number, in the model's unit.")
        return None
    if isinstance(node, bool | np.bool_):
        return Text(str(node).lower(), place)
    if isinstance(node, numbers.Integral) and abs(int(node)) < 10**300:
        return Text(str(int(node)), place)
    if isinstance(node, numbers.Real) and not isinstance(node, int):
        return Text(repr(float(node)), place)
    if isinstance(node, np.datetime64):
        node = node.astype("datetime64[us]").item()
    if isinstance(node, datetime.date) and node == node:  # pandas's NaT is a date too
        return Text(written(as_moment(node)), place)
    if isinstance(node, str | os.PathLike):
        return Text(str(node), place)
    problems.add(place, f"expected a finite number or text, found this {type(node).__name__}")
    return None


def places_of_paths(document: Document) -> list[tuple[Document, str]]:
    """Each mapping that names a file which is read only when needed, and the key that does."""
    fit = document.get("fit") or {}
    datasets = (fit.get("datasets") or {}).values()
    places = [(fit, "data"), *((own, "data") for own in datasets), (document.get("draws"), "file")]
    return [(entry, key) for entry, key in places if entry and isinstance(entry.get(key), str)]
