"""Labels: their markup, their LaTeX, and their size on the page."""

import html
import re
import textwrap
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

from compartments.specs.errors import printable
from compartments.specs.formulas.latex import escape

if TYPE_CHECKING:
    from matplotlib.font_manager import FontProperties

SCRIPT_SCALE = 0.72
LINE_SPACING = 1.22
_LONGEST_WORD = 40
_RISE = {"sub": -0.22, "sup": 0.38}


class TextRun(NamedTuple):
    """A stretch of one style. `rise` and `scale` are in units of the label's size."""

    text: str
    italic: bool
    rise: float
    scale: float

    @property
    def width(self) -> float:
        return sum(_advance(character, self.italic) for character in self.text) * self.scale


class TextLine(NamedTuple):
    """The same words twice: escaped HTML with <i>, <sub> and <sup>, and LaTeX."""

    markup: str
    latex: str

    @property
    def runs(self) -> list[TextRun]:
        runs: list[TextRun] = []
        opened: list[str] = []
        for closing, tag, text in re.findall(r"<(/?)(\w+)>|([^<]+)", self.markup):
            if text:
                rises = [_RISE[name] for name in opened if name in _RISE]
                rise = sum(step * SCRIPT_SCALE**depth for depth, step in enumerate(rises))
                runs.append(
                    TextRun(html.unescape(text), "i" in opened, rise, SCRIPT_SCALE ** len(rises))
                )
            elif closing:
                opened.pop()
            else:
                opened.append(tag)
        return runs

    @property
    def width(self) -> float:
        return sum(run.width for run in self.runs)


@dataclass(frozen=True)
class Label:
    """Centred lines. Sizes are in points."""

    lines: tuple[TextLine, ...]
    size: float

    @cached_property
    def width(self) -> float:
        return self.size * max((line.width for line in self.lines), default=0)

    @property
    def height(self) -> float:
        return self.size * LINE_SPACING * len(self.lines)

    def baselines(self, centre: float) -> list[float]:
        top = centre + self.height / 2
        return [top - self.size * (LINE_SPACING * row + 0.86) for row in range(len(self.lines))]


def words(text: str, width: int = 1000) -> tuple[TextLine, ...]:
    """A user's text, wrapped, as lines that show it and do nothing else."""
    shown = re.sub("[\ufffe\uffff]", "", printable(text))  # XML has no way to write these two
    # A word that is longer than a line widens it, unless it is too long to be a word.
    width = max([width, *(len(word) for word in shown.split(" ") if len(word) <= _LONGEST_WORD)])
    lines = textwrap.wrap(shown, width, break_on_hyphens=False)
    return tuple(TextLine(html.escape(line), escape(line)) for line in lines)


@cache
def font(italic: bool) -> "FontProperties":
    """STIX ships with Matplotlib and has the widths of Times, which viewers of an SVG have."""
    from matplotlib.font_manager import FontProperties

    return FontProperties(
        family=["STIXGeneral", "DejaVu Sans"], style="italic" if italic else "normal", size=1
    )


@cache
def _advance(character: str, italic: bool) -> float:
    """The character's width in units of the font size. One that STIX lacks is taken as square."""
    from matplotlib.font_manager import findfont, get_font

    face = get_font(findfont(font(italic)))
    if not face.get_char_index(ord(character)):
        return 0.17 if character.isspace() else 1.0
    face.set_size(100, 72)
    return float(face.load_char(ord(character)).linearHoriAdvance) / 65536 / 100
