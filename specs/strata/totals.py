"""Names that stand for several groups at once."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from compartments.specs.errors import ModelError, suggest
from compartments.specs.formulas.parser import FormulaError
from compartments.specs.spec import Spec
from compartments.specs.strata.axes import members_meant

T = TypeVar("T")


def totals(spec: Spec, kept: Sequence[str]) -> list[str]:
    """An output for each compartment and count, and each group of the axes that are kept."""
    if (strata := spec.strata) is None:
        raise ModelError(f"{spec.name} has no groups to sum. Declare them under 'axes'.")
    for axis in kept:
        if axis not in strata.axes:
            raise ModelError(f"There is no axis '{axis}'. {suggest(str(axis), strata.axes)}")
    members, outputs = strata.stems(), []
    for key, axes in strata.by.items():
        is_whole = key in strata.totalled and not {*axes} & {*kept}
        if (is_whole or key in strata.additive) and key not in members:
            own = [axis for axis in axes if axis in kept]
            for labels in itertools.product(*(strata.axes[axis] for axis in own)):
                outputs.append(strata.subscripted(str(key), dict(zip(own, labels, strict=True))))
    return outputs


def members_of(spec: Spec, names: Sequence[str]) -> list[str]:
    """With each name that has groups replaced by its members."""
    return list(dict.fromkeys(member for key in names for member in by_member(spec, {key: None})))


def by_member(spec: Spec, values: Mapping[Any, T]) -> dict[Any, T]:
    """`gamma` gives its value to each member, unless `gamma[old]` gives that one another."""
    if (strata := spec.strata) is None:
        return dict(values.items())
    meant = []
    for key, value in values.items():
        try:
            members = [member for member, _ in members_meant(strata, str(key))]
        except FormulaError as error:
            raise ModelError(f"In '{key}': {error}") from None
        meant.append((members, value))
    return {m: value for members, value in sorted(meant, key=lambda p: -len(p[0])) for m in members}
