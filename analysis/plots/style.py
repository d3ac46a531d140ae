"""What all plots share."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from numpy.typing import NDArray

from compartments.analysis.plots.date_axis import show_dates
from compartments.specs.clock import shows_dates
from compartments.specs.errors import ModelError, printable, warn
from compartments.specs.formulas.latex import LATEX
from compartments.specs.formulas.symbols import GREEK, symbol_of
from compartments.specs.spec import Spec

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A800")
DASHES = ("-", "--", "-.", ":")
MOST_PANELS = 48

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[Any]


def panels(
    count: int, height: float = 2.3, ax: Panels | None = None, margin: float = 0
) -> tuple[Figure, list[Axes]]:
    """A grid of at most `MOST_PANELS` axes, or the caller's own. `margin` is for labels."""
    if count > MOST_PANELS and ax is None:
        warn(f"Only the first {MOST_PANELS} of {count:,} panels are drawn. Ask for fewer outputs.")
    figure, axes = (
        _grid(min(count, MOST_PANELS), height, margin) if ax is None else _given(ax, count)
    )
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        panel.ticklabel_format(useOffset=False, scilimits=(-4, 7))
        panel.yaxis.get_offset_text().set_fontsize(8)
    return figure, axes


def _grid(count: int, height: float, margin: float) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width, tall = (5.6, max(3.6, height)) if count == 1 else (3.3 * columns, height * rows + 0.3)
    figure = plt.figure(figsize=(width + margin, tall), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _given(ax: Panels, count: int) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(panel, Axes) for panel in axes):
        raise ModelError("'ax' takes Matplotlib axes, as from plt.subplots().")
    if len(axes) < count:
        raise ModelError(
            f"This plot has {count} panels, and 'ax' has {len(axes)}. Give one for each, or ask "
            "for fewer outputs."
        )
    return axes[0].get_figure(root=True), axes[:count]


def set_title(panel: Axes, spec: Spec, output: str, is_total: bool = False) -> None:
    """An observation's label tells of its window, and so suits no total."""
    entries = {**spec.named_formulas, **spec.compartments, **spec.observations}
    label = entries[output].label if output in entries else ""
    if is_total and output in spec.observations and spec.observations[output].window:
        label = ""
    text = f"{output}: {label}" if label and output in spec.compartments else label or output
    panel.set_title(literal("\n".join(textwrap.wrap(text, 38)[:3])), fontsize=9.5)


def with_subject(figure: Figure, subject: str) -> Figure:
    if subject:
        title = ", ".join(filter(None, [literal(subject), figure.get_suptitle()]))
        figure.suptitle(title, fontsize=9.5)
    return figure


def scenario_label(spec: Spec | None, key: str) -> str:
    return (spec.scenarios[key].label if spec and key in spec.scenarios else "") or str(key)


def with_thousands(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(_Thousands(useOffset=False))


class _Thousands(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        if 1e4 <= np.abs(self.locs).max(initial=0) < 1e12 and (np.mod(self.locs, 1) == 0).all():
            return self.fix_minus(f"{x + 0:,.0f}")
        return super().__call__(x, pos)

    def set_locs(self, locs: list[float]) -> None:
        self.set_powerlimits((-4, 12))
        super().set_locs(locs)


def time_panel(panel: Axes, spec: Spec, output: str) -> None:
    set_title(panel, spec, output)
    if not (shows_dates(spec.time) and show_dates(panel, spec.time)):
        panel.set_xlabel(literal(spec.time.unit or "time"), fontsize=8.5)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])


def legend(
    figure: Figure, handles: Sequence[Artist], labels: Sequence[str], inside: Axes | None = None
) -> None:
    """Below the figure, unless that is the caller's own."""
    shown = [literal(label) for label in labels]
    if inside:
        inside.legend(handles, shown, frameon=False, fontsize=8)
        return
    columns = max(1, min(len(shown), int(figure.get_figwidth() * 11 / (8 + max(map(len, shown))))))
    figure.legend(
        handles, shown, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def axis_name(key: str, symbols: Mapping[str, str]) -> str:
    """Typeset if it is a symbol, and as it stands if it is a word."""
    symbol = symbol_of(key, symbols)
    letters = "".join([symbol.base, *symbol.subscripts, symbol.superscript.strip("*")])
    is_plain = all(c in GREEK.values() or (c.isascii() and c.isalnum()) for c in letters)
    is_symbol = key.isascii() and is_plain and len(symbol.base) == 1
    return f"${LATEX.symbol(symbol)}$" if is_symbol else literal(key)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")
