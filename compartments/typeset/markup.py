"""Formulas for web pages (MathML), and for labels (one line, with <i>, <sub> and <sup>)."""

from html import escape

from compartments.specs.formulas.notation import SIGNS, OneLine, Typeset
from compartments.specs.formulas.printer import Binding, Printed
from compartments.specs.formulas.symbols import Symbol


class MathML(Typeset):
    def symbol(self, symbol: Symbol) -> str:
        base = f"<mi>{escape(symbol.base)}</mi>"
        parts = [
            self.digits(p) if p.isdigit() else f"<mi>{escape(p)}</mi>" for p in symbol.subscripts
        ]
        if parts:
            base = f"<msub>{base}<mrow>{'<mo>,</mo>'.join(parts)}</mrow></msub>"
        upper = (
            "<mo>∗</mo>" if symbol.superscript == "*" else f"<mi>{escape(symbol.superscript)}</mi>"
        )
        return f"<msup>{base}{upper}</msup>" if symbol.superscript else base

    def words(self, text: str) -> str:
        return f"<mtext>{escape(text)}</mtext>"

    def digits(self, text: str) -> str:
        return f"<mn>{super().digits(text)}</mn>"

    def sign(self, op: str) -> str:
        return f'<mo form="infix">{SIGNS.get(op, op)}</mo>'

    def leading_sign(self, op: str) -> str:
        return f'<mo form="prefix">{"−" if op == "neg" else "¬"}</mo>'

    def times(self, visible: bool) -> str:
        return "<mo>·</mo>" if visible else '<mspace width="0.15em"></mspace>'

    def brackets(self, text: str) -> str:
        stretchy = str("<mfrac>" in text).lower()
        return (
            f'<mrow><mo stretchy="{stretchy}">(</mo>{text}<mo stretchy="{stretchy}">)</mo></mrow>'
        )

    def quotient(self, top: Printed, bottom: Printed) -> Printed:
        text = f"<mfrac><mrow>{top.text}</mrow><mrow>{bottom.text}</mrow></mfrac>"
        return Printed(text, Binding.POWER)

    def power(self, base: Printed, exponent: Printed) -> Printed:
        lower = self.at_least(Binding.ATOM, base)
        return Printed(
            f"<msup><mrow>{lower}</mrow><mrow>{exponent.text}</mrow></msup>", Binding.POWER
        )

    def call(self, op: str, args: list[str]) -> Printed:
        if op == "sqrt":
            return Printed(f"<msqrt>{args[0]}</msqrt>", Binding.ATOM)
        return Printed(f"<mi>{op}</mi>" + self.brackets("<mo>,</mo>".join(args)), Binding.ATOM)


class Inline(OneLine):
    def symbol(self, symbol: Symbol) -> str:
        parts = [self._letters(part) for part in symbol.subscripts]
        subscript = f"<sub>{','.join(parts)}</sub>" if parts else ""
        upper = symbol.superscript
        superscript = upper if upper in ("", "*") else f"<sup>{self._letters(upper)}</sup>"
        return self._letters(symbol.base) + subscript + superscript

    def _letters(self, text: str) -> str:
        return escape(text) if text.isdigit() else f"<i>{escape(text)}</i>"

    def words(self, text: str) -> str:
        return escape(text)

    def sign(self, op: str) -> str:
        return f" {SIGNS.get(op, op)} "

    def leading_sign(self, op: str) -> str:
        return "−" if op == "neg" else "not "

    def times(self, visible: bool) -> str:
        return " · " if visible else "\N{THIN SPACE}"

    def power(self, base: Printed, exponent: Printed) -> Printed:
        return Printed(
            f"{self.at_least(Binding.ATOM, base)}<sup>{exponent.text}</sup>", Binding.POWER
        )


MATHML, INLINE = MathML(), Inline()
