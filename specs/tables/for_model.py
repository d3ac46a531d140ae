"""Reads a table for one model: in its names, and divided by its groups."""

from collections.abc import Collection

import pandas as pd

from compartments.specs.errors import warn
from compartments.specs.spec import Spec
from compartments.specs.strata.axes import member_name
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.frames import frame_of
from compartments.specs.tables.gathering import DataSeries
from compartments.specs.tables.labels import folded, groups_meant
from compartments.specs.tables.reading import Reading


def axes_of(spec: Spec) -> GroupAxes:
    if (strata := spec.strata) is None:
        return GroupAxes()
    words = _ModelWords(spec)

    def of_series(header: str) -> Collection[str]:
        """A column that the model does not name, as of standard errors, goes with any axis."""
        name = words.meant(header)
        return strata.by.get(name, () if name in words.names else tuple(strata.axes))

    return GroupAxes(strata.axes, of_series)


def frame_for(spec: Spec, reading: Reading) -> pd.DataFrame:
    for message in reading.warnings:
        warn(message)
    names, members = _outputs(_ModelWords(spec), reading.series)
    table = frame_of(reading, names)
    table.attrs.pop("long", None)
    if members:
        table.attrs["members"] = members
    return table


def by_group(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    """`read_data` knows no model, so it gives a long table by state a column for each state."""
    names, values = table.attrs.get("long", ("", ""))
    axes, words = axes_of(spec), _ModelWords(spec)
    for axis in axes.of_series(values) if words.meant(values) in words.names else ():
        groups = groups_meant(map(str, table.columns), axes.groups[axis])
        if folded(axis) == folded(names) and len(groups) == len(table.columns):
            series = [DataSeries(values, {axis: group}, None) for group in groups.values()]
            outputs, members = _outputs(words, series)
            table = table.set_axis(outputs, axis="columns")
            table.attrs = {**table.attrs, "long": ("", ""), "members": members}
    return table


def _outputs(
    words: "_ModelWords", every: list[DataSeries]
) -> tuple[list[str], dict[str, dict[str, str]]]:
    """The model's name for each series; and for each name that was divided, its parts by group."""
    names = [words.output(series) for series in every]
    members: dict[str, dict[str, str]] = {}
    for name, series in zip(names, every, strict=True):
        if series.groups:
            groups = ", ".join(sorted(f"{axis}={g}" for axis, g in series.groups.items()))
            members.setdefault(words.meant(series.name), {})[groups] = name
    return names, members


class _ModelWords:
    def __init__(self, spec: Spec) -> None:
        self._strata = spec.strata
        self.names = {*spec.observable, *(spec.strata.by if spec.strata else ())}
        self._alike: dict[str, list[str]] = {}
        for name in self.names:
            self._alike.setdefault(folded(name), []).append(name)

    def meant(self, header: str) -> str:
        """`New cases` stands for `new_cases`, if it could stand for nothing else."""
        alike = self._alike.get(folded(header), [])
        return alike[0] if len(alike) == 1 and header not in self.names else header

    def output(self, series: DataSeries) -> str:
        """Such as `deaths_Ohio`, or `deaths[state=Ohio]` if other axes are summed over."""
        name = self.meant(series.name)
        if not (series.groups and self._strata):
            return name
        if len(series.groups) < len(self._strata.by.get(name, ())):
            return self._strata.subscripted(name, series.groups)
        return member_name(name, list(series.groups.values()))
