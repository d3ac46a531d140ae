"""Moves numbers between the arrays of all runs and the lanes."""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import Lanes, Mask, first_lane, lane_bits, minimum, where
from compartments.compile.solver.dense import interpolate
from compartments.compile.solver.job import (
    AUXILIARY_FLOOR,
    BAD_START,
    CULPRIT,
    FINISHED,
    FLOOR,
    INTEGRAL,
    LAST_RESORT_FLOOR,
    MEAN,
    NEXT_RECORD,
    NEXT_RECORD_TIME,
    NOW,
    OUTCOME,
    PEAK,
    PEAK_TIME,
    PIECE,
    RUN,
    SQUARES,
    STOP,
    TESTED_TROUGH,
    Results,
    RunInputs,
    Schedule,
    Work,
)


@jitted
def run_in(work: Work, runs: RunInputs, lane: int) -> int:
    """A lane with no run of its own takes the last one's inputs, and stands still."""
    return min(int(work.lane[RUN, lane]), len(runs.outcome) - 1)


@jitted
def load_run(work: Work, runs: RunInputs, lane: int) -> None:
    run = run_in(work, runs, lane)
    for row in range(work.states):
        work.y[row, lane] = runs.initial[row, run]
    for row in range(work.discrete):
        work.y[work.size + row, lane] = runs.initial[work.states + row, run]
    for index in range(len(runs.fixed_rows)):
        work.inputs[runs.fixed_rows[index], lane] = runs.fixed[index, run]
    work.lane[FLOOR, lane] = runs.floor[run]
    work.lane[AUXILIARY_FLOOR, lane] = runs.auxiliary_floor[run]
    work.lane[LAST_RESORT_FLOOR, lane] = runs.last_resort_floor[run]
    work.lane[OUTCOME, lane] = runs.outcome[run] if run == work.lane[RUN, lane] else BAD_START


@jitted
def load_runs(work: Work, runs: RunInputs, lanes: Mask, next_run: int) -> int:
    """Into these lanes. Gives the first run that is still waiting."""
    chosen = lane_bits(lanes)
    while chosen:
        lane, chosen = first_lane(chosen)
        work.lane[RUN, lane] = next_run
        load_run(work, runs, lane)
        next_run += 1
    for row in range(work.compartments, work.states):
        work.least_floor[row] = work.lane[AUXILIARY_FLOOR]
    return next_run


@jitted
def load_pieces(work: Work, runs: RunInputs, lanes: Mask, cell_end: float) -> None:
    """Give these lanes the inputs that hold from now, and the time until which they do."""
    last, chosen = len(runs.switches) - 1, lane_bits(lanes)
    while chosen:
        lane, chosen = first_lane(chosen)
        run, piece = run_in(work, runs, lane), int(work.lane[PIECE, lane])
        while piece < last and runs.switches[piece, run] <= work.lane[NOW, lane]:
            piece += 1
        for index in range(len(runs.stepwise_rows)):
            work.inputs[runs.stepwise_rows[index], lane] = runs.stepwise[index, piece, run]
        work.lane[PIECE, lane] = piece
        work.lane[STOP, lane] = runs.switches[piece, run]
    work.lane[STOP] = minimum(work.lane[STOP], cell_end)


@jitted
def record_lane(work: Work, schedule: Schedule, results: Results, lane: int) -> None:
    index, run = int(work.lane[NEXT_RECORD, lane]), int(work.lane[RUN, lane])
    for row in range(work.states):
        results.recorded[row, index, run] = work.probe[row, lane]
    for row in range(work.discrete):
        results.recorded[work.states + row, index, run] = work.y[work.size + row, lane]
    work.lane[NEXT_RECORD, lane] = index + 1
    work.lane[NEXT_RECORD_TIME, lane] = schedule.times[index + 1]


@jitted
def record_lanes(work: Work, schedule: Schedule, results: Results, until: Lanes) -> None:
    due = lane_bits(work.lane[NEXT_RECORD_TIME] <= until)
    while due:
        lane, due = first_lane(due)
        record_lane(work, schedule, results, lane)


@jitted
def record_step(
    work: Work, schedule: Schedule, results: Results, step: Lanes, until: Lanes
) -> None:
    """Record the state at each of the times up to `until`, which the step has passed."""
    while lane_bits(work.lane[NEXT_RECORD_TIME] <= until):
        interpolate(work, (work.lane[NEXT_RECORD_TIME] - work.lane[NOW]) / step, work.states)
        record_lanes(work, schedule, results, until)


@jitted
def record_now(work: Work, schedule: Schedule, results: Results, lanes: Mask) -> None:
    for row in range(work.states):
        work.probe[row] = work.y[row]
    until = where(lanes, work.lane[NOW], -np.inf)
    while lane_bits(work.lane[NEXT_RECORD_TIME] <= until):
        record_lanes(work, schedule, results, until)


@jitted
def store_cell(work: Work, results: Results, lanes: Mask, cell: int) -> None:
    chosen = lane_bits(lanes & (work.lane[RUN] < len(results.outcome)))
    while chosen:
        lane, chosen = first_lane(chosen)
        for row in range(work.states, work.size):
            integrand, run = row - work.states, int(work.lane[RUN, lane])
            results.cells[INTEGRAL, integrand, cell, run] = work.y[row, lane]
            results.cells[MEAN, integrand, cell, run] = work.mean[row, lane]
            results.cells[SQUARES, integrand, cell, run] = work.squares[row, lane]
            results.cells[PEAK, integrand, cell, run] = work.peak[row, lane]
            results.cells[PEAK_TIME, integrand, cell, run] = work.peak_time[row, lane]


@jitted
def store_failure(work: Work, results: Results, run: int, lane: int) -> None:
    results.failure[0, run] = work.lane[NOW, lane]
    results.failure[1, run] = work.lane[CULPRIT, lane]
    for row in range(work.states):
        results.failure[2 + row, run] = work.y[row, lane]
    for row in range(work.discrete):
        results.failure[2 + work.states + row, run] = work.y[work.size + row, lane]


@jitted
def store_outcomes(work: Work, results: Results, lanes: Mask) -> None:
    rebounded = work.lane[TESTED_TROUGH] > 0
    for row in range(work.compartments):
        # Up, down and up again; a compartment that starts large has the first for free.
        rebounded |= work.crossings[row] >= 3
    chosen = lane_bits(lanes & (work.lane[RUN] < len(results.outcome)))
    while chosen:
        lane, chosen = first_lane(chosen)
        run = int(work.lane[RUN, lane])
        results.outcome[run] = np.intp(work.lane[OUTCOME, lane])
        results.rebounded[run] = lane_bits(rebounded) >> lane & 1
        if results.outcome[run] != FINISHED:
            store_failure(work, results, run, lane)
