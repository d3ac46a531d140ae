"""Which inputs a study varies, and over what ranges."""

from collections.abc import Mapping

from ...specs.errors import ModelError
from ...specs.formulas.tree import name
from ...specs.reader import check_settable
from ...specs.spec import Range, Spec
from ...specs.system import system_of
from .. import arguments
from ..arguments import Ranges


def varied_ranges(spec: Spec, ranges: Ranges | None, spread: float | None) -> dict[str, Range]:
    """The spec's ranges, or those given, or every number in the spec give or take `spread`."""
    if ranges is not None and spread is not None:
        raise ModelError("Give either 'ranges' or 'spread', not both.")
    if spread is not None:
        ranges = _spread_out(spec, arguments.positive_number(spread, "spread"))
    elif ranges is None:
        ranges = {key: ends for key, ends in spec.ranges.items() if ends[0] < ends[1]}
    if not isinstance(ranges, Mapping) or not ranges:
        raise ModelError(
            "There is nothing to vary. Give parameters a 'range' in the spec, "
            "or pass 'ranges' by name, or a 'spread' such as 0.1."
        )
    for key in ranges:
        check_settable(spec, key)
    return {key: arguments.bounds(ends, key) for key, ends in ranges.items()}


def _spread_out(spec: Spec, spread: float) -> dict[str, Range]:
    """Zeros have no spread, and a formula of other parameters follows them."""
    if spread > 1:
        raise ModelError(
            f"'spread' is a share of each value, at most 1, not {spread:g}. 10% is 0.1."
        )
    values = {
        key: system_of(spec).values.get(name(key), 0.0)
        for key in spec.inputs
        if key not in spec.overridden
    }
    return {k: (v - spread * abs(v), v + spread * abs(v)) for k, v in values.items() if v != 0}
