"""How the numbers along an axis are written."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, ScalarFormatter

PER = 100_000  # people, for a small share of a population


def with_thousands(panel: Axes) -> None:
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(_Thousands())


def per_hundred_thousand(panel: Axes) -> None:
    """Only the labels change. What is drawn stays in the model's own units."""
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share * PER + 0:,.6g}"))


class _Thousands(ScalarFormatter):
    """From 10,000 up, so that a year has no comma."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-4, 13))

    def __call__(self, x: float, pos: int | None = None) -> str:
        places = np.asarray(self.locs)
        if 1e4 <= np.abs(places).max(initial=0) < 1e12 and (places % 1 == 0).all():
            return self.fix_minus(f"{x + 0:,.0f}")
        return super().__call__(x, pos)
