"""TikZ: a picture to `\\input`, which needs the packages tikz and amsmath."""

from compartments.diagram.scene import CORNER, Box, Line, Outline, Pen, Scene, Shape, Writing

# Computer Modern is wider than the Times for which labels were measured.
_TEXT_SCALE = 0.87


def tikz_of(scene: Scene) -> str:
    lines = [f"  {line}" for shape in scene.shapes for line in _commands(shape)]
    opening = r"\begin{tikzpicture}[x=1pt, y=1pt, line join=round, inner sep=0pt]"
    return "\n".join(
        [r"% Needs \usepackage{tikz, amsmath}", opening, *lines, "\\end{tikzpicture}\n"]
    )


def _commands(shape: Shape) -> list[str]:
    match shape:
        case Box(box, pen):
            low, high = map(_point, box.corners)
            corner = min(CORNER, box.height / 2)
            return [rf"\draw[{_paint(pen)}, rounded corners={corner}pt] {low} rectangle {high};"]
        case Line(curve, pen):
            first, *rest = map(_point, curve.controls)
            pieces = zip(rest[::3], rest[1::3], rest[2::3], strict=True)
            path = "".join(f" .. controls {a} and {b} .. {end}" for a, b, end in pieces)
            return [rf"\draw[{_paint(pen)}] {first}{path};"]
        case Outline(corners, pen):
            path = " -- ".join(map(_point, corners))
            if pen.fill:
                path += " -- cycle"
            return [rf"\draw[{_paint(pen)}] {path};"]
        case Writing(label, centre, colour):
            # Scaling the 10pt font works with every font, unlike asking for an odd size.
            options = (
                f"anchor=base, text={_colour(colour)}, scale={label.size * _TEXT_SCALE / 10:.2f}"
            )
            font = r"font=\fontsize{10}{12}\selectfont"
            return [
                rf"\node[{options}, {font}] at {_point(complex(centre.real, y))} {{{line.latex}}};"
                for line, y in zip(label.lines, label.baselines(centre.imag), strict=True)
            ]


def _paint(pen: Pen) -> str:
    options = [f"draw={_colour(pen.colour)}", f"line width={pen.width}pt"]
    if pen.fill:
        options.append(f"fill={_colour(pen.fill)}")
    if pen.dashes:
        options.append("dash pattern=on {}pt off {}pt".format(*pen.dashes))
    return ", ".join(options)


def _colour(code: str) -> str:
    red, green, blue = bytes.fromhex(code[1:])
    return (
        f"black!{100 - round(red / 2.55)}"
        if red == green == blue
        else (f"{{rgb,255:red,{red};green,{green};blue,{blue}}}")
    )


def _point(point: complex) -> str:
    return f"({point.real:.1f},{point.imag:.1f})"
