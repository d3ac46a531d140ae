"""What all plots share."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartments.analysis.plots.date_axis import show_dates
from compartments.specs.clock import shows_dates
from compartments.specs.errors import printable, warn
from compartments.specs.formulas.latex import LATEX
from compartments.specs.formulas.symbols import GREEK, symbol_of
from compartments.specs.spec import Spec

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A800")
DASHES = ("-", "--", "-.", ":")
MOST_PANELS = 48


def panels(count: int, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    """A grid of at most `MOST_PANELS` axes."""
    if count > MOST_PANELS:
        warn(f"Only the first {MOST_PANELS} of {count:,} panels are drawn. Ask for fewer outputs.")
    count = min(count, MOST_PANELS)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    size = (5.6, max(3.6, height)) if count == 1 else (3.3 * columns, height * rows + 0.3)
    figure = plt.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        panel.ticklabel_format(useOffset=False, scilimits=(-4, 7))
        panel.yaxis.get_offset_text().set_fontsize(8)
    return figure, axes


def set_title(panel: Axes, spec: Spec, output: str) -> None:
    entries = {**spec.named_formulas, **spec.compartments, **spec.observations}
    label = entries[output].label if output in entries else ""
    text = f"{output}: {label}" if label and output in spec.compartments else label or output
    panel.set_title(literal("\n".join(textwrap.wrap(text, 38)[:3])), fontsize=9.5)


def time_panel(panel: Axes, spec: Spec, output: str) -> None:
    set_title(panel, spec, output)
    if not (shows_dates(spec.time) and show_dates(panel, spec.time)):
        panel.set_xlabel(literal(spec.time.unit or "time"), fontsize=8.5)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    shown = [literal(label) for label in labels]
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
