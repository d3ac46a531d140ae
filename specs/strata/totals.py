"""Outputs that add groups up."""

import itertools
from collections.abc import Sequence

from ..errors import ModelError, suggest
from ..spec import Spec


def totals(spec: Spec, kept: Sequence[str]) -> list[str]:
    """Such as `I[age=young]`, which as an output is summed over the other axes."""
    if (strata := spec.strata) is None:
        raise ModelError(f"{spec.name} has no groups to sum. Declare them under 'axes'.")
    for axis in kept:
        if axis not in strata.axes:
            raise ModelError(f"There is no axis '{axis}'. {suggest(str(axis), strata.axes)}")
    members = {member for key in strata.by for member, _ in strata.members(key) if member != key}
    outputs = []
    for key, axes in strata.by.items():
        if key in strata.additive and key not in members:
            choices = [[f"{a}={label}" for label in strata.axes[a]] for a in axes if a in kept]
            for marks in itertools.product(*choices):
                outputs.append(f"{key}[{', '.join(marks)}]" if marks else str(key))
    return outputs
