"""R0's formulas, as a user sees them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from compartments.analysis.algebra.conversion import from_sympy
from compartments.specs.formulas.latex import LATEX
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import Expr


@dataclass(frozen=True, repr=False, eq=False)
class Formulas:
    """sympy expressions in the spec's own names, whose numbers are in `values`.

    `formula` is R0 written out in full. `tidy` is the same in terms of the named `groups`.
    """

    formula: Any
    tidy: Any
    groups: dict[Any, Any]
    state: dict[str, Any]
    F: Any
    V: Any
    values: dict[str, float]
    provisos: tuple[str, ...]
    _symbols: Mapping[str, str]

    @property
    def latex(self) -> str:
        """R0 and its groups, as the rows of an amsmath `aligned`."""
        (_, r0), *groups = self.lines()
        latex = LATEX.using(self._symbols)
        rows = [rf"\mathcal{{R}}_0 &= {latex.show(r0)}"]
        rows += [f"{latex.name(key)} &= {latex.show(meaning)}" for key, meaning in groups]
        rows += [f"&{LATEX.words(proviso)}" for proviso in self.provisos]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        first, *rest = (f"{key} = {TEXT.show(meaning)}" for key, meaning in self.lines())
        held = list(self.provisos)
        return "\n  ".join([first, *rest, *held])

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"

    def lines(self) -> Iterator[tuple[str, Expr]]:
        """R0 and then each group, by name, ready for any of our printers."""
        yield "R0", from_sympy(self.tidy)
        # As a paper has them: each group after the last line that uses it.
        waiting = dict(self.groups)
        while waiting:
            used = set().union(*(meaning.free_symbols for meaning in waiting.values()))
            for symbol in [symbol for symbol in waiting if symbol not in used]:
                yield symbol.name, from_sympy(waiting.pop(symbol))
