"""What the solver is given, what it fills in, and the memory that it works in."""

from typing import NamedTuple

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    LANES,
    Lanes,
    Mask,
    Rows,
    absolute,
    call_kernel,
    larger,
    rows_at,
    where,
)
from compartments.compile.solver.dop853 import STAGES
from compartments.specs.arrays import Array, Flags, Indices

(
    FINISHED,
    STEP_TOO_SMALL,
    TOO_MANY_STEPS,
    BAD_START,
    STIFF,
    STALLED,
    ENDLESS_UPDATES,
    BAD_UPDATE,
) = range(8)
DENSE_TERMS = 6
INTEGRAL, MEAN, SQUARES, PEAK, PEAK_TIME = range(STATISTICS := 5)
# Two times this close, as a share of their size, are one instant.
SAME_INSTANT = 1e-12
# Rows of `Work.spare` for each margin: nine samples, and four for the search.
MARGIN_ROWS = 13
# An update gives its verdict and the time of the next dated event, and then every variable.
VERDICT, NEXT_DATE = range(UPDATE_HEADER := 2)
SETTLED, UNSETTLED, FAULTY = range(3)


class SolverSettings(NamedTuple):
    """The kernel reads the states, room for the integrals, and the discrete variables.

    It gives the states' rates, the integrands, and the denominators that could reach zero.
    """

    kernel: int
    compartments: int  # the first of the states
    states: int
    integrands: int
    denominators: int
    discrete: int  # variables that change only at an instant
    inputs: int
    rtol: float
    most_steps: int
    # After this many steps, a run that is far too slow to finish within `most_steps` is given up.
    review_after: int
    paired: bool = False  # runs 0 and 1 take the same steps, as do 2 and 3, and so on
    # A stiff run is given up, with the outcome STIFF, if it has this many more steps to go.
    patience: float = np.inf
    matrix_rows: int = 0
    is_low_order: bool = False
    # A run is given up, with the outcome TOO_MANY_STEPS, if it averages more between its switches.
    most_steps_a_piece: float = np.inf


class Elimination(NamedTuple):
    """A sparse matrix by rows, each sorted in the order of elimination, and how to factorise it."""

    kernel: int
    first_input: int
    order: Indices
    first: Indices  # by row: its first entry
    diagonal: Indices  # by row
    column: Indices  # by entry
    updated: Indices  # the entry that each step of the elimination changes


class Switching(NamedTuple):
    """The further kernels of a model with switches or events, each with its first input's row."""

    margins_kernel: int
    margins_input: int
    arrival_kernel: int
    arrival_input: int
    update_kernel: int
    update_input: int
    margins: int
    most_updates: int  # at one instant
    tested: Indices  # the compartments on which a jump depends


class RunInputs(NamedTuple):
    """What differs by run. The last axis of each array is the run."""

    outcome: Indices  # FINISHED, or BAD_START for a run to skip
    initial: Array  # (state, then discrete variable)
    floor: Array  # the absolute tolerance
    auxiliary_floor: Array  # the same, for states that are not compartments
    last_resort_floor: Array  # the same, for a step that cannot be made shorter
    fixed: Array  # (input)
    switches: Array  # (piece): when each piece of the run ends
    stepwise: Array  # (input, piece)
    # Not by run: the kernel's rows for those inputs.
    fixed_rows: Indices
    stepwise_rows: Indices


class Schedule(NamedTuple):
    """What all runs share. Window edges cut a run into cells."""

    times: Array  # when to record the state, then infinity
    edges: Array  # the start of the run, then the end of each cell
    in_window: Flags  # by cell
    varied: Indices  # the integrands whose variance is wanted
    peaked: Indices  # those whose peak is

    @classmethod
    def of_times(cls, start: float, times: Array) -> "Schedule":
        """With no windows. `times` increase."""
        edges, none = np.array([start, times[-1]]), np.empty(0, dtype=np.intp)
        return cls(np.append(times, np.inf), edges, np.zeros(1, np.bool_), none, none)


class Results(NamedTuple):
    """The last axis of each array is the run."""

    recorded: Array  # (state then discrete variable, time)
    cells: Array  # (statistic, integrand, cell)
    outcome: Indices
    rebounded: Flags  # a compartment fell below the floor's reach and came back
    failure: Array  # (the time, the row at fault, then the state), for a run that failed


