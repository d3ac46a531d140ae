"""Outputs over a grid of values."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from compartments.analysis.plots.canvas import (
    Panels,
    legend,
    panels,
)
from compartments.analysis.plots.style import (
    COLOURS,
    DASHES,
    parameter_axis,
    set_title,
)
from compartments.analysis.plots.ticks import with_thousands
from compartments.specs.arrays import Array
from compartments.specs.clock import shown_time
from compartments.specs.spec import Spec


def plot_sweep(
    spec: Spec,
    grid: Mapping[str, Array],
    times: Array,
    outputs: Sequence[str],
    values: Array,
    ax: Panels | None,
) -> Figure:
    figure, axes = panels(len(outputs), ax, height=2.7)
    names, order = list(grid), [np.argsort(axis) for axis in grid.values()]
    x, *y = (axis[rising] for axis, rising in zip(grid.values(), order, strict=True))
    values = values[np.ix_(*order)]
    shown = np.argsort(times)[np.unique(np.linspace(0, len(times) - 1, len(COLOURS)).astype(int))]
    for column, (panel, output) in enumerate(zip(axes, outputs, strict=False)):
        if y:
            mesh = panel.pcolormesh(
                x, y[0], values[:, :, times.argmax(), column].T, rasterized=True
            )
            bar = figure.colorbar(mesh, ax=panel)
            bar.set_label(f"at t = {shown_time(times.max(), spec.time)}", fontsize=8.5)
            with_thousands(bar.ax)
            bar.ax.tick_params(labelsize=8)
            panel.set_ylabel(parameter_axis(spec, names[1]))
        else:
            lines = [
                panel.plot(
                    x,
                    values[:, moment, column],
                    color=COLOURS[k],
                    linestyle=DASHES[k % len(DASHES)],
                )[0]
                for k, moment in enumerate(shown)
            ]
        panel.set_xlabel(parameter_axis(spec, names[0]))
        set_title(panel, spec, output)
    if not y:
        legend(axes, lines, [f"t = {shown_time(times[moment], spec.time)}" for moment in shown])
    return figure
