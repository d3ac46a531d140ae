"""What the results of all sensitivity methods share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from compartments.analysis.results import Result, counted
from compartments.specs.errors import ModelError, suggest
from compartments.specs.spec import Range, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """What the sensitivity methods' results have in common.

    Attributes
    ----------
    title : str
    plots : tuple of str
        The kinds that `plot` can draw.
    ranges : dict
        The lowest and highest value of each input.
    runs : int
        How many runs the study took.

    Examples
    --------
    >>> cm.load("sir").prcc(200, outputs="R").ranges
    {'beta': (0.15, 0.6), 'gamma': (0.05, 0.2)}
    """

    title: ClassVar[str]
    plots: ClassVar[tuple[str, ...]]

    _spec: Spec
    _table: pd.DataFrame
    ranges: dict[str, Range]
    runs: int
    notes: tuple[str, ...] = field()  # with no default, so that subclasses can add fields
    _period: str = field(default="", kw_only=True)
    _subject: str = field(default="", kw_only=True)  # if it is not just the model

    @property
    def table(self) -> pd.DataFrame:
        """A row for each output, time and parameter."""
        return self._table

    @property
    def headline(self) -> str:
        return (
            f"{self.title} of {self._subject or self._spec.name}, from {counted(self.runs, 'run')}"
        )

    def plot(
        self,
        kind: Literal["bars", "stacked", "second_order", "over_time", "tornado"] | None = None,
        *,
        ax: "Panels | None" = None,
    ) -> "Figure":
        """Draw the study.

        Parameters
        ----------
        kind : {"bars", "stacked", "second_order", "over_time", "tornado"}, optional
            One of this method's `plots`. Default: the first, or "over_time" if there are many
            times.
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sir").sobol(outputs="R").plot("stacked")
        """
        from compartments.analysis.plots.canvas import with_heading
        from compartments.analysis.plots.sensitivity import plot_study

        has_many_times = self._table["time"].nunique() > 3 and "over_time" in self.plots
        usual = "over_time" if has_many_times else self.plots[0]
        if (chosen := usual if kind is None else kind) not in self.plots:
            raise ModelError(
                f"There is no plot '{kind}' for this method. {suggest(str(kind), self.plots)}"
            )
        return with_heading(plot_study(self, self._spec, chosen, ax), self._subject)


def long_table(
    blocks: Sequence[tuple[str, float, Mapping[str, Any]]], names: Sequence[str]
) -> pd.DataFrame:
    """From the columns for each output and time, which have an entry for each parameter."""
    columns = {
        "output": np.repeat([output for output, _, _ in blocks], len(names)),
        "time": np.repeat([time for _, time, _ in blocks], len(names)),
        "parameter": list(names) * len(blocks),
    }
    for key in blocks[0][2]:
        columns[key] = np.concatenate(
            [np.broadcast_to(block[key], len(names)) for *_, block in blocks]
        )
    return pd.DataFrame(columns)
