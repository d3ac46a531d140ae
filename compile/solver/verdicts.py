"""Whether a step stands, and whether a run should go on."""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    Rows,
    absolute,
    all_lanes,
    everywhere,
    lane_bits,
    larger,
    maximum,
    partners,
    smaller,
    where,
)
from compartments.compile.solver import explicit
from compartments.compile.solver.job import (
    AUXILIARY_FLOOR,
    CULPRIT,
    NEXT_REVIEW,
    NOW,
    OUTCOME,
    PIECE,
    REVIEWED_TIME,
    STALLED,
    STEP_TOO_SMALL,
    STEPS_TAKEN,
    STIFF,
    TOO_MANY_STEPS,
    Schedule,
    SolverSettings,
    Work,
)

# A run's progress is reviewed this many times within its budget, but not in fewer steps than this.
_REVIEWS, _FEWEST_STEPS_A_REVIEW = 400, 2000
# It has stalled if, between two reviews, it has added less than this share to its time so far.
_STANDSTILL = 1e-7
# It is hopeless if, at its pace so far, it needs this many budgets.
_HOPELESS = 5.0
_PIECES_OF_GRACE = 10.0  # the first steps of a run are short


@jitted
def abandon(work: Work, lanes: Mask, outcome: Lanes, rows: int) -> None:
    """Stop these lanes, noting the variable with the largest error."""
    worst, culprit = everywhere(-1.0), everywhere(0.0)
    for row in range(rows):
        error = smaller(absolute(work.errors[row]), np.inf)
        culprit, worst = where(error > worst, row, culprit), larger(error, worst)
    work.lane[CULPRIT] = where(lanes, culprit, work.lane[CULPRIT])
    work.lane[OUTCOME] = where(lanes, outcome, work.lane[OUTCOME])


@jitted
def hand_over_stiff(
    work: Work, settings: SolverSettings, finish: float, step: Lanes, accepted: Mask
) -> None:
    """Give up where the stiff method, starting afresh, would finish sooner."""
    steps_to_beat = settings.patience + 2.0 * work.lane[STEPS_TAKEN]
    far_to_go = accepted & (finish - work.lane[NOW] > steps_to_beat * step)
    if lane_bits(far_to_go):
        stiff = where(explicit.has_been_stiff(work, step, far_to_go), 1.0, 0.0)
        if settings.paired:
            stiff += partners(stiff)
        work.lane[OUTCOME] = where(stiff > 0.0, STIFF, work.lane[OUTCOME])


@jitted
def has_negative(work: Work, state: Rows, rtol: float) -> Mask:
    """Whether a compartment is further below zero than the solver's error could put it."""
    lowest = everywhere(0.0)
    for row in range(work.compartments):
        lowest = smaller(lowest, state[row])
    return rtol * lowest < -work.lane[AUXILIARY_FLOOR]


@jitted
def crosses_pole(work: Work, last_stage: int, rtol: float) -> Mask:
    """Whether a negative compartment has taken a denominator through zero.

    Error control alone can miss that, and what lies beyond is no solution.
    """
    flipped = ~all_lanes()
    for row in range(work.size, work.stride):
        flipped |= work.slopes[row] * work.slopes[last_stage * work.stride + row] < 0.0
    if lane_bits(flipped):
        flipped &= has_negative(work, work.y, rtol) | has_negative(work, work.trial, rtol)
    return flipped


@jitted
def review_progress(
    work: Work, settings: SolverSettings, schedule: Schedule, rows: int, due: Mask
) -> None:
    now, steps = work.lane[NOW], work.lane[STEPS_TAKEN]
    elapsed, span = now - schedule.edges[0], schedule.edges[-1] - schedule.edges[0]
    gained = now - work.lane[REVIEWED_TIME]
    # A run that has left the possible states is not given the benefit of the doubt.
    crawls = steps_a_review(settings) * (span - elapsed) > settings.most_steps * gained
    stalled = due & (
        (gained <= _STANDSTILL * elapsed) | (crawls & has_negative(work, work.y, settings.rtol))
    )
    slow = steps * span > (_HOPELESS * settings.most_steps) * elapsed
    hopeless = due & slow & (steps >= settings.review_after)
    abandon(work, stalled | hopeless, where(stalled, STALLED, TOO_MANY_STEPS), rows)
    work.lane[REVIEWED_TIME] = where(due, now, work.lane[REVIEWED_TIME])
    work.lane[NEXT_REVIEW] += where(due, steps_a_review(settings), 0.0)


@jitted
def steps_a_review(settings: SolverSettings) -> int:
    return max(_FEWEST_STEPS_A_REVIEW, settings.most_steps // _REVIEWS)


@jitted
def shared_by_pairs(error: Lanes, moving: Mask) -> Lanes:
    own = where(moving, error, 0.0)
    return maximum(own, partners(own))


@jitted
def judge_step(
    work: Work,
    settings: SolverSettings,
    schedule: Schedule,
    rows: int,
    error: Lanes,
    moving: Mask,
    last_resort: Mask,
) -> Mask:
    accepted = moving & (error <= 1.0)
    work.lane[STEPS_TAKEN] += where(moving, 1.0, 0.0)
    stuck = moving & last_resort & ~accepted
    allowed = settings.most_steps_a_piece * (work.lane[PIECE] + _PIECES_OF_GRACE)
    failed = stuck | (moving & (work.lane[STEPS_TAKEN] > smaller(allowed, settings.most_steps)))
    due = moving & (work.lane[STEPS_TAKEN] >= work.lane[NEXT_REVIEW])
    if lane_bits(failed | due):
        review_progress(work, settings, schedule, rows, due)
        abandon(work, failed, where(stuck, STEP_TOO_SMALL, TOO_MANY_STEPS), rows)
    return accepted
