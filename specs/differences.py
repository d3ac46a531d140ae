"""How one spec differs from another, in flows and values."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from compartments.specs.schema import SECTIONS, spec_shape
from compartments.specs.spec import Spec
from compartments.specs.writer import as_dict, plain

# A difference in these changes no result.
_DESCRIPTIVE = ("label", "source", "unit", "symbol")
_SETTINGS = ("time", "axes", "matrices", "apply", "resumed", "fit", "control")


class Difference(NamedTuple):
    """`old` is None for an addition, and `new` for a removal."""

    section: str
    name: str
    old: Any
    new: Any

    def __str__(self) -> str:
        subject = f"{SECTIONS.get(self.section, self.section)} {self.name}".strip()
        if self.old is None or self.new is None:
            sign, entry = ("+", self.new) if self.old is None else ("-", self.old)
            return f"{sign} {subject}: {_shown(entry)}"
        if not isinstance(self.old, dict):
            return f"~ {subject}: {_shown(self.old)} -> {_shown(self.new)}"
        changes = [
            f"{key} {_shown(self.old.get(key))} -> {_shown(self.new.get(key))}"
            for key in self.old | self.new
            if self.old.get(key) != self.new.get(key)
        ]
        return f"~ {subject}: {'; '.join(changes)}"


def differences(spec: Spec, base: Spec) -> Iterator[Difference]:
    for section in (*SECTIONS, *_SETTINGS):
        old, new = _entries(base, section), _entries(spec, section)
        for name in old | new:
            if old.get(name) != new.get(name):
                yield Difference(section, name, old.get(name), new.get(name))


def _entries(spec: Spec, section: str) -> dict[str, Any]:
    if section in _SETTINGS:
        settings = as_dict(spec).get(section, {})
        return settings if isinstance(settings, dict) else {"": settings}
    shape: Any = spec_shape().fields[section]
    return {
        str(name): {
            str(key): plain(value, shape.entry.fields[key])
            for key, value in entry.items()
            if key not in _DESCRIPTIVE and (key, value) != ("kind", "linear")
        }
        for name, entry in spec.document.get(section, {}).items()
    }


def _shown(value: Any) -> str:
    return "none" if value is None else json.dumps(value, ensure_ascii=False).replace('"', "")
