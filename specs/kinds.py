"""Flow kinds. Each is a formula for people per unit time, in terms of its own keys."""

from collections.abc import Mapping
from typing import ClassVar, TypeVar

from compartments.specs.errors import ModelError, listing
from compartments.specs.formulas.parser import OBSERVING_FUNCTIONS, FormulaError, is_name, parse
from compartments.specs.formulas.tree import names_in, postorder

ENDS = ("source", "target", "targets")
COMMON_KEYS = ("from", "to", "kind", "total", "label", "new_case", "along", "across")
# A kind may take one of these for a key of its own.
YIELDING_KEYS = ("stages", "reversible", "symbol")


class FlowKind:
    """The base of a new kind of flow. Subclass it, and use `register_flow_kind`.

    Attributes
    ----------
    name : str
        What a spec writes after ``kind:``.
    formula : str
        People per unit time. It may use the kind's keys, ``t``, ``source``, ``target``, and
        ``targets``, the sum of a list in ``to``.
    required : tuple of str
        The keys that a flow must give.
    defaults : dict
        The keys that it may give, each with a number or a formula.

    Examples
    --------
    >>> class Capped(cm.FlowKind):
    ...     name = "capped"
    ...     formula = "min(rate * source, most)"
    ...     required = ("rate", "most")
    """

    name: ClassVar[str]
    formula: ClassVar[str]
    required: ClassVar[tuple[str, ...]] = ("rate",)
    defaults: ClassVar[Mapping[str, str | float]] = {}


Kind = TypeVar("Kind", bound=type[FlowKind])
KINDS: dict[str, type[FlowKind]] = {}


def register_flow_kind(kind: Kind) -> Kind:
    """Let the specs that are read from now on use a new kind of flow.

    Register it in each process that loads such a model.

    Parameters
    ----------
    kind : type
        A subclass of `FlowKind`.

    Returns
    -------
    type
        The same class, so that this can be a decorator.

    Examples
    --------
    >>> @cm.register_flow_kind
    ... class Hill(cm.FlowKind):
    ...     name = "hill"
    ...     formula = "rate * source^power / (half^power + source^power)"
    ...     required = ("rate", "half")
    ...     defaults = {"power": 2}
    >>> model = cm.load("sir").variant({"flows": {"recovery": {"kind": "hill", "half": 50}}})
    """
    if not (isinstance(kind, type) and issubclass(kind, FlowKind)):
        raise ModelError("register_flow_kind takes a subclass of FlowKind.")
    if not all(isinstance(getattr(kind, field, None), str) for field in ("name", "formula")):
        raise ModelError(f"The flow kind {kind.__name__} needs a 'name' and a 'formula', as text.")
    if kind.name in KINDS and KINDS[kind.name].__module__ == __name__:
        raise ModelError(f"'{kind.name}' is a built-in flow kind. Choose another name.")
    for key in keys_of(kind):
        if not is_name(key) or key in (*ENDS, *COMMON_KEYS, "t"):
            raise ModelError(f"The flow kind '{kind.name}' cannot have a key '{key}'. Rename it.")
    _check_formula(kind, kind.formula, keys_of(kind))
    for default in kind.defaults.values():
        _check_formula(kind, str(default), kind.required)
    KINDS[kind.name] = kind
    return kind


def keys_of(kind: type[FlowKind]) -> tuple[str, ...]:
    return (*kind.required, *kind.defaults)


def _check_formula(kind: type[FlowKind], formula: str, keys: tuple[str, ...]) -> None:
    try:
        used = names_in(tree := parse(formula))
    except FormulaError as error:
        raise ModelError(f"In the flow kind '{kind.name}': {error}") from None
    if any(node.op in ("index", "sum", "flow", *OBSERVING_FUNCTIONS) for node in postorder([tree])):
        raise ModelError(
            f"The flow kind '{kind.name}' cannot hold sum(), a subscript, or a function that is "
            "for observations."
        )
    allowed = (*keys, *ENDS, "t")
    if unknown := [word for word in used if word not in allowed]:
        raise ModelError(
            f"The flow kind '{kind.name}' uses {listing(unknown)} in '{formula}', "
            f"which may use only {listing(allowed)}."
        )


@register_flow_kind
class Linear(FlowKind):
    name = "linear"
    formula = "rate * source"


@register_flow_kind
class MassAction(FlowKind):
    name = "mass_action"
    formula = "rate * source * with / over"
    required = ("rate", "with")
    defaults = {"over": 1}


@register_flow_kind
class Saturating(FlowKind):
    name = "saturating"
    formula = "rate * source / (1 + saturation * by)"
    required = ("rate", "saturation")
    defaults = {"by": "source"}


@register_flow_kind
class ProportionalRelapse(FlowKind):
    name = "proportional_relapse"
    formula = "rate * source * share(target, targets + floor)"
    defaults = {"floor": 0}
