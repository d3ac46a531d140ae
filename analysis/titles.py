"""What plots and pages call a model's outputs and scenarios."""

import re
from functools import lru_cache

from compartments.specs.spec import Quantity, Spec

_PERIOD = r"(?:hour|day|week|month|quarter|year)"
_OWN_WINDOW = re.compile(rf",? (?:(?:in|during|over) the(?: past| last)?|per|a|each) {_PERIOD}$")


def title_of(spec: Spec, output: str, is_total: bool = False) -> str:
    """An observation's label tells of its own window. A total keeps it only if that comes off."""
    label, _ = described(spec).get(output, ("", ""))
    if is_total and output in spec.observations and spec.observations[output].window:
        label, has_ending = _OWN_WINDOW.subn("", label)
        label = label if has_ending else ""
    is_compartment = output in spec.compartments or output in spec.document["compartments"]
    return f"{output}: {label}" if label and is_compartment else label or output


def scenario_label(spec: Spec | None, key: str) -> str:
    return (spec.scenarios[key].label if spec and key in spec.scenarios else "") or str(key)


@lru_cache(maxsize=8)
def described(spec: Spec) -> dict[str, tuple[str, str]]:
    """Each name's label and unit. A name with groups has them only as it was written."""
    written = {
        str(key): (str(entry.get("label", "")), str(entry.get("unit", "")))
        for section in ("compartments", "parameters", "define", "observe")
        for key, entry in spec.document.get(section, {}).items()
    }
    entries: dict[str, Quantity] = {**spec.named_formulas, **spec.compartments, **spec.observations}
    return written | {key: (entry.label, entry.unit) for key, entry in entries.items()}


def time_in_units(spec: Spec) -> str:
    """Such as "time in years". Empty if the clock has no unit."""
    return f"time in {spec.time.unit.removesuffix('s')}s" if spec.time.unit else ""
