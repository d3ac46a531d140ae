"""Which terms of a sum, or branches of a flow, a sparse matrix leaves."""

from collections.abc import Sequence

from compartments.specs.formulas.tree import ZERO, Expr, fold, postorder
from compartments.specs.strata.axes import Groups, Strata

_Groups = set[str] | None  # None: all of them


def groups_that_count(
    strata: Strata, formula: Expr, index: str, axis: str, groups: Groups
) -> Sequence[str]:
    """The groups of `axis` for which `index` does not make a factor of `formula` zero."""
    if not strata.sparse:
        return strata.axes[axis]

    def counting(node: Expr, args: list[_Groups]) -> _Groups:
        known = [own for own in args if own is not None]
        if node.op == "index" and node.value[0] in strata.sparse:
            return _partners(strata, node, index, axis, groups)
        if node.op == "*" and known:
            return set.intersection(*known)
        if node.op in ("+", "-") and len(known) == len(args):
            return set.union(*known)
        if node.op == "if" and (then := args[1]) is not None:
            otherwise = set() if node.args[2] is ZERO else args[2]
            return None if otherwise is None else then | otherwise
        is_inner_sum = node.op == "sum" and node.value[0] != index
        return args[0] if node.op in ("/", "share", "neg") or is_inner_sum else None

    inner = {node.value[0] for node in postorder([formula]) if node.op == "sum"}
    groups = {key: group for key, group in groups.items() if key not in inner}
    found = fold([formula], counting)[formula]
    return strata.axes[axis] if found is None else sorted(found, key=strata.ranks[axis].__getitem__)


def _partners(strata: Strata, entry: Expr, index: str, axis: str, groups: Groups) -> _Groups:
    word, subscripts = entry.value
    given = [dict(subscripts).get(role, "") for role in strata.roles[word]]
    for side, (fixed, free) in enumerate((given, given[::-1])):
        if (
            free == index
            and fixed != index
            and fixed in groups
            and strata.by[word][1 - side] == axis
        ):
            return set(strata.sparse[word].partners[side].get(groups[fixed].label, ()))
    return None
