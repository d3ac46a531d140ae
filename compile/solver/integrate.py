"""The solver's loops: over blocks of runs, over cells, between switches, and over steps."""

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import (
    LANES,
    Lanes,
    Mask,
    absolute,
    everywhere,
    lane_bits,
    partners,
    smaller,
    where,
)
from compartments.compile.solver import dop853, explicit, rodas5p, rosenbrock, tsit5
from compartments.compile.solver.control import (
    adapt_step,
    choose_first_step,
    end_of_step,
    shortest_step,
)
from compartments.compile.solver.crossings import cut_step, find_crossings
from compartments.compile.solver.job import (
    AIM,
    FINISHED,
    FLOOR,
    LAST_RESORT_FLOOR,
    NEXT_RECORD_TIME,
    NEXT_REVIEW,
    NOW,
    OUTCOME,
    STEP,
    STOP,
    UPDATED_TIME,
    Elimination,
    Results,
    RunInputs,
    Schedule,
    SolverSettings,
    Switching,
    Work,
    evaluate,
    instant,
    lay_out,
)
from compartments.compile.solver.transfer import (
    Block,
    load_block,
    load_pieces,
    record_step,
    store_cell,
    store_outcomes,
)
from compartments.compile.solver.updates import pass_instant
from compartments.compile.solver.verdicts import (
    crosses_pole,
    hand_over_stiff,
    judge_step,
    shared_by_pairs,
    steps_a_review,
)
from compartments.compile.solver.windows import open_cell, sample_step
from compartments.specs.arrays import Array, Flags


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
    work.lane[NOW] = where(accepted, end, work.lane[NOW])


@jitted
def next_stop(
    work: Work, plan: Elimination | None, switching: Switching | None, schedule: Schedule
) -> Lanes:
    stop = work.lane[STOP]
    if plan is not None:
        # Its steps can be far longer than its dense output is good for.
        record = work.lane[NEXT_RECORD_TIME]
        stop = where(record <= last_to_record(work, switching, schedule), record, stop)
    if switching is not None:
        stop = smaller(work.lane[AIM], stop)
    return stop


@jitted
def last_to_record(work: Work, switching: Switching | None, schedule: Schedule) -> Lanes:
    """Where events may happen, the state at a stop is recorded after them."""
    stop = work.lane[STOP]
    if switching is not None:
        stop -= instant(schedule, stop) + 1e-300
    return stop


@jitted
def attempt_step(
    work: Work,
    settings: SolverSettings,
    plan: Elimination | None,
    rows: int,
    step: Lanes,
    floor: Lanes,
) -> Lanes:
    """With a `plan` the method is the stiff one. Numba compiles only the branches that apply."""
    if plan is None:
        error = explicit.attempt_step(work, rows, step, settings.rtol, floor)
        last_stage = explicit.solution_stage(work)
    else:
        error = rosenbrock.attempt_step(work, plan, rows, step, settings.rtol, floor)
        last_stage = rodas5p.STAGES - 1
    return where(crosses_pole(work, last_stage, settings.rtol), np.nan, error)


