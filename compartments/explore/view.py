"""What the explorer shows of one reading of a spec, and its curves at the sliders' values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from compartments.analysis.curves import quickly_drawable
from compartments.analysis.dated import dates_at
from compartments.analysis.fitting.data.assembly import assembled
from compartments.analysis.fitting.data.lining_up import Factors
from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.people import PER, counts_people, headline_outputs, is_in_fractions
from compartments.analysis.running.runner import Runner
from compartments.analysis.simulate import simulate
from compartments.analysis.titles import described, scenario_label, time_in_units, title_of
from compartments.compile.tolerances import PREDICTION
from compartments.data.for_fit import data_for
from compartments.diagram.diagram import plain_diagram
from compartments.formats import file_stem
from compartments.report.thresholds import Threshold, threshold_of
from compartments.specs.arrays import Array
from compartments.specs.changes import with_scenarios, with_values
from compartments.specs.clock import shown_time, shows_dates
from compartments.specs.dating import names_a_date
from compartments.specs.errors import ModelError, collected_warnings, listing, warn
from compartments.specs.library import FOLDER
from compartments.specs.saving import variant_text
from compartments.specs.spec import Range, Spec
from compartments.specs.system import system_of

Json: TypeAlias = dict[str, Any]

_MOST_PANELS, _MOST_SLIDERS = 18, 200
_OF_A_PRIOR = np.array([0.001, 0.999])
_WIDE = 100  # a range whose ends are in this ratio slides by its logarithm
_SOURCE = "set in the explorer"


class View:
    """`outline` is what the page is built from, and `curves` what the sliders change."""

    def __init__(self, spec: Spec, warnings: Sequence[str] = ()) -> None:
        self.spec, self._notes = spec, list(warnings)
        self._observed = self._data()
        self._outputs = self._chosen_outputs()
        self._scenarios = [key for key in spec.scenarios if key not in spec.applied]
        self._spans = dict(list(_spans(spec))[:_MOST_SLIDERS])
        self._dated = [
            key for key in self._spans if shows_dates(spec.time) and names_a_date(key, spec)
        ]
        self._threshold = self._found_threshold()
        self._caveats = self._threshold.caveats if self._threshold else []
        self.outline = {
            "title": spec.title or spec.name,
            "time": "" if shows_dates(spec.time) else time_in_units(spec),
            "sliders": [self._slider(key, *span) for key, span in self._spans.items()],
            "scenarios": [{"name": k, "label": scenario_label(spec, k)} for k in self._scenarios],
            "panels": [self._panel(output) for output in self._outputs],
            "diagram": self._diagram(),
            "aboutR0": " ".join(self._about_r0()),
            "isFrozen": bool(self._threshold and self._threshold.is_frozen)
            or any(own.timing for own in spec.scenarios.values()),
            "ends": [shown_time(time, spec.time) for time in self._ends],
            "declared": self._declared,
            "notes": self._notes,
        }

    def curves(self, values: object, scenarios: object) -> Json:
        """The baseline and then each scenario, all at these values."""
        moved = self._checked(values)
        if not isinstance(scenarios, list) or any(key not in self._scenarios for key in scenarios):
            raise ModelError("That is not a list of this model's scenarios.")
        with collected_warnings() as warnings:
            cases = [self._case(key, moved) for key in (None, *scenarios)]
            baseline = _at(self.spec, moved)
        now = {key: system_of(baseline).declared_value(key) for key in self._spans}
        return {
            "cases": [
                {"scenario": key, **case}
                for key, case in zip([None, *scenarios], cases, strict=True)
            ],
            "values": now,
            "dates": {key: self._on_the_axis(np.array([now[key]]))[0][:10] for key in self._dated},
            "notes": list(dict.fromkeys(warnings)),
        }

    def variant(self, values: object) -> Json:
        """A spec with these values. Unless its base is bundled, it belongs beside that."""
        with collected_warnings():
            spec = _at(self.spec, self._checked(values))
        base = self.spec.files[0]
        name = f"{file_stem(base.stem)}-variant.yaml"
        if base.parent == FOLDER.resolve():
            return {"name": name, "text": variant_text(Path(name), spec)}
        remark = "# Keep this file in the same folder as the one that it was made from.\n"
        return {"name": name, "text": remark + variant_text(base.with_name(name), spec)}

    def _checked(self, values: object) -> dict[str, float]:
        """Text would be read as a formula, so only numbers pass."""
        if not isinstance(values, dict) or not all(
            key in self._spans and isinstance(value, float) and math.isfinite(value)
            for key, value in values.items()
        ):
            raise ModelError("Each value must be a number, for one of this model's sliders.")
        return values

    def _case(self, scenario: str | None, moved: Mapping[str, float]) -> Json:
        declared = with_scenarios(self.spec, (scenario,) if scenario else ())
        spec = _at(declared, moved)
        table = quickly_drawable(
            spec, lambda times: simulate(spec, times, self._outputs, PREDICTION).table, PREDICTION
        )
        return {
            "times": self._on_the_axis(table.index.to_numpy()),
            "outputs": list(map(_numbers, table.to_numpy().T)),
            "r0": self._r0(declared, moved),
        }

    def _r0(self, declared: Spec, moved: Mapping[str, float]) -> list[float | None]:
        """With the rates frozen at the start, and at the end."""
        if self._threshold:
            values = {**moved, **dict.fromkeys(self._threshold.zeroed, 0.0)}
            varied = tuple(key for key in values if key not in declared.overridden)
            with suppress(ModelError):
                samples = np.array([values[key] for key in varied]).reshape(-1, 1)
                batch = _r0_runner(declared, varied, self._ends).run(samples)
                for note in batch.warnings:
                    if note.removeprefix("Of r0(): ") not in self._caveats:
                        warn(note)
                return _numbers(batch.values.ravel())
        return [None, None]

    @cached_property
    def _ends(self) -> Range:
        return self.spec.time.start, self.spec.time.end_or_ask("use 'compartments simulate'")

    @property
    def _declared(self) -> Json | None:
        """The run at the file's own values. If it fails, the sliders may yet mend it."""
        with suppress(ModelError), collected_warnings():
            return self._case(None, {})
        return None

    def _found_threshold(self) -> Threshold | None:
        try:
            with collected_warnings():
                return threshold_of(self.spec)
        except ModelError as error:
            if self.spec.infected:
                self._notes.append(str(error))
            return None

    def _about_r0(self) -> Iterator[str]:
        if threshold := self._threshold:
            if threshold.zeroed:
                zeroed = listing(threshold.zeroed)
                yield f"Cases arise even when nobody is a case, so R0 is with {zeroed} at zero."
            yield from self._caveats

    def _data(self) -> Observed | None:
        spec, fit = self.spec, self.spec.fit
        if not fit.files:
            return None
        try:
            with collected_warnings() as warnings:
                factors = Factors(fit.weights, fit.standard_errors, fit.trials)
                observed = assembled(spec, data_for(spec, None), factors, (), may_censor=True)
        except ModelError as error:
            self._notes.append(f"The data are not drawn. {error}")
            return None
        self._notes += warnings
        return observed

    def _chosen_outputs(self) -> list[str]:
        columns = self._observed.columns if self._observed else []
        with_data = [column.output for column in columns if not column.target]
        outputs = list(dict.fromkeys([*with_data, *headline_outputs(self.spec)]))
        if len(outputs) > _MOST_PANELS:
            self._notes.append(
                f"Only the first {_MOST_PANELS} of {len(outputs):,} outputs are drawn."
            )
        return outputs[:_MOST_PANELS]

    def _diagram(self) -> str:
        try:
            return plain_diagram(self.spec).text("svg")
        except ModelError as error:
            self._notes.append(str(error))
            return ""

    def _slider(self, key: str, low: float, high: float) -> Json:
        entry, value = self.spec.inputs[key], system_of(self.spec).declared_value(key)
        low, high = min(low, value), max(high, value)
        return {
            "name": key,
            "label": ", ".join(filter(None, (entry.label, entry.unit))),
            "value": value,
            "low": low,
            "high": high,
            "isLogarithmic": 0 < _WIDE * low < high,
        }

    def _panel(self, output: str) -> Json:
        spec, observed = self.spec, self._observed
        is_share = is_in_fractions(spec) and counts_people(spec, output)
        labels: dict[str | None, list[str]] = {}
        for column in observed.columns if observed else ():
            if column.output == output and not column.target and len(column.scenarios) < 2:
                labels.setdefault(next(iter(column.scenarios), None), []).append(column.label)
        return {
            "output": output,
            "title": title_of(spec, output),
            "unit": f"per {PER:,} people" if is_share else described(spec).get(output, ("", ""))[1],
            "scale": PER if is_share else 1,
            "data": [
                {"scenario": key, **self._marks(observed.marks(own))}
                for key, own in labels.items()
                if observed
            ],
        }

    def _marks(self, marks: pd.DataFrame) -> Json:
        columns = {
            key: _numbers(marks[key].to_numpy()) for key in ("value", "error", "low", "high")
        }
        return {"times": self._on_the_axis(marks["time"].to_numpy()), **columns}

    def _on_the_axis(self, times: Array) -> list[Any]:
        time = self.spec.time
        return list(map(str, dates_at(times, time))) if shows_dates(time) else times.tolist()


def _spans(spec: Spec) -> Iterator[tuple[str, Range]]:
    for key, entry in spec.inputs.items():
        span = entry.range or (entry.prior and tuple(entry.prior.quantiles(_OF_A_PRIOR).tolist()))
        if span and span[0] < span[1] and key not in spec.overridden:
            yield key, span


def _at(spec: Spec, values: Mapping[str, float]) -> Spec:
    """A scenario that sets a value throughout keeps its own."""
    own = {key: value for key, value in values.items() if key not in spec.overridden}
    return with_values(spec, own, source=_SOURCE) if own else spec


@lru_cache(maxsize=32)
def _r0_runner(spec: Spec, varied: tuple[str, ...], times: Range) -> Runner:
    """Making one takes longer than running it."""
    return Runner(spec, ["r0()"], np.array(times), PREDICTION, varied)


def _numbers(column: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in column.tolist()]
