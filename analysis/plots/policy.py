"""What policies change."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from compartments.analysis.plots.canvas import (
    Panels,
    legend,
    literal,
    panels,
)
from compartments.analysis.plots.style import COLOURS, DASHES, parameter_axis, set_title, time_axis
from compartments.analysis.results import percent
from compartments.analysis.running.periods import in_words
from compartments.analysis.titles import scenario_label
from compartments.specs.arrays import Array
from compartments.specs.spec import Range, Spec


def plot_forest(
    spec: Spec, table: pd.DataFrame, period: Range, level: float, ax: Panels | None
) -> Figure:
    outputs, scenarios = (table.index.unique(key) for key in ("output", "scenario"))
    labels = ["\n".join(textwrap.wrap(scenario_label(spec, key), 32)) for key in scenarios]
    height = 1.2 + 0.2 * sum(label.count("\n") + 1.6 for label in labels)
    figure, axes = panels(len(outputs), ax, height, margin=1.8)
    places = -np.arange(len(scenarios))
    for panel, output in zip(axes, outputs, strict=False):
        rows = table.xs(output, level="output")
        panel.axvline(0, color="black", linewidth=0.8)
        panel.hlines(places, rows["low"], rows["high"], color=COLOURS[0], linewidth=2)
        panel.plot(rows["difference"], places, "s", color=COLOURS[0])
        spot = panel.get_subplotspec()
        is_first = panel is axes[0] or spot is None or spot.is_first_col()
        panel.set_yticks(places, list(map(literal, labels)) if is_first else [])
        panel.set_ylim(places[-1] - 0.6, 0.6)
        interval = f"\nmedian and {percent(level)} interval" if rows["low"].notna().any() else ""
        panel.set_xlabel(f"difference, {in_words(period, spec)}{interval}", fontsize=8.5)
        panel.locator_params(axis="x", nbins=5)
        set_title(panel, spec, output, is_total=True)
    return figure


def plot_differences(spec: Spec, curves: pd.DataFrame, period: Range, ax: Panels | None) -> Figure:
    outputs, scenarios = (curves.index.unique(key) for key in ("output", "scenario"))
    figure, axes = panels(len(outputs), ax, 3.2)
    for panel, output in zip(axes, outputs, strict=False):
        panel.axhline(0, color="black", linewidth=0.8)
        lines = []
        for index, key in enumerate(scenarios):
            rows, colour = curves.xs(output, level="output").xs(key), COLOURS[index % len(COLOURS)]
            panel.fill_between(
                rows.index, rows["low"], rows["high"], color=colour, alpha=0.15, lw=0
            )
            lines += panel.plot(
                rows["difference"], color=colour, linestyle=DASHES[index % len(DASHES)]
            )
        panel.set_xlim(period)
        time_axis(panel, spec)
        panel.set_ylabel("difference so far", fontsize=8.5)
        set_title(panel, spec, output, is_total=True)
    legend(axes, lines, [scenario_label(spec, key) for key in scenarios])
    return figure


def plot_solution(
    spec: Spec,
    curve: "pd.Series[float]",
    target: float,
    values: Sequence[float],
    interval: Range,
    level: float,
    ax: Panels | None,
) -> Figure:
    figure, (panel,) = panels(1, ax)
    key = {
        "at the model's own values": panel.plot(curve, color=COLOURS[0])[0],
        "target": panel.axhline(target, color=COLOURS[1], linestyle="--", linewidth=1),
    }
    panel.plot(values, [target] * len(values), "o", color=COLOURS[1])
    if not np.isnan(interval).any():
        ends = np.clip(interval, curve.index[0], curve.index[-1])
        shade = panel.axvspan(*ends, color=COLOURS[1], alpha=0.12, linewidth=0)
        key[f"{percent(level)} interval"] = shade  # type: ignore[assignment]
    panel.set_xlabel(parameter_axis(spec, str(curve.index.name)))
    set_title(panel, spec, str(curve.name), is_total=True)
    legend([panel], list(key.values()), list(key))
    return figure


def plot_policy_map(
    spec: Spec, grid: Mapping[str, Array], table: pd.DataFrame, output: str, ax: Panels | None
) -> Figure:
    figure, (panel,) = panels(1, ax, 4.2)
    table, names = table.sort_index(), list(grid)
    best, values = table.iloc[:, 0], table.iloc[:, 2:]
    colours = {key: COLOURS[(index - 1) % len(COLOURS)] for index, key in enumerate(values)}
    colours[values.columns[0]] = "#999999"
    if len(grid) == 1:
        shown, places = list(values), table.index.get_level_values(0)
        handles = [
            panel.plot(places, values[key] - values.iloc[:, 0], color=colours[key])[0]
            for key in shown
        ]
        panel.set_ylabel(literal(f"{output}, less the baseline's"), fontsize=9)
    else:
        shown = [key for key in values if (best == key).any()]
        numbers = best.map({key: index for index, key in enumerate(shown)})
        cells = numbers[~numbers.index.duplicated()].unstack(0)
        palette = ListedColormap([colours[key] for key in shown])
        panel.pcolormesh(
            cells.columns, cells.index, cells, cmap=palette, vmin=-0.5, vmax=len(shown) - 0.5
        )
        handles = [Patch(color=colours[key]) for key in shown]  # type: ignore[misc]
        panel.set_ylabel(parameter_axis(spec, names[1]))
        panel.set_title(literal(f"The best policy, by {output}"), fontsize=9.5)
    panel.set_xlabel(parameter_axis(spec, names[0]))
    legend([panel], handles, [scenario_label(spec, str(key)) for key in shown])
    return figure


def plot_allocation(spent: "pd.Series[float]", ax: Panels | None) -> Figure:
    figure, (panel,) = panels(1, ax, 1 + 0.3 * len(spent))
    panel.barh([literal(str(key)) for key in spent.index[::-1]], spent[::-1], color=COLOURS[0])
    panel.set_xlabel("spent")
    return figure
