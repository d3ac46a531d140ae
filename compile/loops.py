"""Cuts a large model's operations into the parts that are compiled, and puts them in order.

Compiling takes time that grows faster than the code's length. But a model's groups all do the same
work, which is compiled once, as a loop over them. What does not repeat is compiled in pieces, or
interpreted if there is too much of it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from compartments.compile.source import operands, template_of
from compartments.specs.formulas.tree import Expr

# In operations.
_LONGEST_PIECE, _LEAST_WORTH_COMPILING, _MOST_COMPILED = 400, 60, 4000
# What has more users than this, such as the whole population, belongs to no one group.
_MOST_USES_IN_A_GROUP = 12
_MATRIX_NODES = ("product", "row")


class Stretch(NamedTuple):
    """Operations that are done together. The `body` has a field for each of its `places`."""

    body: tuple[str, ...]  # none for a single operation that is left to the interpreter
    places: tuple[Expr, ...]
    nodes: Sequence[Expr]


def interpreted(nodes: Sequence[Expr]) -> Iterator[Stretch]:
    """Each after its arguments, with those of one kind next to each other."""
    # Only so many are reordered together, so that their results stay in the cache.
    for first in range(0, len(nodes), _LONGEST_PIECE):
        depths: dict[Expr, int] = {}
        for node in nodes[first : first + _LONGEST_PIECE]:
            depths[node] = 1 + max(depths.get(arg, 0) for arg in node.args)
        for node in sorted(depths, key=lambda each: (depths[each], each.op)):
            yield Stretch((), (node, *operands(node)), [node])


def in_loops(nodes: Sequence[Expr], roots: Sequence[Expr]) -> list[Stretch]:
    """`nodes` lists each operation after its arguments. Parts with one body come together."""
    cutter = _Cutter(nodes, roots)
    parts = cutter.repeated(_MOST_USES_IN_A_GROUP)
    if _left_over(parts) > _MOST_COMPILED:
        # Flows between groups join them all into one. Each flow on its own still repeats.
        parts = min(parts, cutter.repeated(1), key=_left_over)
    may_compile = _left_over(parts) <= _MOST_COMPILED
    ordered: list[Stretch] = []
    for is_loose, run in groupby(parts, _is_loose):
        if is_loose:
            ordered += cutter.pieces([node for part in run for node in part.nodes], may_compile)
        else:
            ordered += run
    return ordered


def _is_loose(part: Stretch) -> bool:
    return not part.body and part.nodes[0].op not in _MATRIX_NODES


def _left_over(parts: Sequence[Stretch]) -> int:
    return sum(len(part.nodes) for part in parts if _is_loose(part))


class _Cutter:
    def __init__(self, nodes: Sequence[Expr], roots: Sequence[Expr]) -> None:
        self._nodes = nodes
        self._uses = Counter([*roots, *(arg for node in nodes for arg in operands(node))])

    def repeated(self, most_uses: int) -> list[Stretch]:
        """The parts that are worth a loop, among others that have no body yet."""
        apart = {n for n in self._nodes if n.op in _MATRIX_NODES or self._uses[n] > most_uses}
        phases = self._phases(apart)
        by_phase: dict[int, list[list[Expr]]] = defaultdict(list)
        for cluster in self._clusters(phases):
            by_phase[phases[cluster[0]]].append(cluster)
        return [p for phase in sorted(by_phase) for p in self._alike_together(by_phase[phase])]

    def pieces(self, nodes: Sequence[Expr], may_compile: bool) -> Iterator[Stretch]:
        if not may_compile or len(nodes) < _LEAST_WORTH_COMPILING:
            yield from interpreted(nodes)
            return
        count = -(-len(nodes) // _LONGEST_PIECE)
        for index in range(count):
            yield self._part(nodes[index * len(nodes) // count : (index + 1) * len(nodes) // count])

    def _phases(self, apart: set[Expr]) -> dict[Expr, int]:
        """Each node as late as it can be. One that stands `apart` shares none with a neighbour."""
        phases = dict.fromkeys(self._nodes, 0)
        for node in reversed(self._nodes):
            for arg in node.args:
                if arg in phases:
                    phases[arg] = min(phases[arg], phases[node] - (node in apart or arg in apart))
        return phases

    def _clusters(self, phases: dict[Expr, int]) -> list[list[Expr]]:
        """The nodes that are joined within one phase."""
        index = {node: number for number, node in enumerate(self._nodes)}
        links = [(index[n], index[a]) for n in index for a in n.args if phases.get(a) == phases[n]]
        ends = np.array(links, dtype=np.intp).reshape(-1, 2)
        graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (len(index), len(index)))
        clusters: dict[int, list[Expr]] = defaultdict(list)
        labels = connected_components(graph, directed=False)[1].tolist()
        for node, label in zip(index, labels, strict=True):
            clusters[label].append(node)
        return list(clusters.values())

    def _alike_together(self, clusters: list[list[Expr]]) -> Iterator[Stretch]:
        by_body: dict[tuple[str, ...], list[Stretch]] = defaultdict(list)
        for cluster in clusters:
            if cluster[0].op in _MATRIX_NODES:
                yield from interpreted(cluster)
            elif len(cluster) > _LONGEST_PIECE:
                yield Stretch((), (), cluster)
            else:
                part = self._part(cluster)
                by_body[part.body].append(part)
        for alike in by_body.values():
            is_worth_it = (len(alike) - 1) * len(alike[0].nodes) >= _LEAST_WORTH_COMPILING
            yield from alike if is_worth_it else (Stretch((), (), part.nodes) for part in alike)

    def _part(self, nodes: Sequence[Expr]) -> Stretch:
        inner_uses = Counter(arg for node in nodes for arg in operands(node))
        variables: dict[Expr, str] = {}
        body: list[str] = []
        places: list[Expr] = []
        for node in nodes:
            for arg in operands(node):
                if arg not in variables:
                    variables[arg] = f"v{len(variables)}"
                    body.append(f"{variables[arg]} = {{{len(places)}}}")
                    places.append(arg)
            code = template_of(node).format(*(variables[arg] for arg in operands(node)))
            variables[node] = f"v{len(variables)}"
            body.append(f"{variables[node]} = {code}")
            if self._uses[node] > inner_uses[node]:
                body.append(f"{{{len(places)}}} = {variables[node]}")
                places.append(node)
        return Stretch(tuple(body), tuple(places), nodes)
