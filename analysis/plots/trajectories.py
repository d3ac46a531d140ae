"""Outputs over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartments.analysis.people import whole_names
from compartments.analysis.plots.canvas import Panels, legend, panels
from compartments.analysis.plots.style import COLOURS, line_style, time_axis, time_panel
from compartments.analysis.titles import scenario_label, title_of
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec

_MOST_LINES = len(COLOURS)  # groups, in one panel


def plot_run(spec: Spec, table: pd.DataFrame, ax: Panels | None) -> Figure:
    """A panel for each output, with a line for each of a few groups. One `ax` gets every line."""
    table, names = table.sort_index(), whole_names(spec, table.columns)
    marker = "o" if len(table) < 8 else ""
    if isinstance(ax, Axes) and len(names) > 1:
        figure, axes = panels(1, ax)
        totals = _as_totals(spec, table)
        lines = [
            ax.plot(totals[key], marker=marker, **line_style(k))[0] for k, key in enumerate(totals)
        ]
        time_axis(ax, spec)
        legend(axes, lines, [title_of(spec, str(key)) for key in totals])
        return figure
    figure, axes = panels(len(names), ax)
    key: dict[str, Any] = {}
    styles: dict[str, int] = {}
    for panel, (output, members) in zip(axes, names.items(), strict=False):
        groups = [member for member in members if member != output]
        if 0 < len(groups) <= _MOST_LINES:
            for member in groups:
                label = member.removeprefix(f"{output}_").replace("_", " ")
                style = line_style(styles.setdefault(label, len(styles)))
                (key[label],) = panel.plot(table[member], marker=marker, **style)
        elif (total := _total(spec, table, output, members)) is not None:
            panel.plot(total, marker=marker, color=COLOURS[0])
        else:
            panel.plot(table[members], color=COLOURS[0], linewidth=0.5, alpha=0.5)
        time_panel(panel, spec, output)
        if len(groups) > _MOST_LINES:
            how = "each of" if len(panel.lines) > 1 else "total of"
            panel.set_title(f"{panel.get_title()} ({how} {len(groups):,} groups)", fontsize=9.5)
    if key:
        legend(axes, list(key.values()), list(key))
    return figure


def plot_runs(spec: Spec, tables: Mapping[str, pd.DataFrame], ax: Panels | None) -> Figure:
    """A panel for each output, summed over any groups, and a line for each table that has it."""
    totals = {case: _as_totals(spec, table) for case, table in tables.items()}
    outputs = list(dict.fromkeys(column for table in totals.values() for column in table.columns))
    figure, axes = panels(len(outputs), ax)
    lines = {}
    for panel, output in zip(axes, outputs, strict=False):
        for index, (case, table) in enumerate(totals.items()):
            if output in table:
                marker = "o" if len(table) < 8 else ""
                (lines[case],) = panel.plot(
                    table[output].sort_index(), marker=marker, **line_style(index)
                )
        time_panel(panel, spec, output)
    legend(axes, list(lines.values()), [scenario_label(spec, case) for case in lines])
    return figure


def plot_bands(
    spec: Spec, times: Array, outputs: Sequence[str], values: Array, ax: Panels | None
) -> Figure:
    if not len(values):
        raise ModelError("There is nothing to plot: no run finished.")
    order = np.argsort(times)
    totals = _as_totals(
        spec, pd.DataFrame(values[:, order].reshape(-1, len(outputs)), columns=list(outputs))
    )
    runs = totals.to_numpy().reshape(len(values), len(times), -1)
    quantiles = np.quantile(runs, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    figure, axes = panels(len(totals.columns), ax)
    for column, (panel, output) in enumerate(zip(axes, totals.columns, strict=False)):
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
    legend(axes, handles, ["median", "50% of runs", "95% of runs"])
    return figure


def _as_totals(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    """What cannot be added up keeps its groups."""
    columns: dict[str, pd.Series[float]] = {}
    for output, members in whole_names(spec, table.columns).items():
        total = _total(spec, table, output, members)
        columns |= {key: table[key] for key in members} if total is None else {output: total}
    return pd.DataFrame(columns)


def _total(
    spec: Spec, table: pd.DataFrame, output: str, members: list[str]
) -> "pd.Series[float] | None":
    if output in members:
        return table[output]
    is_additive = spec.strata and output in spec.strata.additive
    return table[members].sum(axis=1, skipna=False) if is_additive else None
