"""The formula parser. It builds a tree and runs nothing."""

import math
import re
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple

from compartments.specs.errors import suggest
from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.tree import COMPARISONS, Expr, name, number

MOST_NESTING = 40
MOST_CHARACTERS = 20_000

KEYWORDS = ("and", "or", "not")
WINDOW_FUNCTIONS = ("count", "ever", "mean", "variance", "peak", "integral", "time_of_peak")
OBSERVING_FUNCTIONS = (*WINDOW_FUNCTIONS, "r0", "r_eff")
_ARGUMENT_COUNTS = {
    **{word: function.arity for word, function in FUNCTIONS.items() if function.is_callable},
    **dict.fromkeys(WINDOW_FUNCTIONS, 1),
    "r0": 0,
    "r_eff": 0,
}
_CALLABLE = (*_ARGUMENT_COUNTS, "sum", "flow")
# Followed by (0), any other word is the start of a compartment.
_OF_ZERO = [word for word, count in _ARGUMENT_COUNTS.items() if count == 1 and word in FUNCTIONS]

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<subscript>\[[^\[\]]*\])|(?P<sign>\*\*|[<>=!]=|\S)"
)
# What pasting from a paper or a word processor brings along.
_SPELLINGS = {"**": "^", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "≤": "<=", "≥": ">="}
_HINTS = {
    ",": "Write numbers with a decimal point and no thousands separator, as in 1250.5.",
    "=": "To compare, write '=='.",
    "%": "Write a percentage as a fraction, as in 0.05.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "[": "Group with round brackets.",
    ")": "This bracket was never opened.",
}


class FormulaError(Exception):
    """A formula cannot be parsed. `offset` counts characters from its start."""

    def __init__(self, offset: int, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}".strip())
        self.offset, self.cause, self.remedy = offset, cause, remedy


class Selection(NamedTuple):
    """The flows that `count` or `flow` adds up, narrowed to one source or target if given."""

    flows: tuple[str, ...]
    source: str | None = None
    target: str | None = None


class Subscript(NamedTuple):
    """One item between square brackets: a group or an index, after `key=` if there is one."""

    key: str | None
    text: str


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


@lru_cache(maxsize=4096)
def parse(formula: str) -> Expr:
    """The tree of `formula`; raises `FormulaError`."""
    if len(formula) > MOST_CHARACTERS:
        cause = f"the formula is longer than {MOST_CHARACTERS:,} characters"
        raise FormulaError(0, cause, "Name its parts under 'define'.")
    return _Parser(formula).whole()


def is_name(text: str) -> bool:
    return text.isidentifier() and re.fullmatch(NAME, text) is not None


class _Parser:
    """Recursive descent, one method for each level of precedence, loosest first."""

    def __init__(self, formula: str) -> None:
        self.tokens = [_token(match) for match in _TOKEN.finditer(formula)]
        self.tokens.append(_Token("end", "", len(formula)))
        self.position = 0
        self.depth = 0

    def whole(self) -> Expr:
        tree = self.disjunction()
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return tree

    def disjunction(self) -> Expr:
        return self.chain(("or",), self.conjunction)

    def conjunction(self) -> Expr:
        return self.chain(("and",), self.negation)

    def negation(self) -> Expr:
        return Expr("not", [self.nested(self.negation)]) if self.take("not") else self.comparison()

    def comparison(self) -> Expr:
        """`a < t < b` means what it does on paper."""
        left, tests = self.sum(), []
        while op := self.take(*COMPARISONS):
            right = self.sum()
            tests.append(Expr(op, (left, right)))
            left = right
        return reduce(lambda a, b: Expr("and", (a, b)), tests) if tests else left

    def sum(self) -> Expr:
        return self.chain(("+", "-"), self.product)

    def product(self) -> Expr:
        return self.chain(("*", "/"), self.signed)

    def signed(self) -> Expr:
        if sign := self.take("+", "-"):
            operand = self.nested(self.signed)
            return Expr("neg", [operand]) if sign == "-" else operand
        base = self.atom()
        return Expr("^", (base, self.nested(self.signed))) if self.take("^") else base

    def atom(self) -> Expr:
        token = self.next
        if self.take("("):
            inside = self.nested(self.disjunction)
            self.expect(")")
            return inside
        if token.kind == "number":
            self.position += 1
            if not math.isfinite(float(token.text)):
                raise FormulaError(token.offset, f"{token.text[:30]} is too large to be finite")
            return number(float(token.text))
        word = self.word("a number, a name or '('")
        if self.next.kind == "subscript":
            items = (item.rpartition("=") for item in self.next.text[1:-1].split(","))
            self.position += 1
            subscripts = tuple(
                Subscript(key.strip() or None, text.strip()) for key, _, text in items
            )
            return Expr("index", value=(word + self.start_mark(), subscripts))
        if word not in _OF_ZERO and (mark := self.start_mark()):
            return name(word + mark)
        return self.call(token) if self.take("(") else name(word)

    def start_mark(self) -> str:
        """The (0) of `I(0)`, if it comes next."""
        if [token.text for token in self.tokens[self.position : self.position + 3]] != [*"(0)"]:
            return ""
        self.position += 3
        return "(0)"

    def call(self, function: _Token) -> Expr:
        if function.text in ("count", "flow"):
            return Expr(function.text, value=self.selection(function.text))
        if function.text == "sum":
            return self.summation()
        if function.text not in _CALLABLE:
            hint = (
                "Write 'log'." if function.text == "ln" else suggest(function.text, _CALLABLE, 20)
            )
            remedy = f"{hint} To multiply, write {function.text} * (...)."
            raise FormulaError(function.offset, f"'{function.text}' is not a function", remedy)
        args = [] if self.next.text == ")" else [self.nested(self.disjunction)]
        while self.take(","):
            args.append(self.nested(self.disjunction))
        self.expect(")")
        wanted = _ARGUMENT_COUNTS.get(function.text)
        if wanted is None and len(args) >= 2:
            return reduce(lambda a, b: Expr(function.text, (a, b)), args)
        if len(args) != wanted:
            count = "2 or more" if wanted is None else wanted
            noun = "argument" if count == 1 else "arguments"
            cause = f"{function.text}() takes {count} {noun}, not {len(args)}"
            raise FormulaError(function.offset, cause)
        return Expr(function.text, args)

    def summation(self) -> Expr:
        """`sum(age, ...)`, or with an index of its own, `sum(b in age, ...)`."""
        index = axis = self.word("an axis, as in sum(age, I)")
        if self.take("in"):
            axis = self.word("an axis")
        self.expect(",")
        body = self.nested(self.disjunction)
        self.expect(")")
        return Expr("sum", [body], (index, axis))

    def selection(self, function: str) -> Selection:
        flows = [self.word("the name of a flow")]
        ends: dict[str, str] = {}
        while self.take(","):
            offset, word = self.next.offset, self.word("the name of a flow")
            if not self.take("="):
                flows.append(word)
            elif word in ("from", "to") and word not in ends:
                ends[word] = self.word("the name of a compartment")
                if self.next.kind == "subscript":
                    remedy = f"Name the member, as in {word}={ends[word]}_old."
                    raise FormulaError(self.next.offset, f"{function}() takes no subscript", remedy)
            else:
                raise FormulaError(
                    offset, f"{function}() takes 'from=' and 'to=', each at most once"
                )
        self.expect(")")
        return Selection(tuple(flows), ends.get("from"), ends.get("to"))

    def chain(self, operators: tuple[str, ...], operand: Callable[[], Expr]) -> Expr:
        left = operand()
        while op := self.take(*operators):
            left = Expr(op, (left, operand()))
        return left

    def nested(self, part: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > MOST_NESTING:
            cause = f"the formula is nested more than {MOST_NESTING} deep"
            raise FormulaError(self.next.offset, cause, "Name its parts under 'define'.")
        tree = part()
        self.depth -= 1
        return tree

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        text = self.next.text
        if text not in texts:
            return None
        self.position += 1
        return text

    def word(self, expected: str) -> str:
        token = self.next
        if token.kind != "name":
            raise self.unexpected(expected)
        self.position += 1
        return token.text

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, expected: str) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return FormulaError(token.offset, f"the formula ends where {expected} should follow")
        follows_value = token.kind in ("name", "number") or token.text == "("
        remedy = "To multiply, write '*'." if follows_value else _HINTS.get(token.text[0], "")
        return FormulaError(token.offset, f"expected {expected}, found '{token.text}'", remedy)


def _token(match: re.Match[str]) -> _Token:
    text = _SPELLINGS.get(match.group(), match.group())
    return _Token("sign" if text in KEYWORDS else str(match.lastgroup), text, match.start())
