"""The motion along surfaces from which both sides push back (Filippov 1988).

It is the mean of the two sides' motions, with the weight that keeps the gap constant. If the rule
changes only the gap's acceleration, as a lockdown does through the exposed, the weight keeps the
gap's speed constant instead: that is sliding of the second order.
"""

from collections.abc import Container, Mapping, Sequence

import networkx as nx

from compartments.compile.derivatives import along, jacobian
from compartments.compile.hybrid.blending import Blender
from compartments.compile.hybrid.logic import all_of, choose, less, size, times
from compartments.compile.hybrid.surfaces import Surfaces
from compartments.specs.formulas.tree import (
    ZERO,
    Expr,
    fold,
    name,
    names_in,
    number,
    postorder,
    substitute_all,
    total,
)

_HALF = number(0.5)
_SINGULAR = 1e-9


class Sliding:
    """`rates` are marked. `drivers` gives the rates of time, and of whatever else is no state.

    The other attributes are by the index of a surface. Only those that can slide have an `order`.
    """

    def __init__(
        self, surfaces: Surfaces, rates: Mapping[Expr, Expr], drivers: Mapping[Expr, Expr]
    ) -> None:
        self._surfaces = surfaces
        self.order = _orders(surfaces, rates)
        # A test of a sliding flow follows that flow's mean, and holds nothing itself.
        followers = [
            surface for surface in surfaces if _has_mean([surface.left, surface.right], self.order)
        ]
        for surface in followers:
            self.order.pop(surface.index, None)
        unknowns = {index: name(f"weight at surface {index}") for index in self.order}
        self._blender = Blender(surfaces, unknowns)
        motion = {state: self._blender.blended(rate) for state, rate in rates.items()} | dict(
            drivers
        )
        self.gap = [surfaces.gap(surface) for surface in surfaces]
        speeds = along(self.gap, motion)
        twice = [index for index, order in self.order.items() if order == 2]
        imbalances = {index: speeds[index] for index in self.order}
        imbalances |= zip(twice, along([speeds[index] for index in twice], motion), strict=True)

        self._solved: dict[Expr, Expr] = {}
        self.pivot: dict[int, Expr] = {}  # how the imbalance changes with the weight
        self.is_sound: dict[int, Expr] = {}  # whether it slides, and both sides do push back
        self.at_half: dict[int, Expr] = {}  # the imbalance if the weight were a half
        self.clusters = _clusters(imbalances, unknowns)
        for cluster in self.clusters:
            self._solve(cluster, imbalances, unknowns)
        self.weight = {index: self._solved[unknown] for index, unknown in unknowns.items()}
        self.speed = self._with_weights(speeds)
        for surface in followers:
            solved = dict(zip(motion, self._with_weights(list(motion.values())), strict=True))
            (self.gap[surface.index],) = self.blended([surface.left - surface.right])
            (self.speed[surface.index],) = along([self.gap[surface.index]], solved)
        # The weights of these may not balance, since an imbalance need not be linear in them.
        is_bent = _has_mean(list(rates.values()), self.order)
        self.coupled = {
            index for each in self.clusters if is_bent or len(each) > 1 for index in each
        }
        self.imbalance = dict(
            zip(imbalances, self._with_weights([*imbalances.values()]), strict=True)
        )

    def blended(self, marked: Sequence[Expr]) -> list[Expr]:
        return self._with_weights([self._blender.blended(formula) for formula in marked])

    def _with_weights(self, formulas: Sequence[Expr]) -> list[Expr]:
        return substitute_all(formulas, self._solved) if self._solved else list(formulas)

    def _solve(
        self, cluster: list[int], imbalances: Mapping[int, Expr], unknowns: Mapping[int, Expr]
    ) -> None:
        """Gaussian elimination, in which a surface that the run is not sliding on drops out."""
        own = [unknowns[index] for index in cluster]
        slides = [self._surfaces[index].is_sliding for index in cluster]
        entries = jacobian([imbalances[index] for index in cluster], own)
        known = self._solved | dict.fromkeys(own, _HALF)
        rows: list[dict[int, Expr]] = [{} for _ in cluster]
        for (i, j), entry in zip(entries, substitute_all([*entries.values()], known), strict=True):
            rows[i][j] = choose(all_of(slides[i], slides[j]), entry, ZERO)
        at_half = substitute_all([imbalances[index] for index in cluster], known)
        right = [choose(flag, value, ZERO) for flag, value in zip(slides, at_half, strict=True)]
        diagonal, divisors = [row.get(i, ZERO) for i, row in enumerate(rows)], []
        for j, index in enumerate(cluster):
            self.pivot[index], self.at_half[index] = rows[j].get(j, ZERO), at_half[j]
            self.is_sound[index] = less(self.pivot[index], times(-_SINGULAR, size(diagonal[j])))
            divisors.append(choose(self.is_sound[index], self.pivot[index], number(float("inf"))))
            _eliminate(rows, right, j, divisors[j])
        shifts: dict[int, Expr] = {}
        for j in reversed(range(len(cluster))):
            rest = total(entry * shifts[k] for k, entry in rows[j].items() if k > j)
            shifts[j] = choose(self.is_sound[cluster[j]], -(right[j] + rest) / divisors[j], ZERO)
            self._solved[own[j]] = _HALF + shifts[j]


def _eliminate(rows: list[dict[int, Expr]], right: list[Expr], j: int, pivot: Expr) -> None:
    for i in range(j + 1, len(rows)):
        if j in rows[i]:
            factor = rows[i].pop(j) / pivot
            right[i] -= factor * right[j]
            for k, entry in rows[j].items():
                if k > j:
                    rows[i][k] = rows[i].get(k, ZERO) - factor * entry


def _orders(surfaces: Surfaces, rates: Mapping[Expr, Expr]) -> dict[int, int]:
    """Which derivative of a surface's gap is the first that its own tests can change."""

    def jumps_in(node: Expr, parts: list[frozenset[int]]) -> frozenset[int]:
        own = [node.value.surface] if node.op == "located" and node.value.can_jump else []
        return frozenset(own).union(*parts)

    def states_in(*formulas: Expr) -> list[Expr]:
        return [state for state in map(name, names_in(*formulas)) if state in rates]

    jumps, orders = fold(rates.values(), jumps_in), {}
    in_rates = frozenset().union(*(jumps[rate] for rate in rates.values()))
    for surface in [surface for surface in surfaces if surface.index in in_rates]:
        states = states_in(surfaces.gap(surface))
        for order in (1, 2):
            if any(surface.index in jumps[rates[state]] for state in states):
                orders[surface.index] = order
                break
            states = states_in(*(surfaces.locked(rates[state]) for state in states))
    return orders


def _has_mean(formulas: Sequence[Expr], sliding: Container[int]) -> bool:
    """Whether an averaged part holds a test that can slide."""
    inside = postorder(node for node in postorder(formulas) if node.op == "averaged")
    return any(node.op == "located" and node.value.surface in sliding for node in inside)


def _clusters(imbalances: Mapping[int, Expr], unknowns: Mapping[int, Expr]) -> list[list[int]]:
    """The surfaces whose weights must be found together, after those on which they depend."""
    indices = list(imbalances)
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(indices)
    entries = jacobian(list(imbalances.values()), [unknowns[index] for index in indices])
    graph.add_edges_from((indices[column], indices[row]) for row, column in entries)
    condensed = nx.condensation(graph)
    return [sorted(condensed.nodes[node]["members"]) for node in nx.topological_sort(condensed)]
