"""A fitted model over its data, and how far it can be trusted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compartments.analysis.curves import drawable
from compartments.analysis.plots.style import COLOURS, axis_name, legend, panels, time_panel
from compartments.analysis.results import percent
from compartments.analysis.simulate import plain_run
from compartments.compile.tolerances import PREDICTION
from compartments.specs.spec import Spec


def plot_fit(spec: Spec, data: pd.DataFrame, stretched: pd.DataFrame) -> Figure:
    """`stretched` holds the model's values where a datum's period is not as long as the window."""
    times = np.linspace(spec.time.start, data.index.max(), 300)
    curves = plain_run(spec, times, list(data.columns), PREDICTION).table
    curves = drawable(spec, curves, PREDICTION)
    return plot_prediction(spec, data, curves, stretched=stretched)


def plot_prediction(
    spec: Spec,
    data: pd.DataFrame,
    values: pd.DataFrame,
    band: tuple[pd.DataFrame, pd.DataFrame] | None = None,
    level: float = 0,
    stretched: pd.DataFrame | None = None,
) -> Figure:
    figure, axes = panels(len(values.columns))
    key: dict[str, Any] = {}
    for panel, output in zip(axes, values.columns, strict=False):
        curve = values[output].sort_index()
        (key["fitted model"],) = panel.plot(
            curve, color=COLOURS[0], marker="_" if len(curve) < 3 else ""
        )
        if band:
            low, high = (edge[output].sort_index() for edge in band)
            shade = panel.fill_between if len(curve) > 1 else panel.vlines
            key[f"{percent(level)} band"] = shade(
                curve.index, low, high, color=COLOURS[0], alpha=0.2
            )
        if output in data:
            (key["data"],) = panel.plot(
                data[output].dropna(), "o", color=COLOURS[1], markersize=4.5
            )
        if stretched is not None and stretched[output].notna().any():
            (key["model over the datum's period"],) = panel.plot(
                stretched[output].dropna(), "+", color=COLOURS[0], markersize=8
            )
        time_panel(panel, spec, output)
    legend(figure, list(key.values()), list(key))
    return figure


def plot_residuals(spec: Spec, residuals: pd.DataFrame) -> Figure:
    figure, axes = panels(len(residuals.columns))
    for panel, series in zip(axes, residuals.columns, strict=False):
        points = residuals[series].dropna()
        panel.axhline(0, color="black", linewidth=0.8)
        panel.vlines(points.index, 0, points, color=COLOURS[1], linewidth=0.8)
        panel.plot(points, "o", color=COLOURS[1], markersize=4.5)
        time_panel(panel, spec, series)
    figure.supylabel("data less model", fontsize=9)
    return figure


def plot_starts(losses: "pd.Series[float]", best: int, name: str) -> Figure:
    figure, (panel,) = panels(1)
    ranks = np.arange(1, len(losses) + 1)
    handles = [
        *panel.plot(ranks[:best], losses[:best], "o", color=COLOURS[0]),
        *panel.plot(ranks[best:], losses[best:], "o", color=COLOURS[6], markerfacecolor="white"),
    ]
    if losses.min() > 0 and losses.max() > 30 * losses.min():
        panel.set_yscale("log")
    elif best == len(losses):  # so that differences in the ninth digit do not fill the picture
        panel.set_ylim(losses.min() + np.array([-0.05, 0.05]) * (abs(losses.min()) or 1))
    panel.locator_params(axis="x", integer=True)
    panel.set(xlabel="start, best first", ylabel=f"{name} loss")
    legend(figure, handles, ["reached the best loss", "did not"])
    return figure


class ProfilePanel(NamedTuple):
    label: str
    curve: "pd.Series[float]"  # by the parameter's value
    interval: tuple[float, float]
    threshold: float  # NaN if there is no interval, and then the curve is the loss


def plot_profiles(profiles: Sequence[ProfilePanel]) -> Figure:
    figure, axes = panels(len(profiles))
    for panel, profile in zip(axes, profiles, strict=False):
        has_interval = np.isfinite(profile.threshold)
        curve = profile.curve.replace(np.inf, np.nan)
        if has_interval:
            # Out to the first points beyond the picture's top, so that the curve reaches it.
            near = np.flatnonzero(curve < 3 * profile.threshold)
            curve = curve.iloc[max(0, near[0] - 1) : near[-1] + 2]
            panel.axhline(profile.threshold, color=COLOURS[1], linestyle="--", linewidth=1)
            panel.axvspan(*profile.interval, color=COLOURS[0], alpha=0.12, linewidth=0)
            panel.set_ylim(-0.1, 3 * profile.threshold)
        panel.plot(curve, ".-", color=COLOURS[0])
        if curve.index[0] > 0 and curve.index[-1] > 50 * curve.index[0]:
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=4)
        panel.set_xlabel(profile.label)
    figure.supylabel("fall in log-likelihood" if has_interval else "loss", fontsize=9)
    return figure


def plot_draws(spec: Spec, samples: pd.DataFrame, table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(samples.columns), height=2.0)
    for panel, key in zip(axes, samples.columns, strict=False):
        low, high = samples[key].quantile([0.002, 0.998])
        pad = 1e-6 * abs(high) + 1e-300
        panel.hist(samples[key], 30, range=(low - pad, high + pad), color=COLOURS[0], alpha=0.6)
        panel.axvline(table["value"][key], color="black")
        for end in ("low", "high"):
            panel.axvline(table[end][key], color="black", linestyle="--", linewidth=0.8)
        panel.locator_params(axis="x", nbins=4)
        panel.set(xlabel=axis_name(key, spec.symbols), yticks=[])
    return figure
