"""LaTeX, needing no package but amsmath."""

import unicodedata

from compartments.specs.errors import printable
from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.notation import OneLine, Typeset
from compartments.specs.formulas.printer import Binding, Printed
from compartments.specs.formulas.symbols import GREEK, Symbol

_COMMANDS = {letter: f"\\{name}" for name, letter in GREEK.items()} | {"ε": r"\varepsilon"}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
_FORMS = {op: function.latex for op, function in FUNCTIONS.items()} | {"Σ": r"\Sigma"}
_MATH_IN_TEXT = {"<": "<", ">": ">", "|": "|", "≤": r"\le", "≥": r"\ge", "−": "-", "≈": r"\approx"}
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after \\ these would be taken for its argument
    **{c: rf"\ensuremath{{{math}}}" for c, math in (_COMMANDS | _MATH_IN_TEXT).items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}


def escape(text: str) -> str:
    """`text` as LaTeX that prints it and does nothing else."""
    composed = unicodedata.normalize("NFC", printable(text))
    return "".join(_ESCAPES.get(character, character) for character in composed)


class Latex(Typeset):
    def symbol(self, symbol: Symbol) -> str:
        subscript = ",".join(map(self._letters, symbol.subscripts))
        written = self._letters(symbol.base) + (f"_{{{subscript}}}" if subscript else "")
        upper = "*" if symbol.superscript == "*" else f"{{{self._letters(symbol.superscript)}}}"
        return f"{{{written}^{upper}}}" if symbol.superscript else written

    def _letters(self, text: str) -> str:
        if text in _COMMANDS or (
            text.isascii() and ((len(text) == 1 and text.isalpha()) or text.isdigit())
        ):
            return _COMMANDS.get(text, text)
        return rf"\mathit{{{escape(text)}}}" if text.isascii() else self.words(text)

    def words(self, text: str) -> str:
        return rf"\text{{{escape(text)}}}"

    def digits(self, text: str) -> str:
        return text

    def sign(self, op: str) -> str:
        return f" {_SIGNS.get(op, op)} "

    def leading_sign(self, op: str) -> str:
        return "-" if op == "neg" else r"\lnot "

    def times(self, visible: bool) -> str:
        return r" \cdot " if visible else r"\,"

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if r"\frac" in text or r"\begin" in text else f"({text})"

    def quotient(self, top: Printed, bottom: Printed) -> Printed:
        return Printed(rf"\frac{{{top.text}}}{{{bottom.text}}}", Binding.POWER)

    def power(self, base: Printed, exponent: Printed) -> Printed:
        return Printed(f"{self.at_least(Binding.ATOM, base)}^{{{exponent.text}}}", Binding.POWER)

    def function(self, op: str, args: list[Printed]) -> Printed:
        texts = [arg.text for arg in args]
        if "{0}" not in _FORMS.get(op, ""):
            return self.call(op, texts)
        return Printed(_FORMS[op].format(*texts), Binding.OR if op == "if" else Binding.ATOM)

    def call(self, op: str, args: list[str]) -> Printed:
        function = _FORMS.get(op, "")
        if not function or "{0}" in function:
            function = rf"\operatorname{{{escape(op)}}}"
        return Printed(function + self.brackets(", ".join(args)), Binding.ATOM)


class InlineLatex(OneLine, Latex):
    pass


LATEX, INLINE_LATEX = Latex(), InlineLatex()
