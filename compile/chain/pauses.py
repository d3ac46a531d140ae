"""Holds a run back at the instant when an event is due in it."""

from compartments.compile.chain.job import ChainBatch, Network, evaluate, place
from compartments.compile.jit import jitted
from compartments.compile.lanes import LANES

_HALVINGS = 52


@jitted
def find_due(network: Network, batch: ChainBatch) -> bool:
    """Mark the lanes that must pause now. Are there any?"""
    place(network, batch, batch.people)
    evaluate(network, batch, 0.0)
    found = False
    for lane in range(LANES):
        batch.is_paused[lane] = batch.rates[network.due_row, lane] != 0
        found |= batch.is_paused[lane]
    return found


@jitted
def set_limits(network: Network, batch: ChainBatch, end: float) -> bool:
    """How far each lane's next step may go. Can any lane move?"""
    for lane in range(LANES):
        batch.limit[lane] = end
    if network.due_row >= 0:
        find_due(network, batch)
        for lane in range(LANES):
            batch.limit[lane] = batch.time[lane] if batch.is_paused[lane] else end
        if network.timed:
            _limit_to_first_due(network, batch)
    behind = False
    for lane in range(LANES):
        behind |= batch.time[lane] < batch.limit[lane]
    return behind


@jitted
def _limit_to_first_due(network: Network, batch: ChainBatch) -> None:
    """A test such as `t > since + 14` turns true between jumps."""
    low, high = batch.scratch[0, 0], batch.scratch[0, 1]
    for lane in range(LANES):
        low[lane] = 0.0
        high[lane] = batch.step[lane] = batch.limit[lane] - batch.time[lane]
    for _ in range(_HALVINGS):
        evaluate(network, batch, 1.0)
        searching = False
        for lane in range(LANES):
            if batch.rates[network.due_row, lane] != 0 and batch.step[lane] < high[lane]:
                high[lane] = batch.step[lane]
                batch.limit[lane] = batch.probe_time[lane]
            elif batch.rates[network.due_row, lane] == 0:
                low[lane] = batch.step[lane]
            batch.step[lane] = (low[lane] + high[lane]) / 2
            searching |= low[lane] < high[lane]
        if not searching:
            return
