"""Sensitivity about the model's own values: one at a time, and elasticities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.results import figure
from compartments.analysis.sensitivity.inputs import (
    hidden_by_scenarios,
    plain_numbers,
    present_values,
)
from compartments.analysis.sensitivity.result import Sensitivity, long_table
from compartments.analysis.sensitivity.study import Study
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, SolverError, listing

_STEP = 1e-5
_JUMP = 1e-3  # of an output's size
_STEPS_FROM_ZERO = np.logspace(-7, -25, 10)
_SLOPES_AGREE = 1e-2  # between two lengths of step; within `_AS_GOOD`, the longer is taken
_AS_GOOD = 1e-5  # relative
_SMALL_CHANGE = 1e-7  # of the output: the first step is short enough


@dataclass(frozen=True, repr=False, eq=False)
class OneAtATime(Sensitivity):
    """The effect of changing each value alone, from `Model.one_at_a_time`.

    The table has the ``baseline``, the ``value`` and ``change`` with a parameter multiplied by the
    factor, and ``change_down`` with it divided.

    Attributes
    ----------
    factor : float

    Examples
    --------
    >>> cm.load("sir").one_at_a_time(outputs="r0()").ranking.index[0]
    'beta'
    """

    title = "One-at-a-time changes"
    plots = ("tornado",)

    factor: float

    @property
    def ranking(self) -> "pd.Series[float]":
        """Each parameter's mean absolute change, over the outputs and times, largest first."""
        changes = self.table["change"].abs().groupby(self.table["parameter"], sort=False).mean()
        return changes.sort_values(ascending=False, kind="stable").rename("mean absolute change")

    def _as_text(self, most_rows: int | None) -> str:
        ranking = self.ranking.to_string(float_format=figure, header=False)
        return f"{super()._as_text(most_rows)}\n\nMean absolute change\n{ranking}"


@dataclass(frozen=True, repr=False, eq=False)
class Elasticities(Sensitivity):
    """Local sensitivities, from `Model.elasticities`.

    The table has each ``elasticity``, in percent for each percent, and each plain ``derivative``.

    Examples
    --------
    >>> cm.load("sir").elasticities(outputs="r0()").table["derivative"].round(4).tolist()
    [10.0, -30.0]
    """

    title = "Elasticities"
    plots = ("bars", "over_time")


def one_at_a_time(study: Study, parameters: Names | None, factor: float) -> OneAtATime:
    spec = study.spec
    if arguments.positive_number(factor, "factor") == 1:
        raise ModelError("A 'factor' of 1 changes nothing. Use 2 to double each value, say.")
    values = present_values(spec, parameters, list(spec.ranges) or _plain_parameters(study))
    if parameters is None:
        study.asides += hidden_by_scenarios(spec, only_uncertain=bool(spec.ranges))
    own = np.array(list(values.values()))
    base, moved = _one_by_one(study, values, np.outer(own, [factor, 1 / factor]))
    if zeros := [key for key, value in values.items() if value == 0]:
        study.notes.append(f"A factor does not change what is zero: {', '.join(zeros)}.")
    up, down = moved[:, 0], moved[:, 1]
    columns = {"baseline": base[None], "value": up, "change": up - base, "change_down": down - base}
    ends = {
        k: (min(v / factor, v * factor), max(v / factor, v * factor)) for k, v in values.items()
    }
    table = _table(study, list(values), columns)
    return OneAtATime(spec, table, ends, study.runs, study.finish(), factor)


