"""What a run must record, and when, to give some outputs. None of it depends on a run's values."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compartments.analysis.running.doubts import Doubts
from compartments.analysis.running.lags import Outputs
from compartments.analysis.running.thresholds import R0, R_EFF
from compartments.analysis.running.windows import Windows
from compartments.compile.engine import Engine, engine_of
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.clock import tidy_times
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import ZERO, Expr, name, names_in, postorder, substitute
from compartments.specs.observations import PERIOD, WINDOW_NODES, resolve_outputs
from compartments.specs.running import RunningSystem

_MOST_TIMES_KEPT = 10_000


class Timetable(NamedTuple):
    """The times asked for, less each lag in turn."""

    times: Array
    missing: Flags  # (lag, time): before the start
    windows: Windows
    moments: Indices  # of each time, among those recorded


class Readout:
    """Without an `engine`, the system's differential equations are solved."""

    def __init__(
        self, system: RunningSystem, outputs: Sequence[str | Expr], engine: Engine | None = None
    ) -> None:
        formulas = resolve_outputs(system, outputs)
        self.nodes = postorder(formulas)
        self.engine = engine or _engine_for(system, self.nodes)
        self._windows = [node for node in self.nodes if node.op in WINDOW_NODES]
        self.widths = names_in(*(node.args[1] for node in self._windows))
        self.outputs = Outputs(
            [self.engine.reading(formula) for formula in formulas], [*self._windows, R0, R_EFF]
        )
        self.lags = Evaluator([substitute(lag, {PERIOD: ZERO}) for lag in self.outputs.lags])
        self._at_opening = np.array([[PERIOD in postorder([lag])] for lag in self.outputs.lags])
        if not system.values.keys() >= {*self.lags.needs}:
            raise ModelError(
                "A scenario or an event changes a lag during the run, which it cannot."
            )
        self.thresholds = [node for node in (R0, R_EFF) if node in self.nodes]
        self.doubts = Doubts(self.engine)
        self._latest: tuple[object, Timetable] | None = None

    def timetable(self, times: Array, lengths: Array, lags: Array, values: Values) -> Timetable:
        """`values` gives the windows their widths. A loop of runs asks for the same each time."""
        widths = [values.get(name(key)) for key in self.widths]
        question, latest = (
            (times.tobytes(), lengths.tobytes(), lags.tobytes(), widths),
            self._latest,
        )
        if latest is None or latest[0] != question:
            latest = (question, self._timetable(times, lengths, lags, values))
            self._latest = latest if len(times) <= _MOST_TIMES_KEPT else None
        return latest[1]

    def _timetable(self, asked: Array, lengths: Array, lags: Array, values: Values) -> Timetable:
        start = self.engine.system.spec.time.start
        backs = lags[:, None] + self._at_opening * np.nan_to_num(lengths)
        times = np.where(backs == 0, asked, tidy_times(asked - backs, np.abs(asked)))
        times[self._at_opening & (np.abs(times - start) <= 4 * np.spacing(np.abs(asked)))] = start
        missing = (times < start) | ~(lags[:, None] >= 0)
        times = np.where(missing, start, times).ravel()
        windows = Windows(self.engine, values, self._windows, times, np.tile(lengths, len(lags)))
        return Timetable(times, missing, windows, windows.schedule.times.searchsorted(times))


@lru_cache(maxsize=32)
def readout_of(system: RunningSystem, outputs: tuple[str | Expr, ...]) -> Readout:
    return Readout(system, outputs)


def _engine_for(system: RunningSystem, nodes: Sequence[Expr]) -> Engine:
    engine = engine_of(system)
    lags = tuple(n for n in nodes if n.op == "smooth" and n not in engine.dynamics.motion.lags)
    return engine_of(system, lags) if lags else engine
