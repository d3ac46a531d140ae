"""Prints expressions with no more brackets than they need. Subclasses change the notation."""

from enum import IntEnum
from typing import NamedTuple

from compartments.specs.formulas.tree import COMPARISONS, Expr, fold


class Binding(IntEnum):
    OR = 0
    AND = 1
    NOT = 2
    COMPARISON = 3
    SUM = 4
    PRODUCT = 5
    POWER = 6
    ATOM = 7


class Printed(NamedTuple):
    text: str
    binding: Binding


class Printer:
    """Plain text, which the parser reads back."""

    def show(self, root: Expr) -> str:
        return fold([root], self.node)[root].text

    def node(self, node: Expr, args: list[Printed]) -> Printed:
        match node.op:
            case "number":
                return self.number(node.value)
            case "name":
                return Printed(self.name(node.value), Binding.ATOM)
            case "count" | "flow":
                flows, source, target = node.value
                ends = [f"{end}={word}" for end, word in (("from", source), ("to", target)) if word]
                return self.call(node.op, [self.words(part) for part in (*flows, *ends)])
            case "words":
                return Printed(self.words(node.value), Binding.ATOM)
            case "neg" | "not":
                return self.prefix(node.op, args[0])
            case "*":
                return self.product(*args)
            case "/":
                return self.quotient(*args)
            case "^":
                return self.power(*args)
            case op if op in ("+", "-", "and", "or", *COMPARISONS):
                return self.infix(op, *args)
        return self.function(node.op, args)

    def number(self, value: float) -> Printed:
        return Printed(number_text(value), Binding.SUM if value < 0 else Binding.ATOM)

    def name(self, text: str) -> str:
        return text

    def words(self, text: str) -> str:
        return text

    def sign(self, op: str) -> str:
        return f" {op} "

    def leading_sign(self, op: str) -> str:
        return "-" if op == "neg" else "not "

    def brackets(self, text: str) -> str:
        return f"({text})"

    def at_least(self, binding: int, part: Printed) -> str:
        return part.text if part.binding >= binding else self.brackets(part.text)

    def prefix(self, op: str, operand: Printed) -> Printed:
        binding = Binding.SUM if op == "neg" else Binding.NOT
        return Printed(self.leading_sign(op) + self.at_least(binding + 1, operand), binding)

    def infix(self, op: str, left: Printed, right: Printed) -> Printed:
        looser = {"+": Binding.SUM, "-": Binding.SUM, "and": Binding.AND, "or": Binding.OR}
        binding = looser.get(op, Binding.COMPARISON)
        first = self.at_least(binding + (binding is Binding.COMPARISON), left)
        return Printed(first + self.sign(op) + self.at_least(binding + 1, right), binding)

    def product(self, left: Printed, right: Printed) -> Printed:
        first, second = (self.at_least(Binding.PRODUCT, part) for part in (left, right))
        return Printed(f"{first} * {second}", Binding.PRODUCT)

    def quotient(self, top: Printed, bottom: Printed) -> Printed:
        text = f"{self.at_least(Binding.PRODUCT, top)} / {self.at_least(Binding.POWER, bottom)}"
        return Printed(text, Binding.PRODUCT)

    def power(self, base: Printed, exponent: Printed) -> Printed:
        text = f"{self.at_least(Binding.ATOM, base)}^{self.at_least(Binding.ATOM, exponent)}"
        return Printed(text, Binding.POWER)

    def function(self, op: str, args: list[Printed]) -> Printed:
        return self.call(op, [arg.text for arg in args])

    def call(self, op: str, args: list[str]) -> Printed:
        return Printed(f"{op}({', '.join(args)})", Binding.ATOM)


TEXT = Printer()


def number_text(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0").replace("e-0", "e-").replace("e+", "e")
