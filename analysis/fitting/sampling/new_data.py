"""The noise that new data would have, for each output that was fitted."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import ModelError
from compartments.specs.likelihoods import family_named
from compartments.specs.tables.draws import NOISE_OF


class SeriesNoise(NamedTuple):
    loss: str
    levels: Array  # for each draw, of a point whose weight is 1


# By output: its noise, or else why that is not known.
NoiseByOutput: TypeAlias = Mapping[str, SeriesNoise | str]


def noise_of_fit(problem: FitProblem, levels: Array) -> NoiseByOutput:
    """`levels` is (draw, part of the loss)."""
    loss, observed = problem.loss, problem.observed
    gathered: dict[str, list[Indices]] = {}
    reasons = {}
    for column, points in zip(observed.columns, observed.points_by_column, strict=True):
        if not column.target:
            gathered.setdefault(column.output, []).append(points)
        if column.has_trials:
            reasons[column.output] = "depends on the number of trials"
        elif column.is_differenced:
            reasons[column.output] = "is that of its increases"
    noise: dict[str, SeriesNoise | str] = {}
    for output, own in gathered.items():
        weights, parts = (each[np.concatenate(own)] for each in (loss.weights, loss.owners))
        if output in reasons or np.ptp(weights) or np.ptp(parts):
            noise[output] = reasons.get(output, "differs by point")
        else:
            noise[output] = SeriesNoise(loss.names[output], levels[:, parts[0]] / weights[0] ** 0.5)
    return noise


def noise_as_columns(noise: NoiseByOutput) -> dict[str, Array]:
    return {
        f"{NOISE_OF}{key}: {own.loss}": own.levels
        for key, own in noise.items()
        if not isinstance(own, str)
    }


def saved_noise(table: pd.DataFrame) -> NoiseByOutput:
    noise = {}
    for header in (key for key in table.columns if key.startswith(NOISE_OF)):
        output, _, loss = header.removeprefix(NOISE_OF).rpartition(": ")
        noise[output] = SeriesNoise(loss, table[header].to_numpy())
    return noise


def with_noise(
    rng: np.random.Generator, runs: Array, outputs: list[str], noise: NoiseByOutput, draws: Indices
) -> Array:
    """`runs` is (draw, time, output), for these of the draws."""
    noisy = runs.copy()
    for column, key in enumerate(outputs):
        if key not in noise:
            raise ModelError(
                f"'{key}' was not fitted, or has no one noise level for new times. "
                "Leave out 'noise'."
            )
        if isinstance(own := noise[key], str):
            raise ModelError(
                f"The noise of '{key}' {own}, so it is unknown at new times. Leave out 'noise'."
            )
        family = family_named(own.loss)[1](np.ones(1), np.ones(1), np.zeros(1, dtype=np.intp))
        noisy[:, :, column] = family.draw(rng, runs[:, :, column], own.levels[draws, None])
    return np.where(np.isnan(runs), np.nan, noisy)
