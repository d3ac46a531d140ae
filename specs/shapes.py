"""Checks a document against the schema and writes its short forms out in full."""

from dataclasses import replace
from typing import Any

from compartments.specs.document import Document, Text
from compartments.specs.errors import Place, Problems, closest, suggest
from compartments.specs.schema import ListOf, Record, Scalar, Shape, Table

_QUOTES = "Inside {...} or [...] YAML splits text at each comma."


class Invalid:
    """Stands for a value that was already complained of, so that no second error follows."""


def conform(node: Any, shape: Shape, key: Text, problems: Problems) -> Any:
    """`node` in its long form. None stays None: in a variant it deletes the base's value."""
    if node is None:
        return None
    if isinstance(shape, Scalar) and shape.by_group and isinstance(node, dict):
        shape = Table("", shape)
    if isinstance(shape, Scalar):
        return _scalar(node, shape, key, problems)
    if isinstance(shape, ListOf):
        return _list(node, shape, key, problems)
    if isinstance(shape, Table) and shape.or_one:
        node = node[0] if isinstance(node, list) and len(node) == 1 else node
        if isinstance(node, Text):
            return conform(node, shape.entry, key, problems)
    if isinstance(shape, Record) and shape.or_several and isinstance(node, list):
        return [_item(item, shape, key, problems) for item in node]
    if isinstance(shape, Record) and shape.short and isinstance(node, Text):
        node = {Text(shape.short, key.place): node}
    if not isinstance(node, dict):
        example = next(iter(shape.fields)) if isinstance(shape, Record) else "NAME"
        _wrong_shape(node, key, f"'key: value' entries, as in {{{example}: ...}}", problems)
        return {}
    node = _rejoin_entries(node, problems)
    if isinstance(shape, Table):
        return {name: conform(entry, shape.entry, name, problems) for name, entry in node.items()}
    return _record(node, shape, key, problems)


def _item(node: Any, shape: Record, key: Text, problems: Problems) -> Document:
    """A list replaces its base's whole, so None has nothing to delete in it."""
    record = conform(node, replace(shape, or_several=False), key, problems) or {}
    return {field: value for field, value in record.items() if value is not None}


def _scalar(node: Any, shape: Scalar, key: Text, problems: Problems) -> Any:
    if not isinstance(node, Text):
        wanted = {"text": "text", "formula": "a number or a formula", "flag": "true or false"}
        _wrong_shape(node, key, wanted[shape.kind], problems)
    elif shape.kind == "flag":
        if node.lower() in ("true", "false"):
            return Text(node.lower(), node.place)
        problems.add(node.place, f"'{key}' cannot be '{node}'", "Write true or false.")
    elif shape.choices and node not in shape.choices:
        problems.add(node.place, f"unknown {key} '{node}'", suggest(node, shape.choices))
    else:
        return node
    return Invalid


def _list(node: Any, shape: ListOf, key: Text, problems: Problems) -> Any:
    items = _rejoin_items(node, problems) if isinstance(node, list) else [node]
    if shape.length and len(items) != shape.length:
        cause = f"'{key}' takes a list of {shape.length} values, and has {len(items)}"
        problems.add(key.place, cause, f"Write {key}: [0.1, 0.5], say.")
        return Invalid
    checked = [_scalar(item, shape.item, key, problems) for item in items]
    return Invalid if Invalid in checked else checked


def _record(node: Document, shape: Record, owner: Text, problems: Problems) -> Document:
    record = {}
    for key, value in node.items():
        known = key
        if key not in shape.fields:
            remedy = suggest(key, shape.fields, most=20)
            if value is None:
                remedy += f" {_QUOTES} Quote text that has one, and put a space after each colon."
            problems.add(key.place, f"unknown key '{key}' in '{owner}'", remedy)
            # Reading on as if the key were spelt right spares the user errors that follow from it.
            meant = closest(key, shape.fields)
            if meant is None or meant in node or value is None:
                continue
            known = Text(meant, key.place)
        record[known] = conform(value, shape.fields[known], known, problems)
    return record


def _wrong_shape(node: Any, key: Text, wanted: str, problems: Problems) -> None:
    kinds = {dict: "a mapping", list: "a list", type(None): "nothing"}
    found = kinds.get(type(node)) or f"'{node[:60]}'"
    place: Place = node.place if isinstance(node, Text) else key.place
    problems.add(place, f"'{key}' holds {found}", f"Expected {wanted}.")


def _is_unfinished(node: Any) -> bool:
    return isinstance(node, Text) and node.count("(") > node.count(")")


def _rejoin_entries(node: Document, problems: Problems) -> Document:
    """Mend `{rate: min(a, b)}`, which YAML reads as `rate: "min(a"` and a key `b)`."""
    entries: Document = {}
    split: list[Text | None] = []
    last = None
    for key, value in node.items():
        if value is None and _is_unfinished(entries.get(last)):
            entries[last] = Text(f"{entries[last]}, {key}", entries[last].place)
            split.append(last)
        else:
            entries[key], last = value, key
    for key in dict.fromkeys(split):
        _ask_for_quotes(entries[key], f"{key}: ", problems)
    return entries


def _rejoin_items(node: list[Any], problems: Problems) -> list[Any]:
    items: list[Any] = []
    for item in node:
        if items and _is_unfinished(items[-1]) and isinstance(item, Text):
            items[-1] = Text(f"{items[-1]}, {item}", items[-1].place)
            if not _is_unfinished(items[-1]):
                _ask_for_quotes(items[-1], "", problems)
        else:
            items.append(item)
    return items


def _ask_for_quotes(text: Text, prefix: str, problems: Problems) -> None:
    remedy = f'{_QUOTES} Put it in quotes: {prefix}"{text}"'
    problems.add(text.place, f"'{text}' was split at its comma", remedy)
