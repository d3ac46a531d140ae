"""Numerical tools that R0 and equilibria share. Runs are the first axis."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from compartments.analysis.sparse import SparseMatrices
from compartments.compile.derivatives import jacobian
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import ZERO, Expr
from compartments.specs.quiet import quietly

# So few people that they change nothing, yet not none; its square does not underflow.
INFINITESIMAL = 1e-140
# Far below any real flow or slope, and far above what `INFINITESIMAL` people add to one.
NEGLIGIBLE = 1e-40
_MOST_EVALUATIONS = 5000  # in a rough run


class Jacobian:
    """The derivatives of `roots` with respect to `variables`, as (run, root, variable)."""

    def __init__(
        self, roots: Sequence[Expr], variables: Sequence[Expr], has_diagonal: bool = False
    ) -> None:
        """With `has_diagonal`, its pattern has that even where it is zero."""
        entries = {(row, row): ZERO for row in range(len(roots)) if has_diagonal}
        entries |= jacobian(roots, variables)
        self.shape = (len(roots), len(variables))
        self.rows, self.columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
        self._evaluator = Evaluator(list(entries.values()))

    def __call__(self, values: Values, count: int) -> Array:
        return self.sparse(values, count).dense()

    def sparse(self, values: Values, count: int) -> SparseMatrices:
        entries = self._evaluator.stacked(values, (count,)).T
        return SparseMatrices(self.rows, self.columns, self.shape, entries)


def flushed(values: Array) -> Array:
    """Without what `INFINITESIMAL` people add to flows and slopes."""
    return np.where(np.abs(values) < NEGLIGIBLE, 0.0, values)


def solve_each(matrices: Array, right: Array) -> Array:
    """Like `numpy.linalg.solve`, but a singular matrix gives NaN and spares the others."""
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(matrices[usable]).sign != 0
    solutions = np.full(right.shape, np.nan)
    solutions[usable] = np.linalg.solve(matrices[usable], right[usable])
    return solutions


@np.errstate(all="ignore")
def rough_run(
    rates: Callable[[Array], Array],
    start: Array,
    duration: float,
    slopes: Callable[[Array], Array] | None = None,
) -> Array:
    """Where one run ends, to about 0.1%, with nothing compiled. NaN if it is hard to follow."""
    from scipy.integrate import LSODA

    solver = LSODA(
        lambda _, state: rates(state),
        0,
        start,
        duration,
        rtol=1e-4,
        atol=1e-12 * (start.max() or 1),
        jac=(lambda _, state: slopes(state)) if slopes else None,
    )
    with quietly():
        while solver.status == "running" and solver.nfev < _MOST_EVALUATIONS:
            solver.step()
    return np.where(solver.status == "finished", np.maximum(solver.y, 0), np.nan)


def runs_alike(flags: Flags) -> Iterator[tuple[Indices, Flags]]:
    """Each distinct row of (run, flag), after the runs that have it."""
    if (flags == flags[:1]).all():
        yield np.arange(len(flags)), flags[0]
        return
    patterns, pattern_of_run = np.unique(flags, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        yield np.flatnonzero(pattern_of_run == index), pattern


def reach(seeds: Flags, links: Flags) -> Flags:
    """(run, node): what the seeds lead to, where `links[run, i, j]` says that j affects i."""
    while ((reached := seeds | (links & seeds[:, None, :]).any(axis=2)) != seeds).any():
        seeds = reached
    return seeds


def strong_components(links: Any) -> list[list[int]]:
    """The groups whose members all reach each other, where `links[i, j]` says that j affects i.

    A group comes after all those that affect it.
    """
    graph: nx.DiGraph[int] = nx.empty_graph(links.shape[0], nx.DiGraph)
    affected, affecting = links.nonzero()
    graph.add_edges_from(zip(affecting.tolist(), affected.tolist(), strict=True))
    condensed = nx.condensation(graph)
    members = {node: sorted(condensed.nodes[node]["members"]) for node in condensed}
    order = nx.lexicographical_topological_sort(condensed, key=lambda node: members[node][0])
    return [members[node] for node in order]
