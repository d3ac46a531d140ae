"""PNG and PDF, drawn by Matplotlib."""

import io
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from compartments.diagram.geometry import Points
from compartments.diagram.scene import CORNER, Box, Line, Outline, Pen, Scene, Shape, Writing
from compartments.diagram.text import font

_DOTS_AN_INCH, _MOST_DOTS = 300, 8000


def picture_of(scene: Scene, format: str) -> bytes:
    inches = scene.page.width / 72, scene.page.height / 72
    low, high = scene.page.corners
    # TrueType, because journals refuse the Type 3 fonts that are the default.
    with matplotlib.style.context(["default", {"pdf.fonttype": 42, "lines.scale_dashes": False}]):
        figure = Figure(figsize=inches)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low.real, high.real), ylim=(low.imag, high.imag))
        axes.set_axis_off()
        for shape in scene.shapes:
            _draw(axes, shape)
        stream = io.BytesIO()
        figure.savefig(stream, format=format, dpi=min(_DOTS_AN_INCH, _MOST_DOTS / max(inches)))
    return stream.getvalue()


def _draw(axes: Axes, shape: Shape) -> None:
    match shape:
        case Box(box, pen):
            low = box.corners[0]
            style = f"round,pad=0,rounding_size={min(CORNER, box.height / 2)}"
            axes.add_patch(
                FancyBboxPatch((low.real, low.imag), box.width, box.height, style, **_paint(pen))
            )
        case Line(curve, pen):
            codes = [Path.MOVETO] + [Path.CURVE4] * (len(curve.controls) - 1)
            axes.add_patch(PathPatch(Path(_pairs(curve.controls), codes), **_paint(pen)))
        case Outline(corners, pen):
            axes.add_patch(Polygon(_pairs(corners), closed=bool(pen.fill), **_paint(pen)))
        case Writing(label, centre, colour):
            for line, baseline in zip(label.lines, label.baselines(centre.imag), strict=True):
                x = centre.real - line.width * label.size / 2
                for run in line.runs:
                    axes.text(
                        x,
                        baseline + run.rise * label.size,
                        run.text,
                        fontproperties=font(run.italic),
                        fontsize=label.size * run.scale,
                        color=colour,
                        parse_math=False,
                    )
                    x += run.width * label.size


def _paint(pen: Pen) -> dict[str, Any]:
    return {
        "edgecolor": pen.colour,
        "facecolor": pen.fill or "none",
        "linewidth": pen.width,
        "linestyle": (0, pen.dashes) if pen.dashes else "solid",
        "joinstyle": "round",
    }


def _pairs(points: Points) -> Any:
    return np.column_stack([points.real, points.imag])
