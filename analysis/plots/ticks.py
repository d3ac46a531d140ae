"""How the numbers along an axis are written."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, ScalarFormatter

from compartments.analysis.people import PER


def with_thousands(panel: Axes) -> None:
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(_Thousands())


def per_hundred_thousand(panel: Axes) -> None:
    """Only the labels change. What is drawn stays in the model's own units."""
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share * PER + 0:,.6g}"))


class _Thousands(ScalarFormatter):
    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-4, 13))
        self._has_commas = False

    def set_locs(self, locs: Any) -> None:
        super().set_locs(locs)
        places = np.asarray(locs)
        may_be_years = ((places >= 1000) & (places <= 3000)).all()
        is_large = 1e3 <= np.abs(places).max(initial=0) < 1e12 and (places % 1 == 0).all()
        self._has_commas = bool(is_large and not may_be_years)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x + 0:,.0f}") if self._has_commas else super().__call__(x, pos)
