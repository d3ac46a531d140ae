"""Outputs over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compartments.analysis.plots.style import COLOURS, DASHES, legend, panels, time_panel
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec


def plot_runs(spec: Spec, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each output, and a line for each table that has it."""
    outputs = list(dict.fromkeys(column for table in tables.values() for column in table.columns))
    figure, axes = panels(len(outputs))
    lines = {}
    for panel, output in zip(axes, outputs, strict=False):
        for index, (case, table) in enumerate(tables.items()):
            if output in table:
                (lines[case],) = panel.plot(
                    table[output].sort_index(),
                    color=COLOURS[index % len(COLOURS)],
                    linestyle=DASHES[index % len(DASHES)],
                    marker="o" if len(table) < 8 else "",
                )
        time_panel(panel, spec, output)
    if len(tables) > 1:
        legend(figure, list(lines.values()), list(lines))
    return figure


def plot_bands(spec: Spec, times: Array, outputs: Sequence[str], values: Array) -> Figure:
    if not len(values):
        raise ModelError("There is nothing to plot: no run finished.")
    order = np.argsort(times)
    quantiles = np.quantile(values[:, order], [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    figure, axes = panels(len(outputs))
    for column, (panel, output) in enumerate(zip(axes, outputs, strict=False)):
        lowest, low, median, high, highest = quantiles[:, :, column]
        shade = panel.fill_between if len(times) > 1 else panel.vlines
        style: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0 if len(times) > 1 else 12}
        handles = [
            *panel.plot(
                times[order], median, color=COLOURS[0], marker="o" if len(times) < 8 else ""
            ),
            shade(times[order], low, high, alpha=0.35, **style),
            shade(times[order], lowest, highest, alpha=0.15, **style),
        ]
        time_panel(panel, spec, output)
    legend(figure, handles, ["median", "50% of runs", "95% of runs"])
    return figure
