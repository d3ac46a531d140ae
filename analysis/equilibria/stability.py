"""Eigenvalues, leaving out the directions that conserved totals forbid."""

import numpy as np
from numpy.typing import NDArray

from compartments.analysis.equilibria.field import Field
from compartments.specs.arrays import Array, Indices
from compartments.specs.formulas.tree import names_in

_ROUNDING = 1e-13  # of the largest eigenvalue


def restricted_eigenvalues(
    jacobian: Array, conserved: Array, among: Indices
) -> NDArray[np.complex128]:
    """Of the Jacobian among some compartments, for the changes that keep every total."""
    block = jacobian[np.ix_(among, among)]
    if len(conserved) and len(among):
        _, singular, basis = np.linalg.svd(conserved[:, among])
        free = basis[(singular > 1e-9).sum() :]
        block = free @ block @ free.T
    if not np.isfinite(block).all():
        return np.full(len(block), np.nan, dtype=complex)
    return np.linalg.eigvals(block).astype(complex)


def eigenvalues_at(field: Field, state: Array, parameters: Array) -> NDArray[np.complex128]:
    """Largest real part first.

    Where a proportional flow is 0/0, each target has a Jacobian of its own, and the least
    stable decides.
    """
    empty = state == 0
    targets = np.flatnonzero(empty & field.shared).tolist()
    mixes = (
        [field.invading_mix(state, parameters, t) for t in targets] if len(targets) > 1 else [empty]
    )
    if not has_derivative(field, state, parameters):
        return _eigenvalues_at_extinction(field, state, parameters)
    pinned = field.pinned_totals(~empty)
    # Along a continuum of free states nothing grows or shrinks, so those directions are left out.
    of_cases = [not set(field.system.spec.infected).isdisjoint(names_in(lag)) for lag in field.lags]
    infected = np.r_[field.infected, np.array(of_cases, dtype=bool)]
    blocks = [(field.conserved, np.arange(len(infected)))]
    if pinned is not None:
        blocks = [(pinned, np.flatnonzero(~infected)), (pinned[:0], np.flatnonzero(infected))]
    jacobian_at = field.jacobian_beside
    if field.lags:
        blocks = [
            (np.pad(totals, [(0, 0), (0, len(field.lags))]), among) for totals, among in blocks
        ]
        jacobian_at = field.lagged_jacobian
    jacobians = [jacobian_at(state, parameters, mix) for mix in mixes]
    spectra = [
        np.concatenate([restricted_eigenvalues(j, *block) for block in blocks]) for j in jacobians
    ]
    return np.sort(max(spectra, key=lambda values: values.real.max(initial=-np.inf)))[::-1]


def has_derivative(field: Field, state: Array, parameters: Array) -> bool:
    """Not where a population is gone: S I / N depends on the mix, however few there are."""
    empty = state == 0
    if not ((empty & field.infected).any() and (empty & ~field.infected).any()):
        return True
    one, other = (
        field.jacobian_beside(state, parameters, empty * np.where(field.infected, 1, healthy))
        for healthy in (1, 2)
    )
    return bool(np.allclose(one, other, rtol=1e-6, atol=0))


def _eigenvalues_at_extinction(
    field: Field, state: Array, parameters: Array
) -> NDArray[np.complex128]:
    """Those of the uninfected alone, which can show that it is unstable. The rest are undefined."""
    jacobian = field.jacobian_beside(state, parameters, (state == 0) & ~field.infected)
    own = restricted_eigenvalues(jacobian, field.conserved, np.flatnonzero(~field.infected))
    return np.r_[np.sort(own)[::-1], np.full(field.infected.sum(), np.nan)]


def is_stable(eigenvalues: NDArray[np.complex128]) -> bool:
    return bool((eigenvalues.real < -rounding_of(eigenvalues)).all())


def rounding_of(eigenvalues: NDArray[np.complex128]) -> float:
    return _ROUNDING * float(np.nanmax(np.abs(eigenvalues), initial=0))
