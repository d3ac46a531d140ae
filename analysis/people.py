"""Whether a model's numbers are people or shares of a population, and how they add over groups."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

PER = 100_000  # small shares of a population are told for so many people


@lru_cache(maxsize=32)
def first_total(spec: Spec) -> float:
    system = system_of(spec)
    return float(Evaluator(system.initial).stacked(system.values, ()).sum())


def is_in_fractions(spec: Spec) -> bool:
    """A dose of 1 mg is no population."""
    units = {own.unit for own in spec.declared_compartments.values()} - {"", "1"}
    are_shares = all(re.search("fraction|share|proportion", unit.lower()) for unit in units)
    is_whole = len(spec.compartments) > 1 and math.isclose(first_total(spec), 1, rel_tol=1e-6)
    return is_whole and are_shares


def counts_people(spec: Spec, output: str) -> bool:
    if entry := spec.observations.get(output):
        return entry.formula.op in ("count", "ever")
    is_compartment = output in spec.compartments or output in spec.document["compartments"]
    return is_compartment or (output.startswith("count(") and output.count(")") == 1)


def whole_names(spec: Spec, outputs: Iterable[str]) -> dict[str, list[str]]:
    """The outputs under the names that they were divided from, where every group is among them."""
    listed, stems = list(outputs), spec.strata.stems() if spec.strata else {}
    sizes: dict[str, int] = {}
    for stem in stems.values():
        sizes[stem] = sizes.get(stem, 0) + 1
    gathered: dict[str, list[str]] = {}
    for output in listed:
        gathered.setdefault(stems.get(output, output), []).append(output)
    found: dict[str, list[str]] = {}
    for key, members in gathered.items():
        parts = [member for member in members if member != key]
        found |= {key: members} if len(parts) == sizes.get(key) else {m: [m] for m in members}
    return found


def headline_outputs(spec: Spec) -> list[str]:
    """The compartments and observations, as totals where they have groups that can be added."""
    names = whole_names(spec, [*spec.declared_compartments, *spec.observations])
    totalled = spec.strata.totalled | spec.strata.additive if spec.strata else ()
    return [
        word for key, members in names.items() for word in ([key] if key in totalled else members)
    ]
