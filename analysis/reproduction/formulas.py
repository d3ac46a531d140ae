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
    """R0's algebra, as sympy expressions in the spec's own names. See `Reproduction.symbolic`.

    Attributes
    ----------
    formula
        R0, written out in full.
    tidy
        The same in terms of the `groups`.
    groups : dict
        What each repeated group of parameters stands for.
    state : dict
        The infection-free state.
    F, V
        The two matrices.
    values : dict
        The number of each symbol.
    provisos : tuple of str
        When the formula holds, if not always.

    Examples
    --------
    >>> cm.load("sir").r0().symbolic.V
    Matrix([[gamma]])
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
        """R0 and then each group, in the order in which a paper would give them.

        Returns
        -------
        iterator
            Of pairs: a name, and its formula as this package's printers take it.

        Examples
        --------
        >>> [name for name, _ in cm.load("sir").r0().symbolic.lines()]
        ['R0']
        """
        yield "R0", from_sympy(self.tidy)
        # As a paper has them: each group after the last line that uses it.
        waiting = dict(self.groups)
        while waiting:
            used = set().union(*(meaning.free_symbols for meaning in waiting.values()))
            for symbol in [symbol for symbol in waiting if symbol not in used]:
                yield symbol.name, from_sympy(waiting.pop(symbol))