def elasticities(study: Study, parameters: Names | None) -> Elasticities:
    """By central differences between runs that take the same steps."""
    values = present_values(study.spec, parameters, _plain_parameters(study))
    if parameters is None:
        study.asides += hidden_by_scenarios(study.spec, only_uncertain=False)
    own = np.array(list(values.values()))
    slopes = np.empty((len(own), len(study.times), len(study.outputs)))
    others = {key: value for key, value in values.items() if value}
    shifted = np.outer(own[own != 0], [1 + _STEP, 1 - _STEP])
    base, moved = _one_by_one(study, others, shifted, paired=True)
    slopes[own != 0] = (moved[:, 0] - moved[:, 1]) / -np.diff(shifted)[:, :, None]
    # Over so small a step, a smooth output changes by as much downwards as upwards.
    up, down = np.abs(moved - base).swapaxes(0, 1)
    jumps = np.maximum(up, down) > _JUMP * np.abs(moved).max(axis=1)
    jumps &= np.minimum(up, down) < 0.1 * np.maximum(up, down)
    if jumps.any():
        slopes[own != 0] = np.where(jumps, np.nan, slopes[own != 0])
        keys = [key for key, flags in zip(others, jumps, strict=True) if flags.any()]
        study.notes.append(f"Some outputs jump with {listing(keys)} just here, and give NaN.")
    for row, key in enumerate(values):
        if key not in others:
            slopes[row] = _slope_from_zero(study, key)
    with np.errstate(all="ignore"):
        relative = slopes * own[:, None, None] / np.where(base == 0, np.nan, base) + 0.0
    table = _table(study, list(values), {"elasticity": relative, "derivative": slopes})
    ends = {key: (value, value) for key, value in values.items()}
    return Elasticities(study.spec, table, ends, study.runs, study.finish())


@np.errstate(all="ignore")
def _slope_from_zero(study: Study, key: str) -> Array:
    """Only upwards, since below zero a rate or a size may make no sense.

    Zero suggests no size for the step, so it is shortened until two slopes agree.
    """
    pairs = np.column_stack([_STEPS_FROM_ZERO, 0 * _STEPS_FROM_ZERO]).reshape(-1, 1)
    outputs = study.run([key], pairs, paired=True).values
    base, changes = outputs[-1], outputs[::2] - outputs[1::2]
    slopes = changes / _STEPS_FROM_ZERO[:, None, None]
    gaps = np.nan_to_num(np.abs(slopes[:-1] / slopes[1:] - 1), nan=np.inf)
    first = np.maximum(gaps, _AS_GOOD).argmin(axis=0)
    found = np.select(
        [
            np.abs(changes[0]) <= _SMALL_CHANGE * np.abs(base),
            gaps.min(axis=0) < _SLOPES_AGREE,
            np.abs(slopes[1]) < 0.1 * np.abs(slopes[0]),  # of second order
        ],
        [slopes[0], np.take_along_axis(slopes, first[None] + 1, axis=0)[0], 0.0],
        np.nan,
    )
    if (np.isnan(found) & np.isfinite(base)).any():
        study.notes.append(f"Some outputs have no derivative by {key} at zero, and give NaN.")
    return found


def _plain_parameters(study: Study) -> list[str]:
    return [key for key in plain_numbers(study.spec) if not key.endswith("(0)")]


def _one_by_one(
    study: Study, values: Mapping[str, float], shifted: Array, paired: bool = False
) -> tuple[Array, Array]:
    """The outputs as they are, and as (name, shift, time, output) with one value shifted.

    A value that follows others is run by itself: setting it would cut it loose from them.
    """
    names, own, plain = (
        np.array(list(values)),
        np.array(list(values.values())),
        plain_numbers(study.spec),
    )
    follows = np.array([key not in plain for key in values], dtype=bool)
    moved = np.empty((*shifted.shape, len(study.times), len(study.outputs)))
    for rows in [*np.flatnonzero(follows)[:, None], np.flatnonzero(~follows)]:
        alone = np.eye(len(rows), dtype=bool).repeat(2, axis=0)
        samples = np.where(alone, shifted[rows].reshape(-1, 1), own[rows])
        unshifted = np.tile(own[rows], (1 + paired, 1))
        batch = study.run(names[rows].tolist(), np.r_[unshifted, samples], paired)
        if batch.failed[0]:
            raise SolverError(str(batch.first_failure))
        study.note_failures(batch)
        moved[rows] = batch.values[len(unshifted) :].reshape(-1, *moved.shape[1:])
    return batch.values[0], moved


def _table(study: Study, names: list[str], columns: Mapping[str, Array]) -> pd.DataFrame:
    """From columns of shape (name, time, output)."""
    blocks = [
        (output, time, {key: column[:, *at] for key, column in columns.items()})
        for output, time, at in study.places()
    ]
    return long_table(blocks, names)
