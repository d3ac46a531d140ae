"""What is written in a diagram's boxes and beside its arrows."""

from collections.abc import Mapping, Sequence

from compartments.diagram.text import Label, TextLine, words
from compartments.specs.formulas.latex import INLINE_LATEX
from compartments.specs.spec import Flow
from compartments.typeset.markup import INLINE
from compartments.typeset.terms import Term, gathered, printed_terms

RATE_SIZE = 12
_WIDEST_LINE = 7.5  # in units of the font size
_MOST_LINES = 5


class LabelWriter:
    def __init__(self, symbols: Mapping[str, str]) -> None:
        self._markup, self._latex = INLINE.using(symbols), INLINE_LATEX.using(symbols)

    def names(self, keys: Sequence[str], lead: str = "") -> TextLine:
        markup, latex = (", ".join(map(each.name, keys)) for each in (self._markup, self._latex))
        return TextLine(lead + markup, f"{lead}${latex}$")

    def arrivals(self, sources: list[str]) -> Label:
        """The far end of the stubs that lead to one compartment."""
        rows = [self.names(sources[first : first + 5]) for first in range(0, len(sources), 5)]
        return Label((*words("from"), *rows), RATE_SIZE)

    def label(self, flows: Sequence[Flow], labels: str) -> tuple[TextLine, ...]:
        """A flow with a symbol is shown by that, in place of its formula or its name."""
        if labels == "none":
            return ()
        lines = [LabelWriter({f.name: f.symbol}).names([f.name]) for f in flows if f.symbol]
        others = [flow for flow in flows if not flow.symbol]
        sizes = self._sizes(others) if labels == "rate" else []
        if len(sizes) > _MOST_LINES or any(line.width > 2.5 * _WIDEST_LINE for line in sizes):
            sizes = []  # such a formula is for the equations, and would swamp the picture
        if not sizes or flows[0].kind == "event":
            titles = dict.fromkeys(flow.label or flow.name.replace("_", " ") for flow in others)
            lines += [line for title in titles for line in words(title, 20)]
        return (*lines, *sizes)

    def _sizes(self, flows: Sequence[Flow]) -> list[TextLine]:
        terms = [Term("+", size) for size in gathered(flows)]
        lines: list[tuple[str, str]] = []
        for markup, latex in zip(
            printed_terms(terms, self._markup), printed_terms(terms, self._latex), strict=True
        ):
            if lines and TextLine(lines[-1][0] + markup, "").width <= _WIDEST_LINE:
                lines[-1] = (lines[-1][0] + markup, lines[-1][1] + latex)
            else:
                lines.append((markup.strip(), "{}" + latex if lines else latex))
        return [TextLine(markup, f"${latex}$") for markup, latex in lines]
