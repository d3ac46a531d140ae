"""The solver's loops: over runs, over cells, between switches, and over steps."""

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import (
    LANES,
    Lanes,
    Mask,
    absolute,
    all_lanes,
    everywhere,
    lane_bits,
    lane_count,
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
    NEXT_RECORD,
    NEXT_RECORD_TIME,
    NEXT_REVIEW,
    NOW,
    OUTCOME,
    PIECE,
    REVIEWED_TIME,
    STEP,
    STEPS_TAKEN,
    STIFFNESS,
    STOP,
    TESTED_TROUGH,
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
    reset,
)
from compartments.compile.solver.transfer import (
    load_pieces,
    load_runs,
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

_MOST_IDLE = 2  # lanes. Starting new runs costs as much for one as for several


@jitted
def short_of(work: Work, time: Lanes) -> Mask:
    return (work.lane[OUTCOME] == FINISHED) & (work.lane[NOW] < time)


@jitted
def start_crossings(work: Work, rtol: float, new: Mask) -> None:
    level = work.lane[FLOOR] * (1 / rtol)
    for row in range(work.states):
        first = where(absolute(work.y[row]) > level, 1.0, 0.0)
        work.crossings[row] = where(new, first, work.crossings[row])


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
    record_step(work, schedule, results, step, where(taken, until, -np.inf))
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
def start_runs(
    work: Work, settings: SolverSettings, switching: Switching | None, schedule: Schedule, new: Mask
) -> None:
    # No step is taken to reach the start, so the caller records that, unless events may change it.
    first = 1 if schedule.times[0] == schedule.edges[0] and switching is None else 0
    for row in (NOW, STOP, REVIEWED_TIME):
        reset(work, row, new, schedule.edges[0])
    for row in (STEP, STEPS_TAKEN, PIECE, STIFFNESS, TESTED_TROUGH):
        reset(work, row, new, 0.0)
    reset(work, NEXT_RECORD, new, first)
    reset(work, NEXT_RECORD_TIME, new, schedule.times[first])
    reset(work, NEXT_REVIEW, new, steps_a_review(settings))
    if switching is not None:
        reset(work, AIM, new, np.inf)
        reset(work, UPDATED_TIME, new, -np.inf)
    start_crossings(work, settings.rtol, new)


@jitted
def resume(
    work: Work,
    runs: RunInputs,
    switching: Switching | None,
    schedule: Schedule,
    results: Results,
    cell_end: float,
) -> None:
    """Take the lanes that are at a stop past it. The others keep their slopes to the last bit."""
    stopped = all_lanes()
    if switching is None:
        stopped = work.lane[NOW] >= work.lane[STOP]
        load_pieces(work, runs, stopped, cell_end)
    else:
        pass_instant(work, switching, runs, schedule, results, cell_end)
    evaluate(work, work.lane[NOW], work.y, work.probe_rates)
    for row in range(work.stride):
        work.slopes[row] = where(stopped, work.probe_rates[row], work.slopes[row])


@jitted
def goes_on(work: Work, until: Lanes, end: float, most_idle: int, cancelled: Flags) -> bool:
    idle = LANES - lane_count(short_of(work, everywhere(end)))
    return lane_bits(short_of(work, until)) != 0 and idle <= most_idle and not cancelled[0]


@jitted
def run_lanes(
    work: Work,
    settings: SolverSettings,
    plan: Elimination | None,
    switching: Switching | None,
    runs: RunInputs,
    schedule: Schedule,
    results: Results,
    new: Mask,
    most_idle: int,
    cancelled: Flags,
) -> None:
    """To the end, or until more than `most_idle` lanes have nothing to do."""
    end = schedule.edges[-1]
    for cell in range(len(schedule.in_window)):
        cell_end = schedule.edges[cell + 1]
        rows = work.size if schedule.in_window[cell] else work.states
        open_cell(work, new)
        while goes_on(work, everywhere(cell_end), end, most_idle, cancelled):
            resume(work, runs, switching, schedule, results, cell_end)
            if lane_bits(work.lane[STEP] == 0.0):
                choose_first_step(work, settings, end - schedule.edges[0], order_of(work, plan))
            while goes_on(work, work.lane[STOP], end, most_idle, cancelled):
                advance(work, settings, plan, switching, schedule, results, rows)
        if schedule.in_window[cell]:
            store_cell(work, results, ~short_of(work, everywhere(cell_end)), cell)
    if switching is not None:
        pass_instant(work, switching, runs, schedule, results, end)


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
    # Lanes pass cells and instants together, so with those they all begin their runs together.
    may_refill = switching is None and len(schedule.in_window) == 1 and not settings.paired
    next_run, idle = 0, all_lanes()
    while next_run < count and not cancelled[0]:
        next_run = load_runs(work, runs, idle, next_run)
        start_runs(work, settings, switching, schedule, idle)
        most_idle = _MOST_IDLE if may_refill and next_run < count else LANES
        run_lanes(
            work, settings, plan, switching, runs, schedule, results, idle, most_idle, cancelled
        )
        idle = ~short_of(work, everywhere(schedule.edges[-1]))
        store_outcomes(work, results, idle)
