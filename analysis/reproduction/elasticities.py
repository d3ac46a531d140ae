"""The percentage by which R0 changes for each percent that a value does."""

import numpy as np
import pandas as pd

from compartments.analysis.reproduction.next_generation import next_generation
from compartments.specs.arrays import Array
from compartments.specs.changes import freed
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import TIME, depending_on, name
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_MOST_ALONE = 1000  # parameters
_STEP = 1e-4
_SHIFTS = _STEP * np.array([-2, -1, 0, 1, 2])
_KINK = 1e-6  # the jump in an elasticity that makes it undefined


def elasticities(spec: Spec, time: float) -> "pd.Series[float]":
    """For the parameters, and the rates that change with time. NaN where R0 has a kink."""
    system = system_of(spec)
    meanings = [system.unchanged[name(key)] for key in spec.named_formulas]
    on_time, on_state = (depending_on(meanings, own) for own in ({TIME}, system.state_set))
    timed = [
        key
        for key, meaning in zip(spec.named_formulas, meanings, strict=True)
        if meaning in on_time and meaning not in on_state
    ]
    stems = spec.strata.stems() if spec.strata and len(spec.parameters) > _MOST_ALONE else {}
    members: dict[str, list[str]] = {}
    for key in (*spec.parameters, *timed):
        if key not in spec.overridden:
            members.setdefault(stems.get(key, key), []).append(key)
    plain = [key for key, own in members.items() if system.values.keys() >= set(map(name, own))]
    found = dict(zip(plain, _of(spec, spec, [members[key] for key in plain], time), strict=True))
    for key, own in members.items():
        if key not in found:
            (found[key],) = _of(spec, freed(spec, tuple(own)), [own], time)
    return pd.Series(found, list(members), float, name="elasticity")


def _of(original: Spec, spec: Spec, changed: list[list[str]], time: float) -> Array:
    """Fourth-order differences in the logarithms, all in one batch."""
    if not changed:
        return np.empty(0)
    before, method = system_of(original), next_generation(system_of(spec))
    factors = np.exp(np.eye(len(changed))[:, :, None] * _SHIFTS).reshape(len(changed), -1)
    frozen = {**before.values, TIME: time}
    varied = {
        name(key): evaluate(before.unchanged[name(key)], frozen) * factor
        for keys, factor in zip(changed, factors, strict=True)
        for key in keys
    }
    numbers = method.solve({**method.system.values, TIME: time, **varied}, factors.shape[1]).value
    with np.errstate(all="ignore"):
        far_down, down, here, up, far_up = np.log(numbers).reshape(len(changed), -1).T
        slope = (8 * (up - down) - (far_up - far_down)) / (12 * _STEP)
        # Zero for anything smooth, to fourth order; of first order where two strains tie.
        kink = np.abs(far_up + far_down - 4 * (up + down) + 6 * here) / _STEP
    return np.where(kink < _KINK, np.round(slope, 10) + 0.0, np.nan)
