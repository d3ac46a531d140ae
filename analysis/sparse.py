"""Matrices with one pattern, one for each run, and what R0 needs to know of them.

Small ones go to LAPACK, all runs at once. Large ones stay sparse, and are taken in turn.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from compartments.specs.arrays import Array, Flags, Indices

MOST_DENSE = 150  # rows
_ROUGHLY = 0.02  # relative, for a rate of growth
_MOST_HALVINGS = 120


class SparseMatrices(NamedTuple):
    rows: Indices
    columns: Indices
    shape: tuple[int, int]
    entries: Any  # (run, entry): numbers, or flags

    @classmethod
    def of(cls, dense: Array) -> Self:
        rows, columns = np.indices(dense.shape[1:]).reshape(2, -1)
        return cls(rows, columns, (dense.shape[1], dense.shape[2]), dense[:, rows, columns])

    @property
    def is_large(self) -> bool:
        return self.shape[0] > MOST_DENSE

    def having(self, entries: Any) -> Self:
        return self._replace(entries=entries)

    def dense(self) -> Array:
        matrices = np.zeros((len(self.entries), *self.shape))
        matrices[:, self.rows, self.columns] = self.entries
        return matrices

    def of_run(self, run: int) -> Any:
        kept = self.entries[run] != 0
        places = (self.rows[kept], self.columns[kept])
        return sparse.csc_array((self.entries[run, kept] * 1.0, places), self.shape)

    def among(self, kept: Flags) -> "SparseMatrices":
        """The same rows and columns of a square matrix."""
        inside, places = kept[self.rows] & kept[self.columns], kept.cumsum() - 1
        rows, columns, size = places[self.rows[inside]], places[self.columns[inside]], kept.sum()
        return SparseMatrices(rows, columns, (size, size), self.entries[:, inside])

    def row_sums(self) -> Array:
        return totals_by(self.rows, self.entries, self.shape[0])

    def times(self, vectors: Array | Flags) -> Array:
        return self.having(self.entries * vectors[:, self.columns]).row_sums()

    def reach(self, seeds: Flags) -> Flags:
        """(run, row): what the seeds lead to, where a column affects its entries' rows."""
        links = self.having(self.entries != 0)
        while not seeds.all() and ((reached := seeds | (links.times(seeds) > 0)) != seeds).any():
            seeds = reached
        return seeds


class Combination:
    """Multiplies matrices of one pattern by fixed ones from the left, for square results.

    The results have the pattern that `links` gives, and the whole diagonal.
    """

    def __init__(self, links: Any, rows: Indices, columns: Indices) -> None:
        self._size, self._columns = links.shape[0], columns
        self._picked = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (links.shape[1], len(rows))
        )
        diagonal = np.arange(self._size) * (self._size + 1)
        self._places = np.union1d(self._terms(links)[0], diagonal)

    def by(self, left: Any) -> Callable[[Array], SparseMatrices]:
        """A function of the entries, as (run, entry)."""
        places, terms = self._terms(left)
        where = (self._places.searchsorted(places), terms.col)
        weights = sparse.csr_array((terms.data, where), (len(self._places), len(self._columns)))
        rows, columns = np.divmod(self._places, self._size)
        shape = (self._size, self._size)
        return lambda entries: SparseMatrices(rows, columns, shape, (weights @ entries.T).T)

    def _terms(self, left: Any) -> tuple[Indices, Any]:
        terms = (left @ self._picked).tocoo()
        return terms.row.astype(np.intp) * self._size + self._columns[terms.col], terms


def totals_by(labels: Indices, numbers: Array | Flags, count: int) -> Array:
    """(run, label): the sum of the numbers that have each label."""
    places = np.arange(len(numbers))[:, None] * count + labels
    sums = np.bincount(places.ravel(), np.ravel(numbers), len(numbers) * count)
    return sums.astype(float).reshape(len(numbers), count)


def strong_blocks(links: Any) -> list[Indices]:
    """The groups of rows that all reach each other."""
    labels = csgraph.connected_components(links, connection="strong")[1]
    order = labels.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def decay_solver(matrix: Any) -> Callable[[Array], Array] | None:
    """Solves with a matrix that has nothing positive off its diagonal, if x' = -matrix x decays.

    It does just when elimination finds every pivot positive (Berman and Plemmons, Nonnegative
    Matrices in the Mathematical Sciences, chapter 6). Unlike an eigenvalue, that test stays
    accurate where people drift one way through many groups.
    """
    from scipy.sparse.linalg import splu

    with suppress(RuntimeError):  # it is singular
        options = {"SymmetricMode": True}
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
            return factors.solve
    return None


def least_that_holds(
    holds: Callable[[float], object], high: float, within: float, guess: float = 0.0
) -> float:
    """The number, from 0 to `high`, above which a test holds. A right guess takes two tests."""
    low = 0.0
    trials = [guess * (1 + 0.4 * within), guess * (1 - 0.4 * within)]
    for _ in range(_MOST_HALVINGS):
        if high - low <= within * high:
            return guess if low <= guess <= high else high
        tried = trials.pop(0) if trials else (low + high) / 2 if low else high / 16
        if low < tried < high:
            low, high = (low, tried) if holds(tried) else (tried, high)
    return high if low else 0.0


def growth_rate(matrix: Any, least: float) -> float:
    """The largest real part of an eigenvalue, or `least` if that is more.

    Where many rows reach each other, negative links count as positive, which can only raise it.
    """
    if not np.isfinite(matrix.data).all():
        return np.nan
    rates, blocks = [least], strong_blocks(matrix)
    for size in set(map(len, blocks)):
        members = np.array([block for block in blocks if len(block) == size])
        if size <= MOST_DENSE:
            rates.append(np.linalg.eigvals(_dense_blocks(matrix, members)).real.max())
        else:
            rates += _bounds_on_growth(matrix, members, least)
    return float(max(rates))


def _dense_blocks(matrix: Any, members: Indices) -> Array:
    rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
    return np.asarray(matrix.tocsr()[rows.ravel(), columns.ravel()]).reshape(rows.shape)


def _bounds_on_growth(matrix: Any, members: Indices, least: float) -> Iterator[float]:
    for own in members:
        block = matrix[own][:, own]
        bound = abs(block) + sparse.diags_array(2 * np.minimum(block.diagonal(), 0) - least)

        def decays(rate: float, bound: Any = bound) -> bool:
            return decay_solver(rate * sparse.eye_array(bound.shape[0]) - bound) is not None

        if not decays(0.0):
            yield least + least_that_holds(decays, 2 * abs(bound).sum(axis=0).max(), _ROUGHLY)
