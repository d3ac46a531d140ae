"""The usual pictures of a cost-effectiveness analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartments.analysis.plots.canvas import (
    Panels,
    legend,
    literal,
    panels,
)
from compartments.analysis.plots.style import COLOURS, DASHES
from compartments.analysis.policy.decisions import DOMINATED, EFFICIENT, EXTENDED
from compartments.analysis.titles import scenario_label
from compartments.specs.spec import Spec

_PRICE = "willingness to pay for a unit of effect"
_MARKERS = {EFFICIENT: "o", EXTENDED: "^", DOMINATED: "x"}
_MOST_POINTS = 2000


def plot_frontier(table: pd.DataFrame, ax: Panels | None) -> Figure:
    figure, (panel,) = panels(1, ax, 4)
    key = {}
    for status, marker in _MARKERS.items():
        if len(rows := table[table["status"] == status]):
            style: dict[str, Any] = {
                "color": COLOURS[0 if status == EFFICIENT else 1],
                "marker": marker,
            }
            line = "-" if status == EFFICIENT else ""
            (key[status],) = panel.plot(rows["effect"], rows["cost"], linestyle=line, **style)
    for name, row in table.iterrows():
        place = row["effect"], row["cost"]
        panel.annotate(
            literal(str(name)), place, (0, 7), textcoords="offset points", ha="center", size=9
        )
    panel.margins(0.12)
    _name_axes(panel, "effect", "cost")
    legend([panel], list(key.values()), list(key))
    return figure


def plot_plane(
    spec: Spec | None,
    costs: pd.DataFrame,
    effects: pd.DataFrame,
    price: float | None,
    ax: Panels | None,
) -> Figure:
    figure, (panel,) = panels(1, ax, 4.2)
    panel.axhline(0, color="black", linewidth=0.8)
    panel.axvline(0, color="black", linewidth=0.8)
    key = {}
    for index, name in enumerate(costs.columns[1:]):
        gain, cost = (table[name] - table.iloc[:, 0] for table in (effects, costs))
        colour = COLOURS[index % len(COLOURS)]
        cloud = gain[:_MOST_POINTS], cost[:_MOST_POINTS]
        panel.plot(*cloud, ".", color=colour, alpha=0.2, markersize=3, rasterized=True)
        (key[scenario_label(spec, name)],) = panel.plot(
            gain.mean(), cost.mean(), "o", color=colour, markeredgecolor="black", zorder=3
        )
    if price is not None:
        key["willingness to pay"] = panel.axline(
            (0, 0), slope=price, color=COLOURS[6], linestyle="--"
        )
    _name_axes(panel, "effect, less the baseline's", "cost, less the baseline's")
    legend([panel], list(key.values()), list(key))
    return figure


def plot_acceptability(
    spec: Spec | None, curves: pd.DataFrame, best: Sequence[int], ax: Panels | None
) -> Figure:
    figure, (panel,) = panels(1, ax, 4.2)
    key = {}
    for index, name in enumerate(curves):
        colour = COLOURS[(index - 1) % len(COLOURS)] if index else "#999999"
        (key[scenario_label(spec, str(name))],) = panel.plot(
            curves[name], color=colour, linestyle=DASHES[index % len(DASHES)]
        )
    chances = curves.to_numpy()[np.arange(len(curves)), best]
    (key["the best on average"],) = panel.plot(
        curves.index[::5], chances[::5], "s", color="black", markerfacecolor="none", markersize=5
    )
    panel.set_ylim(-0.02, 1.02)
    _name_axes(panel, _PRICE, "chance of being the best")
    legend([panel], list(key.values()), list(key))
    return figure


def plot_evpi(values: "pd.Series[float]", ax: Panels | None) -> Figure:
    figure, (panel,) = panels(1, ax)
    panel.plot(values, color=COLOURS[0])
    _name_axes(panel, _PRICE, "expected value of perfect information")
    return figure


def _name_axes(panel: Axes, across: str, up: str) -> None:
    panel.set_xlabel(across, fontsize=9)
    panel.set_ylabel(up, fontsize=9)
    panel.locator_params(axis="x", nbins=6)
