"""New numbers for a spec's plain values, without reading the whole of it again.

Its equations stay the same, so all that was made from them serves the new spec too.
"""

import math
import re
from dataclasses import replace
from functools import lru_cache

from compartments.specs import validation
from compartments.specs.dating import may_hold_date
from compartments.specs.document import Document, Text
from compartments.specs.errors import Problems
from compartments.specs.formulas.parser import NUMBER, parse
from compartments.specs.formulas.tree import Expr, name
from compartments.specs.ranges import with_ranges
from compartments.specs.scope import Scope
from compartments.specs.spec import Entry, Revaluation, Spec, initial_name
from compartments.specs.stages import with_stages
from compartments.specs.system import system_of
from compartments.specs.variants import merge

_FIELDS = {"parameters": "value", "compartments": "initial"}
_SIGNED_NUMBER = re.compile(f"-?{NUMBER}")


def revalued(spec: Spec, changes: Document) -> Spec | None:
    """None unless `changes` only gives sound numbers to what were plain numbers."""
    base, problems = spec.unstaged or spec, Problems()
    if not _only_numbers(base, changes) or _bounds_follow_values(base):
        return None
    document = _amended(base.document, changes)
    expanded = document if base.expanded is base.document else _amended(base.expanded, changes)
    parameters, compartments = dict(base.parameters), dict(base.compartments)
    values = {}
    for key, entry in changes["parameters"].items():
        parameters[key] = _with_number(parameters[key], entry["value"], expanded["parameters"][key])
        values[name(key)] = float(entry["value"])
    for key, entry in changes["compartments"].items():
        written = expanded["compartments"][key]
        compartments[key] = _with_number(compartments[key], entry["initial"], written)
        values[name(initial_name(key))] = float(entry["initial"])
    new = replace(
        base, document=document, expanded=expanded, parameters=parameters, compartments=compartments
    )
    system = system_of(base).revalued(new, values)
    validation.check_values(system, problems)
    if _ranges_follow_values(base.template):
        new = with_ranges(system, Scope.of(expanded, problems))
    if problems.errors:
        return None  # reading it in full gives the message
    new = _marked(new, base, values)
    return _marked(with_stages(new, problems), spec, values) if spec.stages else new


def _amended(document: Document, changes: Document) -> Document:
    """As `merge` would give it, but sharing all that stays the same."""
    touched = {
        section: {key: old[key] for key in entries if key in old}
        for section, entries in changes.items()
        for old in [document.get(section, {})]
    }
    amended = {key: value for key, value in document.items() if key != "fitted"}
    for section, entries in merge(touched, changes, Problems()).items():
        amended[section] = document.get(section, {}) | entries
    return amended


def _with_number(entry: Entry, number: Text, written: Document) -> Entry:
    source = str(written.get("source", ""))
    return replace(entry, formula=parse(str(number)), source=source, place=number.place)


def _only_numbers(spec: Spec, changes: Document) -> bool:
    values = system_of(spec).values
    return all(
        name(key if section == "parameters" else initial_name(key)) in values
        and _is_number(text := entry.get(field))
        and math.isfinite(float(text))
        and not may_hold_date(text)
        for section, field in _FIELDS.items()
        for key, entry in changes[section].items()
    )


@lru_cache(maxsize=32)
def _ranges_follow_values(spec: Spec) -> bool:
    entries = (entry for section in _FIELDS for entry in spec.expanded.get(section, {}).values())
    return not all(_is_number(end) for entry in entries for end in entry.get("range", []))


def _is_number(text: object) -> bool:
    return isinstance(text, str) and bool(_SIGNED_NUMBER.fullmatch(text))


def _bounds_follow_values(spec: Spec) -> bool:
    control = spec.expanded.get("control") or {}
    ends = [end for pair in control.get("vary", {}).values() for end in pair]
    ends += [control["budget"]["at_most"]] if "budget" in control else []
    return not all(map(_is_number, ends))


def _marked(spec: Spec, origin: Spec, values: dict[Expr, float]) -> Spec:
    template, earlier = origin.revaluation or (origin, {})
    object.__setattr__(spec, "revaluation", Revaluation(template, {**earlier, **values}))
    return spec
