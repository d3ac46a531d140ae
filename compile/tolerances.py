"""How accurately, and for how long, each kind of analysis runs a model.

No analysis chooses an absolute tolerance. It follows from each run's starts, and `Program` repeats
a run whose troughs it would hide. Only a user's own `atol` turns that off.
"""

from dataclasses import dataclass

DEFAULT_MOST_STEPS = 1_000_000
# By default the relative tolerance holds down to this share of the smallest start.
RELATIVE_REACH = 1e-6
# For the repeat of a run in which a compartment went below that and came back.
DEEP_REACH = 1e-200


@dataclass(frozen=True)
class Tolerances:
    rtol: float
    atol: float | None = None
    most_steps: int = DEFAULT_MOST_STEPS
    # From this many steps on, a run that is far too slow to finish within `most_steps` is given up.
    review_after: int = 2**53
    # An optimiser must be able to look just past the constraint that starts are not negative.
    negative_starts: bool = False
    paired: bool = False
    # Whether a compartment that has dwindled below the absolute tolerance must still be right.
    resolve_small: bool = False


ROUGH = Tolerances(1e-4)
PREDICTION = Tolerances(1e-8)
PRECISE = Tolerances(1e-10)
# Between two scenarios. Draws take the first of the looser ones that a check finds good enough.
DIFFERENCES, OF_DIFFERENCES_CHECKED = Tolerances(1e-10), (1e-6, 1e-8)
# Its result is another run's start, where the size of a trough decides all that follows.
RESTART = Tolerances(1e-11, resolve_small=True)
# A search meets many poor points, and must give up on them sooner than a single run would.
FIT = Tolerances(1e-9, most_steps=50_000, review_after=10_000, negative_starts=True)
CONTROL = Tolerances(1e-10, most_steps=100_000)
SETTLING = Tolerances(1e-11, most_steps=200_000)
# Relative throughout, for the infected are followed from far less than one case.
PERIODIC = Tolerances(1e-12, atol=1e-280)
STOCHASTIC = Tolerances(0)


def of_study(rtol: float) -> Tolerances:
    return Tolerances(rtol, review_after=20_000)


def stricter(tolerances: Tolerances) -> Tolerances:
    """For a repeat that measures the solver's error."""
    return Tolerances(max(tolerances.rtol / 10, 1e-14), resolve_small=True)
