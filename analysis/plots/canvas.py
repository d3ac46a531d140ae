"""The axes that a plot is drawn on: a figure of our own, or the caller's axes."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import NDArray

from compartments.analysis.plots.ticks import with_thousands
from compartments.specs.errors import ModelError, printable, warn

MOST_PANELS = 48

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[Any]


class OwnFigure(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """A notebook shows a cell's value, and then each open figure. Once is enough."""
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


def panels(
    count: int, ax: Panels | None, height: float = 2.3, margin: float = 0
) -> tuple[Figure, list[Axes]]:
    """At most `MOST_PANELS`. One `ax` is divided among them. `margin` is room for long labels."""
    if count > MOST_PANELS:
        warn(f"Only the first {MOST_PANELS} of {count:,} panels are drawn. Ask for fewer outputs.")
    count = min(count, MOST_PANELS)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    if ax is None:
        width, tall = (
            (5.6, max(3.6, height)) if count == 1 else (3.4 * columns, height * rows + 0.3)
        )
        figure = plt.figure(
            figsize=(width + margin, tall), layout="constrained", FigureClass=OwnFigure
        )
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        axes = _given(ax, count, (rows, columns))
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        with_thousands(panel)
        panel.yaxis.get_offset_text().set_fontsize(8)
    return figure_of(axes[0]), axes


def figure_of(panel: Axes) -> Figure:
    figure = panel.figure.figure  # past any subfigure
    assert isinstance(figure, Figure)
    return figure


def legend(axes: Sequence[Axes], handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Below a figure of our own. The caller's may hold other things, so there it is in a panel."""
    shown, figure = [literal(label) for label in labels], figure_of(axes[0])
    if not isinstance(figure, OwnFigure):
        axes[-1].legend(handles, shown, frameon=False, fontsize=8)
        return
    columns = max(1, min(len(shown), int(figure.get_figwidth() * 13 / (7 + max(map(len, shown))))))
    figure.legend(
        handles, shown, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def label_every_y(axes: Sequence[Axes], label: str) -> None:
    for panel in axes:
        panel.set_ylabel(literal(label), fontsize=8.5)


def with_heading(figure: Figure, heading: str) -> Figure:
    if heading and isinstance(figure, OwnFigure):
        figure.suptitle(literal(heading), fontsize=9.5)
    return figure


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")


def _given(ax: Panels, count: int, shape: tuple[int, int]) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not (axes and all(isinstance(panel, Axes) for panel in axes)):
        raise ModelError("'ax' takes Matplotlib axes, as from plt.subplots().")
    if len(axes) == 1 < count and (place := axes[0].get_subplotspec()):
        is_spaced = isinstance(figure_of(axes[0]).get_layout_engine(), ConstrainedLayoutEngine)
        cells = place.subgridspec(*shape, **({} if is_spaced else {"wspace": 0.4, "hspace": 0.6}))
        axes[0].set_subplotspec(cells[0])
        axes += [axes[0].figure.add_subplot(cells[index]) for index in range(1, count)]
    if len(axes) < count:
        raise ModelError(
            f"This plot has {count} panels, and 'ax' has {len(axes)}. Give one for each, or ask "
            "for fewer outputs."
        )
    return axes[:count]
