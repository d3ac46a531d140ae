"""The percentage by which R0 changes for each percent that a value does."""

import numpy as np
import pandas as pd

from compartments.analysis.reproduction.next_generation import next_generation
from compartments.specs.arrays import Array
from compartments.specs.changes import freed
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import TIME, name, names_in
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_STEP = 1e-4
_SHIFTS = _STEP * np.array([-2, -1, 0, 1, 2])
_KINK = 1e-6  # the jump in an elasticity that makes it undefined


def elasticities(spec: Spec, time: float) -> "pd.Series[float]":
    """For the parameters, and the rates that change with time. NaN where R0 has a kink."""
    system = system_of(spec)
    uses = {key: set(names_in(system.unchanged[name(key)])) for key in spec.named_formulas}
    timed = [
        key for key, used in uses.items() if "t" in used and used.isdisjoint(spec.compartments)
    ]
    plain = [key for key in spec.parameters if name(key) in system.values]
    found = dict(zip(plain, _of(spec, spec, plain, time), strict=True))
    for key in (*spec.parameters, *timed):
        if key in spec.overridden:
            found.pop(key, None)
        elif key not in found:
            (found[key],) = _of(spec, freed(spec, (key,)), [key], time)
    return pd.Series(
        found, [key for key in (*spec.parameters, *timed) if key in found], float, name="elasticity"
    )


def _of(original: Spec, spec: Spec, keys: list[str], time: float) -> Array:
    """Fourth-order differences in the logarithms, all in one batch."""
    if not keys:
        return np.empty(0)
    before, method = system_of(original), next_generation(system_of(spec))
    factors = np.exp(np.eye(len(keys))[:, :, None] * _SHIFTS).reshape(len(keys), -1)
    varied = {
        name(key): evaluate(before.unchanged[name(key)], {**before.values, TIME: time}) * factor
        for key, factor in zip(keys, factors, strict=True)
    }
    numbers = method.solve({**method.system.values, TIME: time, **varied}, factors.shape[1]).value
    with np.errstate(all="ignore"):
        far_down, down, here, up, far_up = np.log(numbers).reshape(len(keys), -1).T
        slope = (8 * (up - down) - (far_up - far_down)) / (12 * _STEP)
        # Zero for anything smooth, to fourth order; of first order where two strains tie.
        kink = np.abs(far_up + far_down - 4 * (up + down) + 6 * here) / _STEP
    return np.where(kink < _KINK, np.round(slope, 10) + 0.0, np.nan)
