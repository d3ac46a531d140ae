"""Moves numbers between the arrays of all runs and the lanes of one block of runs."""

from typing import NamedTuple

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import LANES, Lanes, Mask, lane_bits, minimum, where
from compartments.compile.solver.dense import interpolate
from compartments.compile.solver.job import (
    AUXILIARY_FLOOR,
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
    REVIEWED_TIME,
    SQUARES,
    STEPS_TAKEN,
    STIFFNESS,
    STOP,
    TESTED_TROUGH,
    Results,
    RunInputs,
    Schedule,
    Work,
)


class Block(NamedTuple):
    """The runs now in the lanes. Spare lanes repeat the last run."""

    first: int
    runs: int


@jitted
def run_in(block: Block, lane: int) -> int:
    return block.first + min(lane, block.runs - 1)


@jitted
def load_block(work: Work, runs: RunInputs, schedule: Schedule, block: Block, first: int) -> None:
    """`first` is the first of the times that the solver is to record."""
    for lane in range(LANES):
        run = run_in(block, lane)
        for row in range(work.states):
            work.y[row, lane] = runs.initial[row, run]
        for row in range(work.discrete):
            work.y[work.size + row, lane] = runs.initial[work.states + row, run]
        for index in range(len(runs.fixed_rows)):
            work.inputs[runs.fixed_rows[index], lane] = runs.fixed[index, run]
        work.lane[FLOOR, lane] = runs.floor[run]
        work.lane[AUXILIARY_FLOOR, lane] = runs.auxiliary_floor[run]
        work.lane[LAST_RESORT_FLOOR, lane] = runs.last_resort_floor[run]
        work.lane[OUTCOME, lane] = runs.outcome[run]
    for row in range(work.compartments, work.states):
        work.least_floor[row] = work.lane[AUXILIARY_FLOOR]
    work.lane[NOW] = schedule.edges[0]
    work.lane[STEPS_TAKEN] = 0.0
    work.lane[PIECE] = 0.0
    work.lane[STIFFNESS] = 0.0
    work.lane[TESTED_TROUGH] = 0.0
    work.lane[REVIEWED_TIME] = schedule.edges[0]
    work.lane[NEXT_RECORD] = first
    work.lane[NEXT_RECORD_TIME] = schedule.times[first]


@jitted
def load_pieces(work: Work, runs: RunInputs, block: Block, cell_end: float) -> None:
    """Give each lane the inputs that hold from now, and the time until which they do."""
    last = len(runs.switches) - 1
    for lane in range(LANES):
        run, piece = run_in(block, lane), int(work.lane[PIECE, lane])
        while piece < last and runs.switches[piece, run] <= work.lane[NOW, lane]:
            piece += 1
        for index in range(len(runs.stepwise_rows)):
            work.inputs[runs.stepwise_rows[index], lane] = runs.stepwise[index, piece, run]
        work.lane[PIECE, lane] = piece
        work.lane[STOP, lane] = runs.switches[piece, run]
    work.lane[STOP] = minimum(work.lane[STOP], cell_end)


@jitted
def record_lane(work: Work, schedule: Schedule, results: Results, run: int, lane: int) -> None:
    index = int(work.lane[NEXT_RECORD, lane])
    for row in range(work.states):
        results.recorded[row, index, run] = work.probe[row, lane]
    for row in range(work.discrete):
        results.recorded[work.states + row, index, run] = work.y[work.size + row, lane]
    work.lane[NEXT_RECORD, lane] = index + 1
    work.lane[NEXT_RECORD_TIME, lane] = schedule.times[index + 1]


@jitted
def record_lanes(
    work: Work, schedule: Schedule, results: Results, block: Block, until: Lanes
) -> None:
    due = lane_bits(work.lane[NEXT_RECORD_TIME] <= until)
    for lane in range(LANES):
        if due >> lane & 1:
            record_lane(work, schedule, results, run_in(block, lane), lane)


@jitted
def record_step(
    work: Work, schedule: Schedule, results: Results, block: Block, step: Lanes, until: Lanes
) -> None:
    """Record the state at each of the times up to `until`, which the step has passed."""
    while lane_bits(work.lane[NEXT_RECORD_TIME] <= until):
        interpolate(work, (work.lane[NEXT_RECORD_TIME] - work.lane[NOW]) / step, work.states)
        record_lanes(work, schedule, results, block, until)


@jitted
def record_now(work: Work, schedule: Schedule, results: Results, block: Block, lanes: Mask) -> None:
    for row in range(work.states):
        work.probe[row] = work.y[row]
    until = where(lanes, work.lane[NOW], -np.inf)
    while lane_bits(work.lane[NEXT_RECORD_TIME] <= until):
        record_lanes(work, schedule, results, block, until)


@jitted
def store_cell(work: Work, results: Results, block: Block, cell: int) -> None:
    for row in range(work.states, work.size):
        for lane in range(block.runs):
            integrand, run = row - work.states, block.first + lane
            results.cells[INTEGRAL, integrand, cell, run] = work.y[row, lane]
            results.cells[MEAN, integrand, cell, run] = work.mean[row, lane]
            results.cells[SQUARES, integrand, cell, run] = work.squares[row, lane]
            results.cells[PEAK, integrand, cell, run] = work.peak[row, lane]
            results.cells[PEAK_TIME, integrand, cell, run] = work.peak_time[row, lane]


@jitted
def store_outcomes(work: Work, results: Results, block: Block) -> None:
    for lane in range(block.runs):
        run = block.first + lane
        results.outcome[run] = np.intp(work.lane[OUTCOME, lane])
        results.rebounded[run] = work.lane[TESTED_TROUGH, lane] > 0
        for row in range(work.compartments):
            # Up, down and up again; a compartment that starts large has the first for free.
            results.rebounded[run] |= work.crossings[row, lane] >= 3
        if results.outcome[run] != FINISHED:
            results.failure[0, run] = work.lane[NOW, lane]
            results.failure[1, run] = work.lane[CULPRIT, lane]
            for row in range(work.states):
                results.failure[2 + row, run] = work.y[row, lane]
            for row in range(work.discrete):
                results.failure[2 + work.states + row, run] = work.y[work.size + row, lane]