class Work(NamedTuple):
    """Rows of lanes. `y` holds the states, the integrals over the current cell, and the rest."""

    kernel: int
    compartments: int
    states: int
    size: int
    discrete: int
    stride: int  # how many rows the kernel gives
    is_low_order: bool
    y: Rows
    trial: Rows  # the state at the end of the step
    probe: Rows  # the state within a step
    probe_rates: Rows
    errors: Rows
    least_floor: Rows  # zero, but for states that are not compartments
    dense: Rows  # the terms of variable i are the rows from i * DENSE_TERMS
    crossings: Rows
    mean: Rows
    squares: Rows
    peak: Rows
    peak_time: Rows
    slopes: Rows  # stage s of variable i is row s * stride + i
    inputs: Rows
    matrix: Rows
    spare: Rows  # for the margins and the updates
    lane: Rows  # one row for each of the names below


# Rows of `Work.lane`: each lane's own clock and counters.
(
    RUN,
    NOW,
    STEP,
    LAST_PROPOSAL,
    STOP,
    KERNEL_TIME,
    FLOOR,
    AUXILIARY_FLOOR,
    LAST_RESORT_FLOOR,
    STEPS_TAKEN,
    OUTCOME,
    CULPRIT,
    PIECE,
    NEXT_RECORD,
    NEXT_RECORD_TIME,
    SAMPLED_TIME,
    STIFFNESS,
    REVIEWED_TIME,
    NEXT_REVIEW,
    AIM,
    UPDATED_TIME,
    NEXT_EVENT,
    TESTED_TROUGH,
) = range(_LANE_ROWS := 23)
_VARIABLE_BLOCKS = 11 + DENSE_TERMS


def new_memory(settings: SolverSettings, spare_rows: int) -> Array:
    """Zeroed memory for `Work`, aligned to a cache line."""
    stride = settings.states + settings.integrands + settings.denominators
    rows = _VARIABLE_BLOCKS * (stride + settings.discrete) + STAGES * stride
    rows += settings.inputs + _LANE_ROWS + settings.matrix_rows + spare_rows
    memory = np.zeros(rows * LANES + 8)
    return memory[-memory.ctypes.data % 64 // 8 :]


@jitted
def lay_out(settings: SolverSettings, memory: Array) -> Work:
    size = settings.states + settings.integrands
    stride = size + settings.denominators
    block = stride + settings.discrete
    rows = rows_at(np.intp(memory.ctypes.data))
    inputs = rows + (_VARIABLE_BLOCKS * block + STAGES * stride)
    matrix = inputs + (settings.inputs + _LANE_ROWS)
    return Work(
        settings.kernel,
        settings.compartments,
        settings.states,
        size,
        settings.discrete,
        stride,
        settings.is_low_order,
        y=rows,
        trial=rows + block,
        probe=rows + 2 * block,
        probe_rates=rows + 3 * block,
        crossings=rows + 4 * block,
        mean=rows + 5 * block,
        squares=rows + 6 * block,
        peak=rows + 7 * block,
        peak_time=rows + 8 * block,
        errors=rows + 9 * block,
        least_floor=rows + 10 * block,
        dense=rows + 11 * block,
        slopes=rows + _VARIABLE_BLOCKS * block,
        inputs=inputs,
        lane=inputs + settings.inputs,
        matrix=matrix,
        spare=matrix + settings.matrix_rows,
    )


@jitted
def reset(work: Work, row: int, lanes: Mask, value: Lanes) -> None:
    work.lane[row] = where(lanes, value, work.lane[row])


@jitted
def instant(schedule: Schedule, time: Lanes) -> Lanes:
    """How far from `time` another may be, and still be the same."""
    return SAME_INSTANT * larger(absolute(time), abs(schedule.edges[0]))


@jitted
def evaluate(work: Work, time: Lanes, state: Rows, rates: Rows) -> None:
    work.lane[KERNEL_TIME] = time
    call_kernel(work.kernel, work.lane + KERNEL_TIME, state, work.inputs, rates)
