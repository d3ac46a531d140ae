"""Matches the columns of a long table to a model's axes, and its labels to their groups."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from compartments.specs.errors import DataError, suggest
from compartments.specs.tables.labels import folded, groups_meant
from compartments.specs.tables.sheet import Sheet
from compartments.specs.tables.words import Codes


@dataclass(frozen=True)
class GroupAxes:
    """The `groups` of each axis. `of_series` gives the axes that a series may be divided by.

    With `keeps_apart`, `combine` never adds one group to another.
    """

    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    of_series: Callable[[str], Collection[str]] = lambda _: ()
    keeps_apart: bool = False

    def columns(self, sheet: Sheet, taken: Collection[int]) -> dict[str, int]:
        """The column of each axis that has one."""
        found: dict[str, int] = {}
        for column, header in enumerate(sheet.header if self.groups else ()):
            for axis in self.groups:
                if column not in taken and folded(header) in (
                    folded(axis),
                    f"{folded(axis)} group",
                ):
                    found.setdefault(axis, column)
        return found

    def places(self, sheet: Sheet, axis: str, column: int) -> Codes:
        """Of each row's group, on its axis."""
        texts, places = sheet.distinct(column)
        groups = self.groups[axis]
        meant = groups_meant(texts, groups)
        if strangers := [text for text in texts if text not in meant]:
            row = int(np.argmax(places == texts.index(strangers[0])))
            raise DataError(
                f"{sheet.place(row, column)}: '{strangers[0][:60]}' is no group of the axis "
                f"{axis}. {suggest(strangers[0], groups)} Leave such rows out with 'without', or "
                "add all the rows up with combine: sum."
            )
        order = {group: place for place, group in enumerate(groups)}
        return np.array([order[meant[text]] for text in texts], np.int32)[places]
