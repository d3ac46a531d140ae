"""SVG, with real text."""

from html import escape

from compartments.diagram.scene import CORNER, Box, Line, Outline, Pen, Scene, Shape, Writing
from compartments.diagram.text import Label, TextLine
from compartments.specs.errors import printable

_FONTS = "STIXGeneral, 'Times New Roman', 'Liberation Serif', Times, serif"


def svg_of(scene: Scene) -> str:
    low, high = scene.page.corners
    width, height = scene.page.width, scene.page.height
    return "\n".join(
        [
            '<svg xmlns="http://www.w3.org/2000/svg" '
            f'width="{width:.0f}pt" height="{height:.0f}pt" '
            f'viewBox="{low.real:.1f} {-high.imag:.1f} {width:.1f} {height:.1f}" role="img" '
            f'font-family="{_FONTS}" stroke-linejoin="round">',
            f"<title>{escape(printable(scene.title))}</title>",
            f'<rect x="{low.real:.1f}" y="{-high.imag:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill="#ffffff"/>',
            *map(_element, scene.shapes),
            "</svg>\n",
        ]
    )


def _element(shape: Shape) -> str:
    match shape:
        case Box(box, pen):
            low, high = box.corners
            return (
                f'<rect x="{low.real:.1f}" y="{-high.imag:.1f}" width="{box.width:.1f}" '
                f'height="{box.height:.1f}" rx="{CORNER}" {_paint(pen)}/>'
            )
        case Line(curve, pen):
            first, *rest = map(_point, curve.controls)
            return f'<path d="M{first} C{" ".join(rest)}" {_paint(pen)}/>'
        case Outline(corners, pen):
            tag = "polygon" if pen.fill else "polyline"
            return f'<{tag} points="{" ".join(map(_point, corners))}" {_paint(pen)}/>'
        case Writing(label, centre, colour):
            rows = zip(label.lines, label.baselines(centre.imag), strict=True)
            return "\n".join(
                _text(line, label, complex(centre.real, y), colour) for line, y in rows
            )


def _text(line: TextLine, label: Label, anchor: complex, colour: str) -> str:
    spans, rise = [], 0.0
    for run in line.runs:
        style = ' font-style="italic"' if run.italic else ""
        if run.scale != 1:
            style += f' font-size="{label.size * run.scale:.1f}"'
        if run.rise != rise:
            style += f' dy="{(rise - run.rise) * label.size:.2f}"'
        spans.append(f"<tspan{style}>{escape(run.text)}</tspan>")
        rise = run.rise
    # A fixed length keeps labels clear of each other whichever font the viewer has.
    width = line.width * label.size
    return (
        f'<text x="{anchor.real - width / 2:.1f}" y="{-anchor.imag:.1f}" font-size="{label.size}" '
        f'fill="{colour}" textLength="{width:.1f}" lengthAdjust="spacingAndGlyphs">'
        f"{''.join(spans)}</text>"
    )


def _paint(pen: Pen) -> str:
    dashes = f' stroke-dasharray="{" ".join(map(str, pen.dashes))}"' if pen.dashes else ""
    return f'fill="{pen.fill or "none"}" stroke="{pen.colour}" stroke-width="{pen.width}"{dashes}'


def _point(point: complex) -> str:
    return f"{point.real:.1f},{-point.imag:.1f}"
