"""What happens at an instant: tests take their new values, and events fire.

The rules are in the kernels that compile/hybrid writes. Here they are applied until they rest.
"""

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import Mask, all_lanes, call_kernel, lane_bits, where
from compartments.compile.solver.job import (
    BAD_UPDATE,
    ENDLESS_UPDATES,
    FAULTY,
    FINISHED,
    NEXT_DATE,
    NEXT_EVENT,
    NOW,
    OUTCOME,
    STOP,
    UNSETTLED,
    UPDATE_HEADER,
    UPDATED_TIME,
    VERDICT,
    Results,
    RunInputs,
    Schedule,
    Switching,
    Work,
    instant,
)
from compartments.compile.solver.transfer import load_pieces, record_now


@jitted
def _apply(work: Work, kernel: int, first_input: int, lanes: Mask) -> Mask:
    """One round of a kernel's rules. Gives where another is needed."""
    call_kernel(kernel, work.lane + NOW, work.y, work.inputs + first_input, work.spare)
    faulty = lanes & (work.spare[VERDICT] == FAULTY)
    work.lane[OUTCOME] = where(faulty, BAD_UPDATE, work.lane[OUTCOME])
    lanes &= ~faulty
    for row in range(work.states + work.discrete):
        own = row if row < work.states else row - work.states + work.size
        work.y[own] = where(lanes, work.spare[UPDATE_HEADER + row], work.y[own])
    work.lane[NEXT_EVENT] = where(lanes, work.spare[NEXT_DATE], work.lane[NEXT_EVENT])
    return lanes & (work.spare[VERDICT] == UNSETTLED)


@jitted
def _settle(work: Work, switching: Switching, lanes: Mask) -> None:
    for _ in range(switching.most_updates):
        if not lane_bits(lanes):
            return
        lanes = _apply(work, switching.update_kernel, switching.update_input, lanes)
    work.lane[OUTCOME] = where(lanes, ENDLESS_UPDATES, work.lane[OUTCOME])


@jitted
def _prepare_steps(work: Work, arrived: Mask) -> None:
    for row in range(work.size, work.size + work.discrete):
        work.trial[row] = work.probe[row] = work.y[row]
    # A compartment that has been emptied is in no trough.
    for row in range(work.compartments):
        is_empty = arrived & (work.y[row] == 0.0) & (work.crossings[row] < 3.0)
        work.crossings[row] = where(is_empty, 0.0, work.crossings[row])


@njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def pass_instant(
    work: Work,
    switching: Switching,
    runs: RunInputs,
    schedule: Schedule,
    results: Results,
    cell_end: float,
) -> None:
    """Take each lane that has just stopped through that instant, and find its next stop."""
    arrived = (work.lane[OUTCOME] == FINISHED) & (work.lane[NOW] > work.lane[UPDATED_TIME])
    # The arrival is judged by the inputs of the stretch that has just ended.
    has_run = arrived & (work.lane[UPDATED_TIME] > -np.inf)
    if lane_bits(has_run):
        _apply(work, switching.arrival_kernel, switching.arrival_input, has_run)
    load_pieces(work, runs, all_lanes(), cell_end)
    _settle(work, switching, arrived)
    work.lane[UPDATED_TIME] = work.lane[NOW]
    _prepare_steps(work, arrived)
    record_now(work, schedule, results, arrived)
    stop, event = work.lane[STOP], work.lane[NEXT_EVENT]
    work.lane[STOP] = where(event < stop - 0.5 * instant(schedule, stop), event, stop)
