"""Outputs over a grid of values."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from compartments.analysis.plots.style import COLOURS, DASHES, axis_name, legend, panels, set_title
from compartments.specs.arrays import Array
from compartments.specs.spec import Spec


def plot_sweep(
    spec: Spec, grid: Mapping[str, Array], times: Array, outputs: Sequence[str], values: Array
) -> Figure:
    figure, axes = panels(len(outputs), height=2.7)
    names, order = list(grid), [np.argsort(axis) for axis in grid.values()]
    x, *y = (axis[rising] for axis, rising in zip(grid.values(), order, strict=True))
    values = values[np.ix_(*order)]
    shown = np.argsort(times)[np.unique(np.linspace(0, len(times) - 1, len(COLOURS)).astype(int))]
    for column, (panel, output) in enumerate(zip(axes, outputs, strict=False)):
        if y:
            mesh = panel.pcolormesh(
                x, y[0], values[:, :, times.argmax(), column].T, rasterized=True
            )
            figure.colorbar(mesh).ax.tick_params(labelsize=8)
            panel.set_ylabel(axis_name(names[1], spec.symbols))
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
        panel.set_xlabel(axis_name(names[0], spec.symbols))
        set_title(panel, spec, output)
    if y:
        figure.suptitle(f"at t = {times.max():g}", fontsize=9)
    else:
        legend(figure, lines, [f"t = {times[moment]:g}" for moment in shown])
    return figure