@jitted
def advance(
    work: Work,
    settings: SolverSettings,
    plan: Elimination | None,
    switching: Switching | None,
    schedule: Schedule,
    results: Results,
    block: Block,
    rows: int,
) -> None:
    """Attempt one step in every lane that has not reached its stop."""
    moving, stop = short_of(work, work.lane[STOP]), next_stop(work, plan, switching, schedule)
    shortest = shortest_step(work, schedule.edges[-1] - schedule.edges[0])
    end = where(moving, end_of_step(work, stop, shortest), work.lane[NOW])
    step = end - work.lane[NOW]
    # A flow that jumps on into an empty compartment defeats any relative tolerance.
    last_resort = step <= 1.5 * shortest
    floor = where(last_resort, work.lane[LAST_RESORT_FLOOR], work.lane[FLOOR])
    error = attempt_step(work, settings, plan, rows, step, floor)
    if settings.paired:
        error = shared_by_pairs(error, moving)
    accepted = judge_step(work, settings, schedule, rows, error, moving, last_resort)

    sampling = rows > work.states and len(schedule.varied) + len(schedule.peaked) > 0
    needs_dense, dense_rows = sampling, work.states
    if switching is not None and switching.margins:
        needs_dense, dense_rows = True, rows
    if plan is None:
        hand_over_stiff(work, settings, schedule.edges[-1], step, accepted)
        if needs_dense or lane_bits(accepted & (work.lane[NEXT_RECORD_TIME] < end)):
            explicit.prepare_dense(work, dense_rows, step)
    elif needs_dense:
        rosenbrock.prepare_dense(work, dense_rows)

    taken, reach = accepted, everywhere(1.0)
    if switching is not None and switching.margins:
        taken, reach, end = find_crossings(work, switching, end, shortest, accepted)
    until = smaller(end, last_to_record(work, switching, schedule))
    record_step(work, schedule, results, block, step, where(taken, until, -np.inf))
    if sampling:
        sample_step(work, schedule, step, reach, taken)
    if switching is not None:
        cut_step(work, rows, reach)
    commit_step(work, rows, end, taken, settings.rtol)
    if plan is None:
        explicit.carry_slopes(work, rows, taken)
    # A step that is to be taken again, up to a switch, was not too long for its error.
    adapting = moving & (taken | ~accepted)
    adapt_step(work, step, error, order_of(work, plan), plan is None, adapting, accepted)


@jitted
def order_of(work: Work, plan: Elimination | None) -> int:
    if plan is not None:
        return rodas5p.ORDER
    return tsit5.ORDER if work.is_low_order else dop853.ORDER


@jitted
def start_block(
    work: Work,
    settings: SolverSettings,
    switching: Switching | None,
    runs: RunInputs,
    schedule: Schedule,
    block: Block,
) -> None:
    # No step is taken to reach the start, so the caller records that, unless events may change it.
    first = 1 if schedule.times[0] == schedule.edges[0] else 0
    if switching is not None:
        first = 0
        work.lane[AIM] = np.inf
        work.lane[UPDATED_TIME] = -np.inf
    load_block(work, runs, schedule, block, first)
    work.lane[NEXT_REVIEW] = steps_a_review(settings)
    start_crossings(work, settings.rtol)


@jitted
def solve_block(
    work: Work,
    settings: SolverSettings,
    plan: Elimination | None,
    switching: Switching | None,
    runs: RunInputs,
    schedule: Schedule,
    results: Results,
    block: Block,
    cancelled: Flags,
) -> None:
    start_block(work, settings, switching, runs, schedule, block)
    span, started = schedule.edges[-1] - schedule.edges[0], False
    for cell in range(len(schedule.in_window)):
        cell_end = schedule.edges[cell + 1]
        rows = work.size if schedule.in_window[cell] else work.states
        open_cell(work)
        while lane_bits(short_of(work, everywhere(cell_end))) and not cancelled[0]:
            if switching is None:
                load_pieces(work, runs, block, cell_end)
            else:
                pass_instant(work, switching, runs, schedule, results, block, cell_end)
            evaluate(work, work.lane[NOW], work.y, work.slopes)
            if not started:
                choose_first_step(work, span, settings.rtol, order_of(work, plan))
                if settings.paired:
                    work.lane[STEP] = smaller(work.lane[STEP], partners(work.lane[STEP]))
                started = True
            while lane_bits(short_of(work, work.lane[STOP])) and not cancelled[0]:
                advance(work, settings, plan, switching, schedule, results, block, rows)
        if schedule.in_window[cell]:
            store_cell(work, results, block, cell)
    if switching is not None:
        pass_instant(work, switching, runs, schedule, results, block, schedule.edges[-1])
    store_outcomes(work, results, block)


@njit(_nrt=False, nogil=True, no_cfunc_wrapper=True)
def solve(
    settings: SolverSettings,
    plan: Elimination | None,
    switching: Switching | None,
    runs: RunInputs,
    schedule: Schedule,
    results: Results,
    memory: Array,
    cancelled: Flags,
) -> None:
    work, count = lay_out(settings, memory), len(results.outcome)
    for first in range(0, count, LANES):
        block = Block(first, min(LANES, count - first))
        solve_block(work, settings, plan, switching, runs, schedule, results, block, cancelled)
