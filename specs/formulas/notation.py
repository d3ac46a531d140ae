"""What the typeset notations share: products without a sign, and powers of ten."""

from collections.abc import Mapping
from typing import Self

from compartments.specs.formulas.printer import Binding, Printed, Printer, number_text
from compartments.specs.formulas.symbols import Symbol, symbol_of
from compartments.specs.formulas.tree import Expr

SIGNS = {"-": "−", "<": "&lt;", ">": "&gt;", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}


class Typeset(Printer):
    def __init__(self, symbols: Mapping[str, str] | None = None) -> None:
        self._symbols = symbols

    def using(self, symbols: Mapping[str, str]) -> Self:
        """With the symbols that a spec gives to its names."""
        return type(self)(symbols)

    def name(self, text: str) -> str:
        stem = text.removesuffix("(0)")
        written = self.symbol(symbol_of(stem, self._symbols))
        return written if stem == text else written + self.brackets(self.digits("0"))

    def symbol(self, symbol: Symbol) -> str:
        raise NotImplementedError

    def node(self, node: Expr, args: list[Printed]) -> Printed:
        if node.op == "share":
            return self.quotient(*args)
        if node.op != "*":
            return super().node(node, args)
        left = self.left_factor(node.args[0], args[0])
        right = self.at_least(Binding.PRODUCT, args[1])
        return Printed(
            left + self.times(_starts_with_number(node.args[1])) + right, Binding.PRODUCT
        )

    def left_factor(self, factor: Expr, printed: Printed) -> str:
        return self.at_least(Binding.PRODUCT, printed)

    def times(self, visible: bool) -> str:
        raise NotImplementedError

    def digits(self, text: str) -> str:
        return text.replace("-", SIGNS["-"])

    def number(self, value: float) -> Printed:
        mantissa, _, exponent = number_text(value).partition("e")
        binding = Binding.SUM if value < 0 else Binding.PRODUCT if exponent else Binding.ATOM
        if not exponent:
            return Printed(self.digits(mantissa), binding)
        ten, power = (Printed(self.digits(text), Binding.ATOM) for text in ("10", exponent))
        lead = "" if mantissa == "1" else self.digits(mantissa) + self.times(visible=True)
        return Printed(lead + self.power(ten, power).text, binding)


class OneLine(Typeset):
    """Fractions with a slash, as a diagram's labels have them."""

    def left_factor(self, factor: Expr, printed: Printed) -> str:
        """Without brackets, `a/b c` would read as a/(bc)."""
        is_fraction = factor.op in ("/", "share")
        return self.at_least(Binding.POWER if is_fraction else Binding.PRODUCT, printed)

    def quotient(self, top: Printed, bottom: Printed) -> Printed:
        text = f"{self.at_least(Binding.PRODUCT, top)}/{self.at_least(Binding.POWER, bottom)}"
        return Printed(text, Binding.PRODUCT)

    def function(self, op: str, args: list[Printed]) -> Printed:
        return self.call(op, [arg.text for arg in args])


def _starts_with_number(node: Expr) -> bool:
    while node.op in ("*", "/", "^"):
        node = node.args[0]
    return node.op == "number"
