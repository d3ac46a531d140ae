"""The state within a step, for both methods."""

from compartments.compile.jit import jitted
from compartments.compile.lanes import Lanes, where
from compartments.compile.solver.job import DENSE_TERMS, Work


@jitted
def interpolate(work: Work, fraction: Lanes, rows: int) -> None:
    """Put in `probe` the state at `fraction` of the way through the step just attempted.

    With x the fraction, it is y + x (change + (1 - x) (d0 + x (d1 + (1 - x) (d2 + ...)))).
    """
    rest = 1.0 - fraction
    for row in range(rows):
        terms = work.dense + row * DENSE_TERMS
        bend = terms[2] + fraction * (terms[3] + rest * (terms[4] + fraction * terms[5]))
        bend = terms[0] + fraction * (terms[1] + rest * bend)
        inside = work.y[row] + fraction * (work.trial[row] - work.y[row] + rest * bend)
        work.probe[row] = where(fraction >= 1.0, work.trial[row], inside)
