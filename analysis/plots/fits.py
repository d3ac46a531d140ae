"""A fitted model over its data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...compile.program import Tolerances
from ...specs.spec import Spec
from ..running.runner import Runner
from .style import COLOURS, legend, panels, time_panel


def plot_fit(spec: Spec, data: pd.DataFrame) -> Figure:
    times = np.linspace(spec.time.start, data.index.max(), 300)
    curves = (
        Runner(spec, list(data.columns), times, Tolerances(1e-8)).run(np.empty((0, 1))).values[0]
    )
    figure, axes = panels(len(data.columns))
    for panel, series, curve in zip(axes, data.columns, curves.T, strict=False):
        handles = [
            *panel.plot(times, curve, color=COLOURS[0]),
            *panel.plot(data[series].dropna(), "o", color=COLOURS[1], markersize=4.5),
        ]
        time_panel(panel, spec, series)
    legend(figure, handles, ["fitted model", "data"])
    return figure
