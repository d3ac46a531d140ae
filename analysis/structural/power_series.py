"""The Taylor series of a rational model's outputs, and their derivatives by the unknowns.

All arithmetic is modulo a prime, so it is exact and the numbers stay small (Sedoglavic 2002).
A series is (term, 1 + unknown): each coefficient, and then its derivatives.
"""

from collections.abc import Sequence

import numpy as np

from compartments.analysis.structural.fields import PRIME, RESIDUES, Matrix
from compartments.analysis.structural.rational import NotRationalError, RationalModel
from compartments.specs.formulas.tree import Expr, depending_on, postorder

_MOST_WORK = 3e9  # multiplications, which take about ten seconds


def null_space_at(model: RationalModel, unknowns: Sequence[Expr], point: Matrix) -> Matrix:
    """The changes of the unknowns that leave every term of every output as it is.

    From a generic start, as many terms as there are states and unknowns are enough. From a special
    one, such as empty compartments, effects appear later. So the terms double until every part
    of the formulas has appeared, and the rank has stopped rising.
    """
    terms = enough = len(model.rates) + len(unknowns) + 1
    before = None
    try:
        expansion = _Expansion(model, unknowns, point)
        while True:
            expansion.extend(terms)
            null = RESIDUES.null_space(expansion.jacobian)
            if not len(null) or (before == len(null) and terms >= expansion.latest + enough):
                return null
            terms, before = 2 * terms, len(null)
    except ZeroDivisionError:
        raise NotRationalError("a division by zero at its start") from None


class _Expansion:
    def __init__(self, model: RationalModel, unknowns: Sequence[Expr], point: Matrix) -> None:
        self._model, self._terms, self._width = model, 0, 1 + len(unknowns)
        formulas = [*model.rates.values(), *model.outputs]
        nodes = postorder([*model.initial.values(), *formulas])
        moving = depending_on(formulas, model.rates)
        self._series = {
            node: np.zeros((1, self._width), np.int64) for node in (*nodes, *model.rates)
        }
        self._moving = [node for node in nodes if node in moving and node.args]
        self._is_constant = {node: node not in moving for node in self._series}
        for column, unknown in enumerate(unknowns):
            if unknown in self._series:
                self._series[unknown][0, [0, 1 + column]] = point[column], 1
        for node in nodes:
            if node.op == "number":
                if not np.isfinite(node.value):
                    raise ZeroDivisionError
                self._series[node][0, 0] = RESIDUES.of(node.value)
            elif node.args and node not in moving:
                self._series[node][0] = self._term(node, 0)

    @property
    def jacobian(self) -> Matrix:
        return np.concatenate([self._series[output][:, 1:] for output in self._model.outputs])

    @property
    def latest(self) -> int:
        """The last term at which a part of the formulas first moves, as far as can yet be seen."""
        firsts = {
            node: int(terms[0])
            for node, own in self._series.items()
            if len(terms := np.flatnonzero(own.any(axis=1)))
        }
        products = [node.args for node in self._moving if node.op == "*"]
        coming = [firsts[a] + firsts[b] for a, b in products if a in firsts and b in firsts]
        return max([0, *firsts.values(), *coming])

    def extend(self, terms: int) -> None:
        if terms**2 * self._width * len(self._moving) > _MOST_WORK:
            raise NotRationalError("too many compartments and unknowns")
        series, model = self._series, self._model
        for node, own in series.items():
            series[node] = np.r_[own, np.zeros((terms - len(own), self._width), np.int64)]
        for k in range(self._terms, terms):
            share = RESIDUES.inverse(max(k, 1))
            for state, rate in model.rates.items():
                source = series[rate][k - 1] if k else series[model.initial[state]][0]
                series[state][k] = source * share % PRIME
            for node in self._moving:
                series[node][k] = self._term(node, k)
        self._terms = terms

    def _term(self, node: Expr, k: int) -> Matrix:
        first, second = self._series[node.args[0]], self._series[node.args[-1]]
        match node.op:
            case "neg":
                return -first[k] % PRIME
            case "+":
                return (first[k] + second[k]) % PRIME
            case "-":
                return (first[k] - second[k]) % PRIME
            case "*" if self._is_constant[node.args[0]]:
                return _sum_of_products(first[:1], second[k : k + 1])
            case "*":
                return _sum_of_products(first[: k + 1], second[k::-1])
        rest = (first[k] - _sum_of_products(self._series[node][:k], second[k:0:-1])) % PRIME
        return _sum_of_products(rest[None], _reciprocal(second[0])[None])


def _sum_of_products(first: Matrix, second: Matrix) -> Matrix:
    """Over their rows, by the product rule."""
    products = first[:, :1] * second % PRIME
    products[:, 1:] += second[:, :1] * first[:, 1:] % PRIME
    return np.asarray(products.sum(axis=0) % PRIME)


def _reciprocal(coefficient: Matrix) -> Matrix:
    inverse = RESIDUES.inverse(coefficient[0])
    return np.r_[inverse, -coefficient[1:] * (inverse**2 % PRIME) % PRIME]
