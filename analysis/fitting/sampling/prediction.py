"""Outputs with their bands."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.results import Result, percent
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """Outputs with their uncertainty, from `Fit.predict` or `Draws.predict`.

    Attributes
    ----------
    values, low, high : DataFrame
        The estimate and the ends of its band, by time and output. The estimate is the best fit's
        run or, for any draws but a bootstrap's, the median of the drawn runs.
    level : float
        The share of the draws that the band holds.

    Examples
    --------
    >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
    >>> list(fit.predict([2030], n=50).table.columns[-3:])
    ['value', 'low', 'high']
    """

    _spec: Spec
    _observed: Observed | None
    _scenarios: tuple[str, ...]
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    level: float
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each output and time: `value`, `low` and `high`."""
        parts = {"value": self.values, "low": self.low, "high": self.high}
        joined = pd.concat({key: part.unstack() for key, part in parts.items()}, axis=1)
        return joined.rename_axis(["output", "time"]).reset_index()

    @property
    def headline(self) -> str:
        return f"Predictions of {self._spec.name}, with {percent(self.level)} bands"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw each output with its band, and any data.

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
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> figure = fit.predict(n=50).plot()
        """
        from compartments.analysis.plots.fits import plot_prediction

        return plot_prediction(
            self._spec,
            self._observed,
            self._scenarios,
            self.values,
            (self.low, self.high),
            self.level,
            ax,
        )
