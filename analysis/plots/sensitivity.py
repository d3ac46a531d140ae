"""Sensitivity indices: bars, stacks, a heat map, curves over time and a tornado."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartments.analysis.plots.canvas import (
    Panels,
    label_every_y,
    legend,
    panels,
)
from compartments.analysis.plots.style import (
    COLOURS,
    DASHES,
    axis_name,
    set_title,
    time_panel,
)
from compartments.specs.clock import shown_time
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec

_MOST_BARS = 12
# What each column of a study's table is called, most important first.
_INDICES = {
    "ST": "total (ST)",
    "S1": "alone (S1)",
    "prcc": "partial rank correlation",
    "mu_star": "mean absolute effect",
    "elasticity": "elasticity",
}


def plot_study(study: Any, spec: Spec, kind: str, ax: Panels | None) -> Figure:
    draw = {"bars": _bars, "stacked": _stacked, "second_order": _pairs, "over_time": _over_time}
    return draw.get(kind, _tornado)(study, spec, ax)


def plot_signed_bars(
    spec: Spec, values: "pd.Series[float]", label: str, ax: Panels | None
) -> Figure:
    shown = values[values.abs() > 0].sort_values(key=abs, ascending=False).head(2 * _MOST_BARS)
    figure, (panel,) = panels(1, ax, height=1.0 + 0.22 * len(shown))
    panel.barh(range(len(shown)), shown, color=[COLOURS[int(value > 0)] for value in shown])
    _name_rows(panel, spec, list(shown.index))
    panel.set_xlabel(label)
    return figure


def _bars(study: Any, spec: Spec, ax: Panels | None) -> Figure:
    indices = [key for key in _INDICES if key in study.table]
    figure, parts = _by_output(study, spec, study.table, indices[0], ax)
    for panel, rows in parts:
        height, handles = 0.8 / len(indices), []
        for rank, key in enumerate(indices):
            ends = [f"{key}_low", f"{key}_high"] if f"{key}_low" in rows else ["low", "high"]
            errors = None
            if ends[0] in rows:  # as an array: Matplotlib would read a table's labels
                errors = rows[ends].sub(rows[key], axis=0).abs().fillna(0).to_numpy().T
            places = np.arange(len(rows)) + height * (rank - (len(indices) - 1) / 2)
            style = {"color": COLOURS[4 * rank], "error_kw": {"elinewidth": 0.7}}
            handles.append(panel.barh(places, rows[key].fillna(0), height, xerr=errors, **style)[0])  # type: ignore[arg-type]
        if hasattr(study, "band"):
            handles.append(panel.axvspan(-study.band, study.band, color="#cccccc", zorder=0))
            panel.set_xlim(-1, 1)
        elif indices[0] == "ST":
            panel.set_xlim(0, max(1.0, min(1.5, panel.get_xlim()[1])))
    labels = [_INDICES[index] for index in indices]
    if hasattr(study, "band"):
        labels.append("not significant")
    legend([panel], handles, labels)
    return figure


def _tornado(study: Any, spec: Spec, ax: Panels | None) -> Figure:
    table = study.table.assign(swing=study.table[["change", "change_down"]].abs().max(axis=1))
    figure, parts = _by_output(study, spec, table, "swing", ax)
    for panel, rows in parts:
        handles = [
            panel.barh(np.arange(len(rows)) + shift, rows[key].fillna(0), 0.4, color=colour)[0]
            for key, shift, colour in (
                ("change", -0.2, COLOURS[1]),
                ("change_down", 0.2, COLOURS[0]),
            )
        ]
    legend(
        [panel],
        handles,
        [f"change if {verb} by {study.factor:g}" for verb in ("multiplied", "divided")],
    )
    return figure


def _stacked(study: Any, spec: Spec, ax: Panels | None) -> Figure:
    last = _at_the_end(study.table)
    figure, axes = panels(2, ax, height=1.2 + 0.2 * min(2 * _MOST_BARS, len(study.ranges)))
    order = last.groupby("parameter", sort=False)["ST"].sum().nlargest(2 * _MOST_BARS).index
    for panel, key in zip(axes, ("S1", "ST"), strict=True):
        left, handles = np.zeros(len(order)), {}
        for rank, (output, rows) in enumerate(last.groupby("output", sort=False)):
            widths = rows.set_index("parameter")[key][order].fillna(0).clip(lower=0).to_numpy()
            colour, hatch = COLOURS[rank % len(COLOURS)], "//" * (rank // len(COLOURS))
            handles[str(output)] = panel.barh(
                range(len(order)), widths, left=left, color=colour, hatch=hatch
            )[0]
            left = left + widths
        _name_rows(panel, spec, list(order))
        panel.set_xlabel(f"{_INDICES[key]} at t = {last['time'].max():g}", fontsize=8.5)
    legend(axes, list(handles.values()), list(handles))
    return figure


def _pairs(study: Any, spec: Spec, ax: Panels | None) -> Figure:
    if study.second_order is None or study.second_order.empty:
        raise ModelError(
            "There are no pairs to draw. Vary two inputs or more, with second_order=True."
        )
    last, names = _at_the_end(study.second_order), list(study.ranges)
    groups = list(last.groupby("output", sort=False))
    figure, axes = panels(len(groups), ax, height=3.2)
    highest = max(0.01, last["S2"].fillna(0).max())
    for panel, (output, rows) in zip(axes, groups, strict=False):
        square = rows.pivot(index="other", columns="parameter", values="S2").reindex(
            index=names[1:], columns=names[:-1]
        )
        image = panel.imshow(square, vmin=0, vmax=highest, cmap="viridis")
        shown = [axis_name(key, spec.symbols) for key in names]
        panel.set_xticks(range(len(names) - 1), shown[:-1], rotation=90)
        panel.set_yticks(range(len(names) - 1), shown[1:])
        set_title(panel, spec, str(output))
    figure.colorbar(
        image, ax=axes, shrink=0.7, label=f"second order (S2) at t = {last['time'].max():g}"
    )
    return figure


def _over_time(study: Any, spec: Spec, ax: Panels | None) -> Figure:
    key = next(key for key in _INDICES if key in study.table)
    strongest = study.table[key].abs().groupby(study.table["parameter"], sort=False).max()
    shown = strongest.fillna(0).nlargest(_MOST_BARS).index
    groups = list(study.table.sort_values("time", kind="stable").groupby("output", sort=False))
    figure, axes = panels(len(groups), ax, height=2.9)
    for panel, (output, rows) in zip(axes, groups, strict=False):
        handles = {}
        for rank, name in enumerate(shown):
            own = rows[rows["parameter"] == name]
            style = {
                "color": COLOURS[rank % len(COLOURS)],
                "linestyle": DASHES[rank // len(COLOURS)],
            }
            (handles[name],) = panel.plot(own["time"], own[key], **style)  # type: ignore[arg-type]
        if hasattr(study, "band"):
            handles["not significant"] = panel.axhspan(
                -study.band, study.band, color="#cccccc", zorder=0
            )  # type: ignore[assignment]
            panel.set_ylim(-1.02, 1.02)
        time_panel(panel, spec, str(output))
    label_every_y(axes, _INDICES[key])
    legend(axes, list(handles.values()), list(handles))
    return figure


def _by_output(
    study: Any, spec: Spec, table: pd.DataFrame, key: str, ax: Panels | None
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A labelled panel for each output, with its largest rows at the last time."""
    groups = list(_at_the_end(table).groupby("output", sort=False))
    figure, axes = panels(len(groups), ax, height=1.1 + 0.19 * min(_MOST_BARS, len(groups[0][1])))

    when = study._period or f"at t = {shown_time(table['time'].max(), spec.time)}"

    def parts() -> Iterator[tuple[Axes, pd.DataFrame]]:
        for panel, (output, rows) in zip(axes, groups, strict=False):
            rows = rows.sort_values(key, key=abs, ascending=False).head(_MOST_BARS)
            if rows[key].isna().all():
                panel.text(0.5, 0.5, "no indices", ha="center", transform=panel.transAxes)
            _name_rows(panel, spec, list(rows["parameter"]))
            panel.set_xlabel(when, fontsize=8.5)
            set_title(panel, spec, str(output))
            yield panel, rows

    return figure, parts()


def _name_rows(panel: Axes, spec: Spec, names: list[str]) -> None:
    panel.set_yticks(range(len(names)), [axis_name(key, spec.symbols) for key in names])
    panel.set_ylim(len(names) - 0.4, -0.6)
    panel.axvline(0, color="black", linewidth=0.8)
    panel.locator_params(axis="x", nbins=5)


def _at_the_end(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["time"] == table["time"].max()].drop_duplicates()
