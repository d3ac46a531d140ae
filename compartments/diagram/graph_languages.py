"""DOT and Mermaid, which describe the graph and leave the layout to their own programs."""

import html
import re

from compartments.diagram.sketch import Sketch, ends, runs_backwards
from compartments.diagram.styles import HIGHLIGHTS, INFECTED_FILL, INFLUENCE, PAPER, stroke_of
from compartments.diagram.text import Label, words

_DOT_HEADS = {"filled": "normal", "hollow": "empty", "double": "normalnormal", "open": "vee"}


def dot_of(sketch: Sketch) -> str:
    lines = [
        "digraph {",
        "  rankdir=LR",
        '  node [shape=box, style="rounded,filled", fontname="Times"]',
        '  edge [fontname="Times", fontsize=12]',
    ]
    for node in sketch.nodes:
        caption = _joined(node.caption)
        label = _joined(node.symbol)
        if caption:
            label += f'<br/><font point-size="9">{caption}</font>'
        fill = HIGHLIGHTS.get(node.change, INFECTED_FILL if node.infected else PAPER)
        style = ', style="rounded,dotted"' if node.change == "removed" else ""
        lines.append(
            f'  "{node.name}" [label=<{label}>, fillcolor="{fill}", '
            f"penwidth={1 + node.infected}{style}]"
        )
    for index, frame in enumerate(sketch.frames):
        title, members = _joined(Label(words(frame.title), 0)), '"; "'.join(frame.members)
        lines.append(f'  subgraph cluster_{index} {{ label=<{title} >; "{members}" }}')
    for arrow, source, target in ends(sketch):
        if arrow.is_stub:
            lines.append(
                f'  "{target if arrow.source else source}" [label="", shape=point, style=invis]'
            )
        stroke = stroke_of(arrow.kind, arrow.change)
        options = [f"penwidth={stroke.width}", f"arrowhead={_DOT_HEADS[stroke.head]}"]
        if arrow.label.lines:
            options.append(f"label=<{_joined(arrow.label)}>")
        if runs_backwards(sketch, source, target):
            options.append("constraint=false")
        if stroke.dashes:
            options.append("style=dotted" if arrow.change == "removed" else "style=dashed")
        if band := HIGHLIGHTS.get(arrow.change):
            options.append(f'color="{band}:{stroke.colour}:{band}"')
        lines.append(f'  "{source}" -> "{target}" [{", ".join(options)}]')
        lines += [
            f'  "{key}" -> "{source}" [style=dashed, arrowhead=dot, constraint=false, '
            f'color="{INFLUENCE.colour}"]'
            for key in arrow.influences
        ]
    return "\n".join([*lines, "}\n"])


def mermaid_of(sketch: Sketch) -> str:
    """Nodes get serial names, because a name such as `end` is a keyword to Mermaid."""
    ids = {node.name: f"n{index}" for index, node in enumerate(sketch.nodes)}
    lines = ["flowchart LR"]
    for node in sketch.nodes:
        label = _mermaid_text(Label(node.symbol.lines + node.caption.lines, 0))
        style = node.change or ("infected" if node.infected else "")
        lines.append(f'  {ids[node.name]}("{label}"){f":::{style}" if style else ""}')
    for index, frame in enumerate(sketch.frames):
        title = _mermaid_text(Label(words(frame.title), 0)) or " "
        lines += [
            f'  subgraph f{index}["{title}"]',
            *(f"    {ids[key]}" for key in frame.members),
            "  end",
        ]
    for index, (arrow, *pair) in enumerate(ends(sketch)):
        source, target = (ids.get(end, f'o{index}[" "]:::outside') for end in pair)
        link = "==>" if stroke_of(arrow.kind).width > 1 else "-->"
        link = "-.->" if arrow.kind == "event" else link
        label = _mermaid_text(arrow.label)
        if arrow.change:
            label += f" ({arrow.change})"
        text = f'|"{label}"|' if label else ""
        lines.append(f"  {source} {link}{text} {target}")
        lines += [f"  {ids[key]} -.-o {source}" for key in arrow.influences]
    lines += [
        f"  classDef infected fill:{INFECTED_FILL},stroke-width:2px",
        "  classDef outside fill:none,stroke:none",
        "  classDef removed fill:none,stroke-dasharray:2 3",
        *(f"  classDef {change} fill:{colour}" for change, colour in HIGHLIGHTS.items()),
    ]
    return "\n".join(lines) + "\n"


def _joined(label: Label) -> str:
    # Graphviz reads a backslash as an escape even in HTML, and knows no hexadecimal quote.
    return "<br/>".join(
        line.markup.replace("\\", "\\\\").replace("&#x27;", "'") for line in label.lines
    )


def _mermaid_text(label: Label) -> str:
    """Keeps our own tags, and writes as a code every character that Mermaid gives a meaning."""

    def coded(match: re.Match[str]) -> str:
        return match[1] or re.sub(
            r"""["'#&<>`|%$*_\\:;{}\[\]]""", lambda c: f"#{ord(c[0])};", html.unescape(match[0])
        )

    return "<br/>".join(re.sub(r"(</?\w+>)|[^<]+", coded, line.markup) for line in label.lines)
