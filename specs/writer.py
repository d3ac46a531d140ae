"""From a spec back to plain Python values and to YAML that stands alone."""

import io
import os
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.representer import RoundTripRepresenter

from compartments.specs.document import places_of_paths
from compartments.specs.formulas.parser import NUMBER
from compartments.specs.library import FOLDER, PREFIX
from compartments.specs.schema import (
    FORMAT_VERSION,
    ListOf,
    Record,
    Scalar,
    Shape,
    Table,
    spec_shape,
)
from compartments.specs.spec import Spec

_OPEN_RECORDS = ("fit", "fitted", "control", "economics", "diagram")


class _Representer(RoundTripRepresenter):
    """Quotes the texts that ruamel.yaml would write bare, and then refuse or change."""

    def represent_text(self, text: str) -> Any:
        style = '"' if text.startswith(("?", ":")) or "\x85" in text else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Representer.add_representer(str, _Representer.represent_text)


def as_dict(spec: Spec, folder: Path | None = None) -> dict[str, Any]:
    """The resolved spec in its shortest form. Paths of data are made relative to `folder`."""
    document = spec.document | {"format": str(FORMAT_VERSION)}
    document |= {key: _copied(document[key]) for key in ("fit", "draws") if key in document}
    for entry, key in places_of_paths(document):
        entry[key] = _portable(Path(entry[key]), folder)
    content: dict[str, Any] = plain(document, spec_shape())
    return content


def _copied(node: Any) -> Any:
    return {key: _copied(own) for key, own in node.items()} if isinstance(node, dict) else node


def as_yaml(content: dict[str, Any]) -> str:
    """Laid out as people write specs: a blank line before each section, a line for each entry."""
    yaml = YAML()
    yaml.width, yaml.Representer = 100_000, _Representer
    parts = []
    for key, value in content.items():
        is_open = value is not None and (
            isinstance(spec_shape().fields[key], Table) or key in _OPEN_RECORDS
        )
        body = (
            {name: _inline(entry) for name, entry in value.items()} if is_open else _inline(value)
        )
        yaml.dump({key: body}, stream := io.StringIO())
        parts.append(f"\n{stream.getvalue()}" if is_open else stream.getvalue())
    return "".join(parts)


def plain(node: Any, shape: Shape) -> Any:
    match shape:
        case Scalar() if isinstance(node, dict):
            return {str(key): plain(value, shape) for key, value in node.items()}
        case Scalar(kind="flag"):
            return bool(node == "true")
        case Scalar(kind="formula") if re.fullmatch(f"-?{NUMBER}", node):
            return int(node) if re.fullmatch("-?[0-9]{1,40}", node) else float(node)
        case ListOf(item):
            items = [plain(entry, item) for entry in node]
            return items[0] if len(items) == 1 and item.kind == "text" else items
        case Table(_, entry) if not isinstance(node, dict):
            return plain(node, entry)
        case Table(_, entry):
            return {str(key): plain(value, entry) for key, value in node.items()}
        case Record() if isinstance(node, list):
            return [plain(item, shape) for item in node]
        case Record(_, fields, short):
            record = {key: plain(node[key], field) for key, field in fields.items() if key in node}
            record = {key: value for key, value in record.items() if value != {}}
            is_short = short and list(record) == [short] and not isinstance(record[short], dict)
            return record[short] if short and is_short else record
    return str(node)


def _inline(value: Any) -> Any:
    if not isinstance(value, dict | list):
        return value
    node = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
    node.fa.set_flow_style()
    return node


def _portable(data: Path, folder: Path | None) -> str:
    if data.parent == FOLDER:
        return PREFIX + data.name
    try:
        return Path(
            os.path.relpath(data.resolve(), folder.resolve()) if folder else data
        ).as_posix()
    except ValueError:  # on another drive
        return str(data)
