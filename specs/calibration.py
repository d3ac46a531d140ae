"""What a spec says about fitting: its data, its targets, and what is assumed of the unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from compartments.specs.priors import Prior

# For each series, a number or the name of a column.
NumberOrColumn: TypeAlias = Mapping[str, float | str]


class DatasetSource(NamedTuple):
    """Data that were gathered under their own scenarios. Without a file, they are in the fit's."""

    data: Path | None
    scenarios: tuple[str, ...]
    reading: Mapping[str, Any]


class Target(NamedTuple):
    """An estimate with its 95% interval; or, without a `value`, a range to stay within."""

    output: str
    at: float | None
    scenarios: tuple[str, ...]
    value: float | None
    low: float
    high: float


class NoiseLevel(NamedTuple):
    """`series` share it. If none are listed, it is that of each series that its name stands for."""

    series: tuple[str, ...]
    prior: Prior | None


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    data: Path | None
    reading: Mapping[str, Any]
    datasets: Mapping[str, DatasetSource]
    replicates: bool | str
    difference: tuple[str, ...]
    targets: Mapping[str, Target]
    estimate: tuple[str, ...]
    constraints: tuple[str, ...]
    loss: str | Mapping[str, str]
    weights: NumberOrColumn | None
    standard_errors: NumberOrColumn | None
    trials: NumberOrColumn | None
    noise: Mapping[str, NoiseLevel]
    priors: bool
    pool: tuple[str, ...]
    smooth: tuple[str, ...]
    spreads: Mapping[str, float | Prior]

    @property
    def files(self) -> list[Path]:
        return list(filter(None, [self.data, *(each.data for each in self.datasets.values())]))


class DrawsFile(NamedTuple):
    """A table of values that go together. `method` and `sha256` are those of saved draws."""

    path: Path
    columns: tuple[str, ...]
    method: str
    sha256: str
