"""The spectral radius of F V^-1, among the compartments that an introduction reaches."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from compartments.analysis.numerics import solve_each
from compartments.analysis.sparse import SparseMatrices, decay_solver, least_that_holds
from compartments.specs.arrays import Array, Flags

_NO_EXIT = 1e-14  # for an eigenvalue of V, as a share of its compartments' own rates
_MOST_RESTARTS, _INVERSE_ITERATIONS = 300, 20
_ACCURACY = 1e-12
_EXCESSES = (1, 1e-2, 1e-5, 1e-9)


def stay_for_ever(transfers: SparseMatrices, reached: Flags) -> Flags:
    if transfers.is_large and not runs_backwards(transfers):
        runs = range(len(reached))
        return np.array([_never_leave(transfers.among(reached[run]).of_run(run)) for run in runs])
    leaving = _within(transfers.dense(), reached)
    # A compartment that is emptied as fast as it fills must not set the scale.
    scale = np.abs(leaving).max(axis=1, keepdims=True)
    return np.linalg.eigvals(leaving / np.where(scale > 0, scale, 1)).real.min(axis=1) <= _NO_EXIT


def runs_backwards(transfers: SparseMatrices) -> bool:
    """Whether a flow between the infected is negative."""
    return bool((transfers.entries[:, transfers.rows != transfers.columns] > 0).any())


def dominant(new: SparseMatrices, transfers: SparseMatrices, reached: Flags) -> tuple[Array, Array]:
    """The spectral radius of V^-1 F, which is that of F V^-1, and its eigenvector."""
    if new.is_large and not runs_backwards(transfers):
        radii, vectors = np.zeros(len(reached)), np.zeros(reached.shape)
        for run, own in enumerate(reached):
            matrices = (each.among(own).of_run(run) for each in (new, transfers))
            radii[run], vectors[run, own] = _sparse_dominant(*matrices)
        return radii, vectors
    inside = reached[:, :, None] & reached[:, None, :]
    matrix = np.nan_to_num(solve_each(_within(transfers.dense(), reached), new.dense() * inside))
    eigenvalues, eigenvectors = np.linalg.eig(matrix)
    vector = eigenvectors[np.arange(len(reached)), :, eigenvalues.real.argmax(axis=1)]
    return np.abs(eigenvalues).max(axis=1), np.abs(vector) * reached


def _within(transfers: Array, reached: Flags) -> Array:
    """V, with what an introduction never reaches replaced by something harmless."""
    size = np.abs(transfers).max(axis=(1, 2), keepdims=True)
    harmless = np.eye(transfers.shape[1]) * np.where(size > 0, size, 1)
    return np.where(reached[:, :, None] & reached[:, None, :], transfers, harmless)


def _never_leave(transfers: Any) -> bool:
    return decay_solver(transfers - sparse.diags_array(_NO_EXIT * transfers.diagonal())) is None


def _sparse_dominant(new: Any, transfers: Any) -> tuple[float, Array]:
    """Arnoldi's method guesses it. A number is above it just when cases divided by it die out."""
    vector, staying = np.ones(new.shape[0]), decay_solver(transfers)
    if staying is None or new.min() < 0 or not new.nnz:
        return 0.0, vector
    radius = least_that_holds(
        lambda number: decay_solver(transfers - new / number),
        high=(1 + _ACCURACY) * staying(new @ vector).max(),
        within=_ACCURACY,
        guess=_arnoldi(lambda cases: staying(new @ cases), len(vector)),
    )
    return radius, _eigenvector(new, transfers, radius) if radius else vector


def _eigenvector(new: Any, transfers: Any, radius: float) -> Array:
    """By inverse iteration, from nearer and nearer. Going close at once could overflow."""
    vector = np.ones(new.shape[0])
    for excess in _EXCESSES:
        inverse = decay_solver(transfers - new / ((1 + excess) * radius))
        for _ in range(_INVERSE_ITERATIONS):
            if inverse and np.isfinite(closer := inverse(new @ vector)).all():
                vector = closer / closer.max()
    return vector


def _arnoldi(generation: Any, size: int) -> float:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    if size > 2:
        with suppress(ArpackError):
            operator = LinearOperator((size, size), generation, dtype=float)
            found = eigs(operator, 1, which="LR", v0=np.ones(size), maxiter=_MOST_RESTARTS)
            return float(found[0][0].real)
    return 0.0
