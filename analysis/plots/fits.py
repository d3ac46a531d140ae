"""A fitted model over its data, and how far it can be trusted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartments.analysis.curves import drawable
from compartments.analysis.fitting.data.observed import DataColumn, Observed
from compartments.analysis.fitting.data.targets import table_of_targets
from compartments.analysis.plots.canvas import (
    Panels,
    label_every_y,
    legend,
    literal,
    panels,
)
from compartments.analysis.plots.style import (
    COLOURS,
    axis_name,
    set_title,
    time_axis,
    time_panel,
)
from compartments.analysis.results import percent
from compartments.analysis.simulate import plain_run
from compartments.compile.tolerances import PREDICTION
from compartments.specs.arrays import Array
from compartments.specs.changes import with_scenarios
from compartments.specs.spec import Spec


def plot_fit(spec: Spec, observed: Observed, predicted: Array, ax: Panels | None) -> Figure:
    """A panel for each output in each scenario, and then one for each target."""
    alike: dict[tuple[str, tuple[str, ...]], list[DataColumn]] = {}
    for column in observed.columns:
        if not column.target:
            alike.setdefault((column.output, column.scenarios), []).append(column)
    targets = table_of_targets(observed, predicted)
    figure, axes = panels(len(alike) + len(targets), ax)
    curves, key = _curves(spec, observed), {}
    is_off_the_curve = np.isfinite(observed.lengths)[observed.places[0]]
    fitted = observed.table_of(predicted)
    stretched = observed.table_of(np.where(is_off_the_curve, predicted, np.nan))
    for panel, ((output, scenarios), columns) in zip(axes, alike.items(), strict=False):
        labels, remarks = [column.label for column in columns], list(scenarios)
        if columns[0].is_differenced:
            curve, remarks = fitted[labels[0]].dropna(), [*remarks, "increases"]
        else:
            curve = curves[scenarios][output]
        (key["fitted model"],) = panel.plot(curve, color=COLOURS[0])
        key |= _draw_data(panel, observed, labels)
        for label in labels:
            if len(own := stretched[label].dropna()) and not columns[0].is_differenced:
                (key["model over the datum's period"],) = panel.plot(
                    own, "+", color=COLOURS[0], markersize=8
                )
        time_panel(panel, spec, output)
        if remarks:
            panel.set_title(f"{panel.get_title()} ({literal(', '.join(remarks))})", fontsize=9.5)
    for panel, target in zip(axes[len(alike) :], targets.itertuples(), strict=False):
        key |= _draw_target(panel, target)
    legend(axes, list(key.values()), list(key))
    return figure


def _curves(spec: Spec, observed: Observed) -> dict[tuple[str, ...], pd.DataFrame]:
    outputs: dict[tuple[str, ...], dict[str, None]] = {}
    for column in observed.columns:
        if not (column.target or column.is_differenced):
            outputs.setdefault(column.scenarios, {})[column.output] = None
    curves = {}
    for scenarios, own in outputs.items():
        model = with_scenarios(spec, scenarios)
        times = np.linspace(spec.time.start, observed.table.index.max(), 300)
        table = plain_run(model, times, list(own), PREDICTION).table
        curves[scenarios] = drawable(model, table, PREDICTION)
    return curves


def _draw_data(panel: Axes, observed: Observed, labels: Sequence[str]) -> dict[str, Any]:
    """With any known errors, and the limits of what is censored."""
    marks, key = observed.marks(labels), dict[str, Any]()
    if len(known := marks.dropna(subset="value")):
        (key["data"],) = panel.plot(
            known["time"], known["value"], "o", color=COLOURS[1], markersize=4.5
        )
    if len(own := marks.dropna(subset="error")):
        ends = own["value"] - own["error"], own["value"] + own["error"]
        key["one standard error"] = panel.vlines(own["time"], *ends, color=COLOURS[1], linewidth=1)
    if len(own := marks.dropna(subset="high")):
        ends = own["low"], own["high"]
        key["censored data"] = panel.vlines(own["time"], *ends, color=COLOURS[1], alpha=0.5, lw=3)
    return key


def _draw_target(panel: Axes, target: Any) -> dict[str, Any]:
    shown = [end for end in (target.low, target.high, target.fitted) if np.isfinite(end)]
    margin = 0.3 * (np.ptp(shown) or abs(shown[0]) or 1)
    limits = min(shown) - margin, max(shown) + margin
    band = panel.axvspan(
        *np.clip([target.low, target.high], *limits), color=COLOURS[1], alpha=0.15, lw=0
    )
    panel.axvline(target.value, color=COLOURS[1])
    (point,) = panel.plot(target.fitted, 0, "D", color=COLOURS[0])
    panel.set(xlim=limits, yticks=[])
    panel.spines["left"].set_visible(False)
    panel.locator_params(axis="x", nbins=5)
    panel.set_title(literal(str(target.Index)), fontsize=9.5)
    return {"target": band, "fitted value": point}


def plot_prediction(
    spec: Spec,
    observed: Observed | None,
    scenarios: tuple[str, ...],
    values: pd.DataFrame,
    band: tuple[pd.DataFrame, pd.DataFrame],
    level: float,
    ax: Panels | None,
) -> Figure:
    figure, axes = panels(len(values.columns), ax)
    key: dict[str, Any] = {}
    for panel, output in zip(axes, values.columns, strict=False):
        curve = values[output].sort_index()
        (key["model" if observed is None else "fitted model"],) = panel.plot(
            curve, color=COLOURS[0], marker="_" if len(curve) < 3 else ""
        )
        low, high = (edge[output].sort_index() for edge in band)
        shade = panel.fill_between if len(curve) > 1 else panel.vlines
        key[f"{percent(level)} band"] = shade(curve.index, low, high, color=COLOURS[0], alpha=0.2)
        if observed is not None:
            key |= _draw_data(panel, observed, observed.labels_on_a_curve(output, scenarios))
        time_panel(panel, spec, output)
    legend(axes, list(key.values()), list(key))
    return figure


def plot_backtest(
    spec: Spec, observed: Observed, forecasts: pd.DataFrame, ax: Panels | None
) -> Figure:
    figure, axes = panels(forecasts["series"].nunique(), ax)
    key: dict[str, Any] = {}
    for panel, (series, own) in zip(axes, forecasts.groupby("series", sort=False), strict=False):
        for _, ahead in own.groupby("origin"):
            shade = panel.fill_between if len(ahead) > 1 else panel.vlines
            (key["forecast"],) = panel.plot(
                ahead["time"], ahead["forecast"], ".-", color=COLOURS[0]
            )
            key["95% interval"] = shade(
                ahead["time"], ahead["low"], ahead["high"], color=COLOURS[0], alpha=0.2
            )
            (key["flat baseline"],) = panel.plot(
                ahead["time"], ahead["baseline"], "_:", color=COLOURS[6]
            )
        key |= _draw_data(panel, observed, [str(series)])
        time_panel(panel, spec, str(series))
    legend(axes, list(key.values()), list(key))
    return figure


def plot_residuals(spec: Spec, residuals: pd.DataFrame, ax: Panels | None) -> Figure:
    figure, axes = panels(len(residuals.columns), ax)
    for panel, series in zip(axes, residuals.columns, strict=False):
        points = residuals[series].dropna()
        panel.axhline(0, color="black", linewidth=0.8)
        panel.vlines(points.index, 0, points, color=COLOURS[1], linewidth=0.8)
        panel.plot(points, "o", color=COLOURS[1], markersize=4.5)
        set_title(panel, spec, series)
        time_axis(panel, spec)
    label_every_y(axes, "data less model")
    return figure


def plot_starts(losses: "pd.Series[float]", best: int, name: str, ax: Panels | None) -> Figure:
    figure, (panel,) = panels(1, ax)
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
    legend([panel], handles, ["reached the best loss", "did not"])
    return figure


class ProfilePanel(NamedTuple):
    label: str
    curve: "pd.Series[float]"  # by the parameter's value
    interval: tuple[float, float]
    threshold: float  # NaN if there is no interval, and then the curve is the loss


def plot_profiles(profiles: Sequence[ProfilePanel], ax: Panels | None) -> Figure:
    figure, axes = panels(len(profiles), ax)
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
    label_every_y(axes, "fall in log-likelihood" if has_interval else "loss")
    return figure


def plot_draws(spec: Spec, samples: pd.DataFrame, table: pd.DataFrame, ax: Panels | None) -> Figure:
    figure, axes = panels(len(samples.columns), ax, height=2.0)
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
