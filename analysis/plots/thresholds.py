"""Bifurcation diagrams, as the field draws them."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from compartments.analysis.bifurcation.axes import SPAN, ParameterAxes
from compartments.analysis.plots.canvas import (
    Panels,
    legend,
    literal,
    panels,
)
from compartments.analysis.plots.style import (
    COLOURS,
    parameter_axis,
)
from compartments.specs.arrays import Indices
from compartments.specs.errors import ModelError, suggest

_STYLES: dict[bool, tuple[str, Any, str]] = {
    True: ("stable", "-", COLOURS[0]),
    False: ("unstable", "--", COLOURS[1]),
}
_MARKERS = {"fold": "o", "transcritical": "s", "hopf": "^"}
_BOUNDARIES = {"fold": "--", "transcritical": "-", "hopf": ":"}
_SHADES = ("#f7f7f7", "#f6c987", "#7fb2d6", "#8f86b8", "#666666")


def plot_branches(
    axes: ParameterAxes,
    branches: pd.DataFrame,
    points: pd.DataFrame,
    output: str | None,
    against: str,
    ax: Panels | None,
) -> Figure:
    field = axes.field
    if against not in ("value", "R0", "r0"):
        raise ModelError(f"A diagram is drawn against 'value' or 'R0', not '{against}'.")
    across = "value" if against == "value" else "R0"
    if output is not None and output not in field.names:
        raise ModelError(
            f"'{output}' is not a compartment in the diagram. {suggest(output, field.names)}"
        )
    # A compartment may share its name with one of the columns that come before the state.
    (branches, states), (points, at_points) = (
        (table.iloc[:, : -len(field.names)], table.iloc[:, -len(field.names) :])
        for table in (branches, points)
    )
    if branches[across].isna().all():
        lacking = "equilibria were found" if branches.empty else "R0 is defined"
        raise ModelError(f"There is nothing to draw: no {lacking} in this range.")
    shown = [output] if output else list(np.array(field.names)[field.infected]) or field.names[:1]
    figure, (panel,) = panels(1, ax)
    for _, branch in branches.groupby("branch"):
        _draw_branch(
            panel, branch[across], states.loc[branch.index, shown].sum(axis=1), branch["stable"]
        )
    handles = [
        Line2D([], [], linestyle=dashes, color=colour) for _, dashes, colour in _STYLES.values()
    ]
    labels = [label for label, *_ in _STYLES.values()]
    for kind, rows in points.groupby("kind"):
        style = {"color": "black", "markerfacecolor": "white", "clip_on": False, "zorder": 4}
        sizes = at_points.loc[rows.index, shown].sum(axis=1)
        handles += panel.plot(rows[across], sizes, _MARKERS[str(kind)], **style)  # type: ignore[arg-type]
        labels.append(str(kind))
    panel.set_xlabel(parameter_axis(axes.spec, axes.names[0]) if across == "value" else "$R_0$")
    panel.set_ylabel(literal(" + ".join(shown)) + " at equilibrium")
    if across == "value" and axes.logarithmic[0]:
        panel.set_xscale("log")
    legend([panel], handles, labels)
    return figure


def _draw_branch(
    panel: Panel, x: "pd.Series[float]", y: "pd.Series[float]", stable: "pd.Series[bool]"
) -> None:
    """A special point is itself not stable, so a stretch is stable if either of its ends is."""
    first = 0
    for is_stable, stretch in groupby(stable.to_numpy()[:-1] | stable.to_numpy()[1:]):
        last = first + len(list(stretch))
        _, dashes, colour = _STYLES[bool(is_stable)]
        panel.plot(
            x.iloc[first : last + 1], y.iloc[first : last + 1], linestyle=dashes, color=colour
        )
        first = last


def plot_regions(
    axes: ParameterAxes,
    pixels: Indices,
    names: Sequence[str],
    boundaries: pd.DataFrame,
    ax: Panels | None,
) -> Figure:
    figure, (panel,) = panels(1, ax, height=4.4)
    x, y = axes.values(np.linspace([0, 0], [SPAN, SPAN], len(pixels) + 1)).T
    shades = ListedColormap(_SHADES)
    panel.pcolormesh(
        x, y, pixels.T, cmap=shades, vmin=-0.5, vmax=len(_SHADES) - 0.5, rasterized=True
    )
    key: dict[str, Patch | Line2D] = {
        names[index]: Patch(facecolor=_SHADES[index], edgecolor="#999999")
        for index in np.unique(pixels)
    }
    for _, curve in boundaries.groupby(boundaries.iloc[:, 0]):
        kind = curve.iloc[0, 1]
        (key[str(kind)],) = panel.plot(
            curve.iloc[:, 2],
            curve.iloc[:, 3],
            color="black",
            linewidth=1.2,
            linestyle=_BOUNDARIES[str(kind)],
        )
    scales = ["log" if wide else "linear" for wide in axes.logarithmic]
    panel.set(xscale=scales[0], yscale=scales[1], xlim=x[[0, -1]], ylim=y[[0, -1]])
    panel.set(
        xlabel=parameter_axis(axes.spec, axes.names[0]),
        ylabel=parameter_axis(axes.spec, axes.names[1]),
    )
    legend([panel], list(key.values()), list(key))
    return figure
