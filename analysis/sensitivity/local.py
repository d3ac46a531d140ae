"""Sensitivity about the model's own values: one at a time, and elasticities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...specs.errors import ModelError, SolverError
from ...specs.formulas.evaluate import Array
from .. import arguments
from ..arguments import Names
from ..results import figure
from .study import Sensitivity, Study, long_table, plain_numbers, present_values

_STEP = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class OneAtATime(Sensitivity):
    """The `baseline`; the `value` and `change` with a parameter multiplied by the factor;
    and `change_down`, with it divided."""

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
    """Each `elasticity`, in percent for each percent, and each plain `derivative`."""

    title = "Elasticities"
    plots = ("bars", "over_time")


def one_at_a_time(study: Study, parameters: Names | None, factor: float) -> OneAtATime:
    spec = study.spec
    if arguments.positive_number(factor, "factor") == 1:
        raise ModelError("A 'factor' of 1 changes nothing. Use 2 to double each value, say.")
    values = present_values(spec, parameters, list(spec.ranges) or _plain_parameters(study))
    own, scales = np.array(list(values.values())), factor ** np.eye(len(values))
    outputs = _outputs(study, list(values), np.r_[[own], own * scales, own / scales])
    if zeros := [key for key, value in values.items() if value == 0]:
        study.notes.append(f"A factor does not change what is zero: {', '.join(zeros)}.")
    base, (up, down) = outputs[0], np.split(outputs[1:], 2)
    blocks = [
        (
            output,
            time,
            {
                "baseline": base[at],
                "value": up[:, *at],
                "change": (up - base)[:, *at],
                "change_down": (down - base)[:, *at],
            },
        )
        for output, time, at in _places(study)
    ]
    ends = {key: (value / factor, value * factor) for key, value in values.items()}
    return OneAtATime(
        spec, long_table(blocks, list(values)), ends, len(outputs), study.finish(), factor
    )


def elasticities(study: Study, parameters: Names | None) -> Elasticities:
    """By central differences between runs that take the same steps."""
    values = present_values(study.spec, parameters, _plain_parameters(study))
    own = np.array(list(values.values()))
    steps = _STEP * np.where(own == 0, 1e-2, np.abs(own))
    # From zero, only upwards: below it a rate or a size may make no sense.
    shifts = np.stack([np.diag(steps), -np.diag(steps * (own != 0))], axis=1).reshape(-1, len(own))
    outputs = _outputs(study, list(values), np.r_[[own, own], own + shifts], paired=True)
    slopes = (outputs[2::2] - outputs[3::2]) / (steps * (1 + (own != 0)))[:, None, None]
    with np.errstate(all="ignore"):
        relative = slopes * own[:, None, None] / np.where(outputs[0] == 0, np.nan, outputs[0]) + 0.0
    blocks = [
        (output, time, {"elasticity": relative[:, *at], "derivative": slopes[:, *at]})
        for output, time, at in _places(study)
    ]
    ends = {key: (value, value) for key, value in values.items()}
    return Elasticities(
        study.spec, long_table(blocks, list(values)), ends, len(outputs), study.finish()
    )


def _plain_parameters(study: Study) -> list[str]:
    return [key for key in plain_numbers(study.spec) if key in study.spec.parameters]


def _places(study: Study) -> list[tuple[str, float, tuple[int, int]]]:
    return [
        (output, float(time), (moment, column))
        for column, output in enumerate(study.outputs)
        for moment, time in enumerate(study.times)
    ]


def _outputs(study: Study, names: list[str], samples: Array, paired: bool = False) -> Array:
    batch = study.run(names, samples, paired)
    if batch.failed[0]:
        raise SolverError(str(batch.first_failure))
    if batch.first_failure:
        study.notes.append(
            f"{batch.failed.sum()} of the runs failed, and give NaN. The first: "
            f"{batch.first_failure}"
        )
    return batch.values
