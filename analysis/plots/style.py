"""The colours that all plots share, and how they name a model's things."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from compartments.analysis.people import PER, counts_people, is_in_fractions
from compartments.analysis.plots.canvas import literal
from compartments.analysis.plots.date_axis import show_dates
from compartments.analysis.plots.ticks import per_hundred_thousand
from compartments.analysis.titles import described, title_of
from compartments.specs.clock import shows_dates
from compartments.specs.formulas.latex import LATEX
from compartments.specs.formulas.symbols import GREEK, symbol_of
from compartments.specs.spec import Spec

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A800")
DASHES = ("-", "--", "-.", ":")
_SMALL_SHARE = 0.01  # of a population


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def set_title(panel: Axes, spec: Spec, output: str, is_total: bool = False) -> None:
    lines = textwrap.wrap(title_of(spec, output, is_total), 38)[:3]
    panel.set_title(literal("\n".join(lines)), fontsize=9.5)


def time_panel(panel: Axes, spec: Spec, output: str) -> None:
    """For a panel that has been drawn."""
    set_title(panel, spec, output)
    time_axis(panel, spec)
    unit = described(spec).get(output, ("", ""))[1]
    if is_in_fractions(spec) and counts_people(spec, output):
        unit = unit or "share of the population"
        if np.abs(panel.get_ylim()).max() < _SMALL_SHARE:
            per_hundred_thousand(panel)
            unit = f"per {PER:,} people"
    panel.set_ylabel(literal(unit or textwrap.shorten(output, 30, placeholder="…")), fontsize=8.5)


def time_axis(panel: Axes, spec: Spec) -> None:
    if not (shows_dates(spec.time) and show_dates(panel, spec.time)):
        panel.set_xlabel(literal(spec.time.unit or "time"), fontsize=8.5)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])


def axis_name(key: str, symbols: Mapping[str, str]) -> str:
    """Typeset if it is a symbol, and as it stands if it is a word."""
    symbol = symbol_of(key, symbols)
    letters = "".join([symbol.base, *symbol.subscripts, symbol.superscript.strip("*")])
    is_plain = all(c in GREEK.values() or (c.isascii() and c.isalnum()) for c in letters)
    is_symbol = key.isascii() and is_plain and len(symbol.base) == 1
    return f"${LATEX.symbol(symbol)}$" if is_symbol else literal(key)


def parameter_axis(spec: Spec, key: str) -> str:
    """Its symbol, with any label and unit."""
    label, unit = described(spec).get(key, ("", ""))
    about = f": {literal(textwrap.shorten(label, 44, placeholder='…'))}" if label else ""
    return axis_name(key, spec.symbols) + about + (f" ({literal(unit)})" if unit else "")
