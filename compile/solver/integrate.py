"""The solver's loops: over blocks of runs, over cells, between switches, and over steps."""

import numpy as np

from ...specs.formulas.evaluate import Array, Flags
from ..jit import jitted, njit
from ..lanes import (
    LANES,
    Lanes,
    Mask,
    absolute,
    everywhere,
    lane_bits,
    maximum,
    minimum,
    partners,
    where,
)
from .control import adapt_step, choose_first_step, end_of_step, shortest_step
from .explicit import attempt_step, row_error, step_error
from .job import (
    CULPRIT,
    FINISHED,
    FLOOR,
    LAST_RESORT_FLOOR,
    NOW,
    OUTCOME,
    STEP,
    STEP_TOO_SMALL,
    STEPS_TAKEN,
    STOP,
    TOO_MANY_STEPS,
    Results,
    Runs,
    Schedule,
    Settings,
    Work,
    evaluate,
    lay_out,
)
from .tableau import STAGES
from .transfer import Block, load_block, load_pieces, record_step, store_cell, store_outcomes
from .windows import open_cell, sample_step


@jitted
def short_of(work: Work, time: Lanes) -> Mask:
    return (work.lane[OUTCOME] == FINISHED) & (work.lane[NOW] < time)


@jitted
def start_crossings(work: Work, rtol: float) -> None:
    level = work.lane[FLOOR] * (1 / rtol)
    for row in range(work.states):
        work.crossings[row] = where(absolute(work.y[row]) > level, 1.0, 0.0)


@jitted
def commit_step(work: Work, rows: int, end: Lanes, accepted: Mask, rtol: float) -> None:
    # Below this level only the absolute tolerance holds, so relative accuracy is lost.
    level = work.lane[FLOOR] * (1 / rtol)
    for row in range(rows):
        old, new = work.y[row], where(accepted, work.trial[row], work.y[row])
        crossed = (absolute(old) > level) ^ (absolute(new) > level)
        if lane_bits(crossed):
            work.crossings[row] += where(crossed, 1.0, 0.0)
        work.y[row] = new
        last_slope = work.slopes[(STAGES - 1) * work.size + row]
        work.slopes[row] = where(accepted, last_slope, work.slopes[row])
    work.lane[NOW] = where(accepted, end, work.lane[NOW])


@jitted
def abandon(work: Work, lanes: Mask, outcome: Lanes, rows: int, step: Lanes, rtol: float) -> None:
    """Stop these lanes, noting the variable with the largest error."""
    worst, culprit = everywhere(-1.0), everywhere(0.0)
    for row in range(rows):
        error = row_error(work, row, step, rtol, work.lane[FLOOR])
        error = where(error < np.inf, error, np.inf)
        culprit, worst = where(error > worst, row, culprit), where(error > worst, error, worst)
    work.lane[CULPRIT] = where(lanes, culprit, work.lane[CULPRIT])
    work.lane[OUTCOME] = where(lanes, outcome, work.lane[OUTCOME])


@jitted
def advance(
    work: Work, settings: Settings, schedule: Schedule, results: Results, block: Block, rows: int
) -> None:
    """Attempt one step in every lane that has not reached its stop."""
    moving = short_of(work, work.lane[STOP])
    shortest = shortest_step(work, schedule.edges[-1] - schedule.edges[0])
    end = where(moving, end_of_step(work, shortest), work.lane[NOW])
    step = end - work.lane[NOW]
    attempt_step(work, rows, step)

    # A flow that jumps on into an empty compartment defeats any relative tolerance.
    last_resort = step <= 1.5 * shortest
    floor = where(last_resort, work.lane[LAST_RESORT_FLOOR], work.lane[FLOOR])
    error = step_error(work, rows, step, settings.rtol, floor)
    if settings.paired:
        error = where(moving, error, 0.0)
        error = maximum(error, partners(error))
    accepted = moving & (error <= 1.0)
    work.lane[STEPS_TAKEN] += where(moving, 1.0, 0.0)
    stuck = moving & last_resort & ~accepted
    failed = stuck | (moving & (work.lane[STEPS_TAKEN] > settings.most_steps))
    if lane_bits(failed):
        outcome = where(stuck, STEP_TOO_SMALL, TOO_MANY_STEPS)
        abandon(work, failed, outcome, rows, step, settings.rtol)

    record_step(work, schedule, results, block, end, accepted)
    if rows > work.states:
        sample_step(work, schedule, step, accepted)
    commit_step(work, rows, end, accepted, settings.rtol)
    adapt_step(work, step, error, moving, accepted)


@jitted
def solve_block(
    work: Work,
    settings: Settings,
    runs: Runs,
    schedule: Schedule,
    results: Results,
    block: Block,
    cancelled: Flags,
) -> None:
    load_block(work, runs, schedule, block)
    start_crossings(work, settings.rtol)
    started = False
    for cell in range(len(schedule.in_window)):
        cell_end = schedule.edges[cell + 1]
        rows = work.size if schedule.in_window[cell] else work.states
        open_cell(work)
        while lane_bits(short_of(work, everywhere(cell_end))) and not cancelled[0]:
            load_pieces(work, runs, schedule, block, cell_end)
            evaluate(work, work.lane[NOW], work.y, work.slopes)
            if not started:
                choose_first_step(work, schedule.edges[-1] - schedule.edges[0], settings.rtol)
                if settings.paired:
                    work.lane[STEP] = minimum(work.lane[STEP], partners(work.lane[STEP]))
                started = True
            while lane_bits(short_of(work, work.lane[STOP])) and not cancelled[0]:
                advance(work, settings, schedule, results, block, rows)
        if schedule.in_window[cell]:
            store_cell(work, results, block, cell)
    store_outcomes(work, results, block)


@njit(_nrt=False, nogil=True, no_cfunc_wrapper=True)
def solve(
    settings: Settings,
    runs: Runs,
    schedule: Schedule,
    results: Results,
    memory: Array,
    cancelled: Flags,
) -> None:
    work, count = lay_out(settings, memory), len(results.outcome)
    for first in range(0, count, LANES):
        block = Block(first, min(LANES, count - first))
        solve_block(work, settings, runs, schedule, results, block, cancelled)
