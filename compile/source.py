"""Writes expressions as Python source for Numba.

No text of the user's reaches the source: every identifier is a letter and a serial number.
"""

from collections.abc import Mapping, Sequence

from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.tree import Expr, postorder

# Generated code calls each of these by LLVM's name for it.
INTRINSICS = {function.intrinsic: function for function in FUNCTIONS.values() if function.intrinsic}
_TEMPLATES = {
    op: function.code or f"{function.intrinsic}({'{0}' if function.arity == 1 else '{0}, {1}'})"
    for op, function in FUNCTIONS.items()
}
_SMALL_POWERS = {
    0.5: "sqrt({0})",
    2: "{0} * {0}",
    3: "{0} * {0} * {0}",
    4: "({0} * {0}) * ({0} * {0})",
}
EVERY_TEMPLATE = (*_TEMPLATES.values(), *_SMALL_POWERS.values())


def operands(node: Expr) -> tuple[Expr, ...]:
    """The arguments that the node's code reads: a small power needs no exponent."""
    return node.args[:1] if _small_power(node) else node.args


def template_of(node: Expr) -> str:
    return _small_power(node) or _TEMPLATES[node.op]


def statements(roots: Sequence[Expr], given: Mapping[Expr, str]) -> list[str]:
    """Lines that set `out[i]` to each root. `given` holds the code for each leaf."""
    lines: list[str] = []
    variables: dict[Expr, str] = {}
    for node in postorder(roots, given):
        if node in given:
            code = given[node]
        elif node.args:
            code = template_of(node).format(*(variables[arg] for arg in operands(node)))
        else:
            continue
        variables[node] = f"v{len(variables)}"
        lines.append(f"{variables[node]} = {code}")
    return lines + [f"out[{row}] = {variables[root]}" for row, root in enumerate(roots)]


def function_source(header: str, lines: Sequence[str]) -> str:
    return "\n    ".join([f"def {header}:", *lines]) + "\n"


def _small_power(node: Expr) -> str | None:
    is_literal_power = node.op == "^" and node.args[1].op == "number"
    return _SMALL_POWERS.get(node.args[1].value) if is_literal_power else None
