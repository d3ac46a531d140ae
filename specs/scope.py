"""The names that a spec declares, and the reading of formulas against them."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from compartments.specs.document import Document, Parsed, Text
from compartments.specs.errors import Place, Problems, closest
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import (
    KEYWORDS,
    OBSERVING_FUNCTIONS,
    FormulaError,
    Selection,
    is_name,
    parse,
)
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import (
    Expr,
    name,
    names_in,
    number,
    postorder,
    rewrite,
    substitute,
)
from compartments.specs.schema import NAMED_SECTIONS

PI = name("pi")
FAULTY = number(math.nan)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)


class Scope:
    """Reads formulas. A faulty one is reported and becomes `FAULTY`, so that reading goes on."""

    def __init__(self, sections: Mapping[str, str], problems: Problems) -> None:
        self.sections = sections
        self.problems = problems
        self.expand: Callable[[Expr], Expr] = _without_groups
        # Each flow(...) in a formula becomes a name, which the reader then defines.
        self.flow_sizes: dict[str, tuple[Selection, Place]] = {}
        self.earlier_starts: dict[Expr, Expr] = {}  # of a restarted model

    @classmethod
    def of(cls, document: Document, problems: Problems) -> "Scope":
        sections: dict[str, str] = {}
        for section in NAMED_SECTIONS:
            for key in document.get(section, {}):
                check_name(key, problems)
                if key == "t":
                    problems.add(key.place, "'t' is time and cannot be declared", "Rename it.")
                elif key in sections:
                    cause = f"'{key}' is declared twice, in '{sections[key]}' and in '{section}'"
                    problems.add(key.place, cause, "Remove or rename one of them.")
                else:
                    sections[key] = section
        return cls(sections, problems)

    def formula(self, text: Any, observing: bool = False) -> Expr:
        """The tree of `text`, with its names checked."""
        if not isinstance(text, Text):
            return FAULTY
        if _NOT_FINITE.fullmatch(text) and text not in self.sections:
            self.problems.add(text.place, f"'{text}' is not finite", "Give a finite number.")
            return FAULTY
        try:
            tree = text.tree if isinstance(text, Parsed) else self.expand(parse(str(text)))
        except FormulaError as error:
            cause = f"in '{_shortened(text)}': {error.cause}"
            self.problems.add(text.place_at(error.offset), cause, error.remedy)
            return FAULTY
        if tree.op == "number":
            return tree
        faults = [self._report_name(word, text, observing) for word in names_in(tree)]
        faults.append(not observing and self._report_observing(tree, text))
        if any(faults):
            return FAULTY
        if self.earlier_starts or any(node.op in ("flow", "smooth") for node in postorder([tree])):
            return rewrite(tree, lambda node: self._named(node, text.place, observing))
        return tree

    def _named(self, node: Expr, place: Place, observing: bool) -> Expr:
        if node.op == "smooth":  # its state is known by how it was written
            return Expr(node.op, node.args, TEXT.show(node))
        if node.op == "flow" and not observing:
            self.flow_sizes.setdefault(title := TEXT.show(node), (node.value, place))
            return name(title)
        return self.earlier_starts.get(node, node)

    def constant(self, text: Any, known: Mapping[Expr, float] | None = None) -> float:
        """The value of a formula of numbers and `known` names; NaN after a mistake."""
        errors = len(self.problems.errors)
        tree = self.formula(text)
        if not isinstance(text, Text) or len(self.problems.errors) > errors:
            return math.nan
        if tree.op == "number" and math.isfinite(tree.value):
            return float(tree.value)
        if "pi" not in self.sections:
            tree = substitute(tree, {PI: number(math.pi)})
        if unknown := [word for word in names_in(tree) if name(word) not in (known or {})]:
            cause = f"'{unknown[0]}' cannot be used here"
            self.problems.add(place_of_word(text, unknown[0]), cause, "Write a number.")
            return math.nan
        value = evaluate(tree, known or {})
        if not math.isfinite(value):
            self.problems.add(text.place, f"'{text}' is not finite", "Give a finite number.")
        return value

    def _report_name(self, word: str, text: Text, observing: bool) -> bool:
        section = self.sections.get(word)
        if (stem := word.removesuffix("(0)")) != word:
            if self.sections.get(stem) != "compartments":
                cause = f"'{stem}' is not a function, or a compartment with a start"
                remedy = f"To multiply, write {stem} * (...)."
                self.problems.add(place_of_word(text, stem), cause, remedy)
            return self.sections.get(stem) != "compartments"
        if section == "observe" and not observing:
            cause = f"'{word}' is an observation, which only other observations can use"
            self.problems.add(place_of_word(text, word), cause, "Move it to 'define'.")
            return True
        if section is None and word not in ("t", "pi"):
            cause = f"unknown name '{word}' in '{_shortened(text)}'"
            self.problems.add(place_of_word(text, word), cause, _remedy(word, self.sections))
            return True
        return False

    def _report_observing(self, tree: Expr, text: Text) -> bool:
        used = [node.op for node in postorder([tree]) if node.op in OBSERVING_FUNCTIONS]
        for function in used:
            cause = f"{function}() can be used only in an observation"
            self.problems.add(place_of_word(text, function), cause, "It is known only after a run.")
        return bool(used)


def _without_groups(tree: Expr) -> Expr:
    for node in postorder([tree]):
        if node.op == "index":
            remedy = "Group with round brackets. For a subscript, declare 'axes' and give it 'by'."
            raise FormulaError(0, f"'{node.value[0]}' takes no subscript here", remedy)
        if node.op == "sum":
            raise FormulaError(
                0, "sum() adds over an axis, and there is none here", "Add with '+'."
            )
    return tree


def check_name(key: Text, problems: Problems) -> None:
    if key in KEYWORDS:
        problems.add(key.place, f"'{key}' is an operator and cannot be a name", "Rename it.")
    elif not is_name(key):
        remedy = "Use letters, digits and '_', and begin with a letter. A 'label' may be any text."
        problems.add(key.place, f"'{_shortened(key)}' cannot be a name", remedy)


def place_of_word(text: Text, word: str) -> Place:
    match = re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text)
    return text.place_at(match.start()) if match else text.place


def _remedy(word: str, declared: Collection[str]) -> str:
    for cut in range(1, min(len(word), 30)):
        if word[:cut] in declared and word[cut:] in declared:
            return f"Did you mean '{word[:cut]} * {word[cut:]}'?"
    match = closest(word, declared)
    return f"Did you mean '{match}'?" if match else "Declare it under 'parameters' or 'define'."


def _shortened(text: str) -> str:
    return text if len(text) <= 70 else text[:67] + "..."
