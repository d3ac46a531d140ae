"""Writes expressions as Python source for Numba.

No text of the user's reaches the source: every identifier is a letter and a serial number.
"""

from collections.abc import Mapping, Sequence

from ..specs.formulas.tree import COMPARISONS, Expr, postorder

_TEMPLATES = {
    **{sign: f"{{0}} {sign} {{1}}" for sign in "+-*/"},
    **{sign: f"where({{0}} {sign} {{1}}, 1.0, 0.0)" for sign in COMPARISONS},
    **{name: f"{name}({{0}})" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "atan": "arctan({0})",
    "floor": "floor({0})",
    "neg": "-{0}",
    "^": "power({0}, {1})",
    "abs": "absolute({0})",
    "min": "minimum({0}, {1})",
    "max": "maximum({0}, {1})",
    "share": "where({1} == 0.0, 0.0, {0} / {1})",
    "if": "where({0} != 0.0, {1}, {2})",
    "and": "where(({0} != 0.0) & ({1} != 0.0), 1.0, 0.0)",
    "or": "where(({0} != 0.0) | ({1} != 0.0), 1.0, 0.0)",
    "not": "where({0} == 0.0, 1.0, 0.0)",
}
_SMALL_POWERS = {
    0.5: "sqrt({0})",
    2: "{0} * {0}",
    3: "{0} * {0} * {0}",
    4: "({0} * {0}) * ({0} * {0})",
}
EVERY_TEMPLATE = (*_TEMPLATES.values(), *_SMALL_POWERS.values())
FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tanh", "arctan", "floor"),
    *("power", "absolute", "minimum", "maximum", "where"),
)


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
