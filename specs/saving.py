"""Writes a spec to a file: whole, or as its differences from the file that it came from."""

import os
from pathlib import Path
from typing import Any

from compartments.specs.errors import ModelError, Place, Problems
from compartments.specs.files import check_suffix, write_whole
from compartments.specs.library import bundled
from compartments.specs.reader import build
from compartments.specs.sbml.documents import SUFFIXES
from compartments.specs.sbml.writing import sbml_of
from compartments.specs.schema import SECTIONS, Record, Table, spec_shape
from compartments.specs.sources import document_of_file, long_form, with_base
from compartments.specs.spec import Spec
from compartments.specs.writer import as_dict, as_yaml
from compartments.specs.yaml_reader import read_yaml


def save_whole(path: Path, spec: Spec) -> None:
    """As YAML, or as SBML if the suffix says so."""
    check_suffix(path, ".yaml", ".yml", *SUFFIXES)
    is_sbml = path.suffix.lower() in SUFFIXES
    write_whole(path, sbml_of(spec) if is_sbml else as_yaml(as_dict(spec, path.parent)))


def save_variant(path: Path, spec: Spec) -> None:
    """With `extends`, if its file is still there and the result reads back the same."""
    check_suffix(path, ".yaml", ".yml")
    write_whole(path, variant_text(path, spec))


def variant_text(path: Path, spec: Spec) -> str:
    """For a file that is to be at `path`."""
    text = _as_variant(path, spec) if spec.files and path.resolve() not in spec.files else None
    return text or as_yaml(as_dict(spec, path.parent))


def _as_variant(path: Path, spec: Spec) -> str | None:
    problems, folder, origin = Problems(), path.parent, spec.files[0]
    try:
        base = build(document_of_file(origin, None, problems), problems, quiet=True)
        known = {file.resolve(): name for name, file in bundled().items()}
        reference = (
            known.get(origin) or f"./{Path(os.path.relpath(origin, folder.resolve())).as_posix()}"
        )
        wanted = as_dict(spec, folder)
        changes = _changes(as_dict(base, folder), wanted)
        text = as_yaml(
            {"format": wanted["format"], "name": spec.name, "extends": reference, **changes}
        )
        own = long_form(read_yaml(text, str(path), problems), Place(str(path)), folder, problems)
        again = build(with_base(own, folder, problems, (path.resolve(),)), problems, quiet=True)
    except (ModelError, ValueError):
        return None
    is_same = as_dict(again, folder) == wanted and list(again.compartments) == list(
        spec.compartments
    )
    return text if is_same else None


def _changes(base: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    changes, removals = {}, {}
    for key, shape in spec_shape().fields.items():
        old, new = base.get(key), wanted.get(key)
        if key in SECTIONS and isinstance(shape, Table) and isinstance(shape.entry, Record):
            old, new = old or {}, new or {}
            removals[key] = [name for name in old if name not in new]
            changes[key] = {
                name: _fields(old.get(name), entry, shape.entry.short)
                for name, entry in new.items()
                if old.get(name) != entry
            }
        elif key in ("title", "description", "fitted"):  # these are not inherited
            changes[key] = new or {}
        elif old != new:
            changes[key] = _fields(old, new, None)
    changes = {"remove": {key: names for key, names in removals.items() if names}, **changes}
    return {key: value for key, value in changes.items() if value != {}}


def _fields(old: Any, new: Any, short: str | None) -> Any:
    """What turns `old` into `new` when merged. A new value's source is stated even if the same."""
    old, new = (
        {short: entry} if short and not isinstance(entry, dict | None) else entry
        for entry in (old, new)
    )
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {
        key: _fields(old.get(key), new.get(key), None)
        for key in new | old
        if old.get(key) != new.get(key) or key == "source"
    }
