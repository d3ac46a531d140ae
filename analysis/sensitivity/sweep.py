"""Outputs over a grid of one parameter or two."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from compartments.analysis import arguments
from compartments.analysis.results import Result
from compartments.analysis.sensitivity.study import Study
from compartments.analysis.times import ends_on_the_clock, on_the_clock
from compartments.specs.arrays import Array
from compartments.specs.changes import check_variable
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import members_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """Outputs over a grid of values, from `Model.sweep`.

    Attributes
    ----------
    grid : dict of ndarray
        The values of each parameter.
    times : ndarray
    outputs : tuple of str
    values : ndarray
        With an axis for each parameter, then time, then output.

    Examples
    --------
    >>> cm.load("sir").sweep({"beta": None, "gamma": None}, n=5, outputs="R").values.shape
    (5, 5, 1, 1)
    """

    _spec: Spec
    grid: dict[str, Array]
    times: Array
    outputs: tuple[str, ...]
    values: Array
    notes: tuple[str, ...] = ()
    _subject: str = ""  # if it is not just the model

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point and time, and a column for each output."""
        rows = pd.MultiIndex.from_product(
            [*map(list, self.grid.values()), list(self.times)], names=[*self.grid, "time"]
        )
        return pd.DataFrame(self.values.reshape(len(rows), -1), rows, list(self.outputs))

    @property
    def headline(self) -> str:
        return f"A sweep of {self._subject or self._spec.name} over {' and '.join(self.grid)}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw lines for one parameter. For two, draw a heat map at the last time.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sir").sweep({"beta": None}, outputs="R").plot()
        """
        from compartments.analysis.plots.canvas import with_heading
        from compartments.analysis.plots.sweeps import plot_sweep

        figure = plot_sweep(self._spec, self.grid, self.times, self.outputs, self.values, ax)
        return with_heading(figure, self._subject)


def sweep(study: Study, grid: Mapping[str, ArrayLike | None], n: int) -> Sweep:
    axes = axes_of(study.spec, grid, n)
    batch = study.run(list(axes), points_of(axes))
    study.note_failures(batch)
    values = batch.values.reshape(*map(len, axes.values()), *batch.values.shape[1:])
    outputs = tuple(study.outputs)
    return Sweep(study.spec, axes, study.times, outputs, values, study.finish())


def axes_of(spec: Spec, grid: Mapping[str, ArrayLike | None], n: int) -> dict[str, Array]:
    if not isinstance(grid, Mapping) or len(grid) not in (1, 2):
        raise ModelError("Give one parameter or two, as in {'beta': (0.1, 0.5)}.")
    n = arguments.whole_number(n, "n", 2)
    return {key: _axis(spec, key, given, n) for key, given in grid.items()}


def points_of(axes: Mapping[str, Array]) -> Array:
    """(point, parameter), with the last changing fastest."""
    return np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))


def _axis(spec: Spec, key: str, given: ArrayLike | None, n: int) -> Array:
    """A tuple is two ends, and None the spec's range. Anything else is the values themselves."""
    members = members_of(spec, [key])
    for member in members:
        check_variable(spec, member)
    ranges = {spec.ranges.get(member) for member in members}
    if given is None and (None in ranges or len(ranges) > 1):
        single = "single " if len(ranges) > 1 else ""
        raise ModelError(f"'{key}' has no {single}range in the spec. Give its ends, or its values.")
    if given is None or (isinstance(given, tuple) and len(given) == 2):
        return np.linspace(*ends_on_the_clock(spec, given or ranges.pop(), key), n)
    return on_the_clock(spec, given, key)
