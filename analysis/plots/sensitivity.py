"""Sensitivity indices as bars."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...specs.spec import Spec
from .style import COLOURS, legend, literal, panels, set_title

_MOST_BARS = 12


def plot_sobol(spec: Spec, table: pd.DataFrame) -> Figure:
    last = table[table["time"] == table["time"].max()]
    groups = list(last.groupby("output", sort=False))
    shown = min(_MOST_BARS, len(groups[0][1]))
    figure, axes = panels(len(groups), height=1.0 + 0.19 * shown)
    for panel, (output, rows) in zip(axes, groups, strict=False):
        rows = rows.sort_values("ST", ascending=False).head(shown)
        handles = [
            panel.barh(
                np.arange(len(rows)) + offset,
                rows[index].fillna(0),
                height=0.4,
                xerr=(rows[f"{index}_high"] - rows[index]).fillna(0),
                color=colour,
                error_kw={"elinewidth": 0.7},
            )[0]
            for index, offset, colour in (("ST", -0.2, COLOURS[0]), ("S1", 0.2, COLOURS[4]))
        ]
        if rows["ST"].isna().all():
            panel.text(0.5, 0.5, "no indices", ha="center", transform=panel.transAxes)
        panel.set_yticks(range(len(rows)), map(literal, rows["parameter"]))
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.set_xlim(left=0, right=max(1.0, rows["ST_high"].fillna(0).clip(upper=1.5).max()))
        panel.set_xlabel(f"share of variance at t = {table['time'].max():g}", fontsize=8.5)
        set_title(panel, spec, str(output))
    legend(figure, handles, ["total (ST)", "alone (S1)"])
    return figure


def plot_signed_bars(values: "pd.Series[float]", label: str) -> Figure:
    shown = values[values.abs() > 0].sort_values(key=abs, ascending=False).head(2 * _MOST_BARS)
    figure, (panel,) = panels(1, height=1.0 + 0.22 * len(shown))
    panel.barh(range(len(shown)), shown, color=[COLOURS[int(value > 0)] for value in shown])
    panel.set_yticks(range(len(shown)), map(literal, shown.index))
    panel.invert_yaxis()
    panel.axvline(0, color="black", linewidth=0.8)
    panel.set_xlabel(label)
    return figure
