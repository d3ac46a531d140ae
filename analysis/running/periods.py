"""Outputs whose window functions cover a period that the caller chooses."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.caveats import events_at
from compartments.analysis.times import ends_on_the_clock
from compartments.specs.clock import shown_time
from compartments.specs.errors import ModelError, short_listing, suggest
from compartments.specs.formulas.parser import WINDOW_FUNCTIONS
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, name, names_in, postorder
from compartments.specs.observations import OUTPUTS, PERIOD, read_outputs
from compartments.specs.spec import Observation, Range, Spec, Window
from compartments.specs.strata.events import groups_of

_ROUNDING = 1e-9  # of the run's length


class NamedOutputs(NamedTuple):
    labels: list[str]
    formulas: tuple[Expr, ...]  # as written, with any groups written out


def period_of(spec: Spec, over: object) -> Range:
    """By default, the whole run."""
    time = spec.time
    if over is None:
        return time.start, time.end_or_ask("give 'over'")
    first, last = ends_on_the_clock(spec, over, "over")
    end = last if time.end is None else time.end
    if first < time.start or last > end + _ROUNDING * (end - time.start):
        raise ModelError(
            f"The period {in_words((first, last), spec)} is outside the run, which is from "
            f"{in_words((time.start, end), spec)}. Choose one inside it, or lengthen the run."
        )
    return first, last


def in_words(period: Range, spec: Spec) -> str:
    return " to ".join(shown_time(end, spec.time) for end in period)


def named_outputs(spec: Spec, outputs: Sequence[str], by: Names | None = None) -> NamedOutputs:
    """With `by`, each is followed by its value in each group of those axes."""
    totals = read_outputs(spec, outputs)
    if by is None:
        return NamedOutputs(list(outputs), tuple(totals))
    axes, known = arguments.name_list(by, "by"), spec.strata.axes if spec.strata else {}
    if not spec.strata or (strangers := [axis for axis in axes if axis not in known]):
        axis = strangers[0] if spec.strata else axes[0]
        raise ModelError(f"There is no axis '{axis}'. {suggest(axis, known)}")
    labels, formulas = [], []
    for output, total in zip(outputs, totals, strict=True):
        labels.append(output)
        formulas.append(total)
        parts = {
            ", ".join(group.label for group in groups.values()): read_outputs(
                spec, [output], groups
            )[0]
            for groups in groups_of(spec.strata, set(axes))
        }
        if len(set(parts.values())) == len(parts):  # or else it lacks one of those axes
            labels += [f"{output} [{title}]" for title in parts]
            formulas += parts.values()
    if len(labels) == len(outputs):
        raise ModelError(f"No output differs by {short_listing(axes)}. Leave out 'by'.")
    return NamedOutputs(labels, tuple(formulas))


@lru_cache(maxsize=32)
def observing(
    spec: Spec, formulas: tuple[Expr, ...], has_period: bool
) -> tuple[Spec, tuple[Expr, ...]]:
    """The model with an observation for each formula and no needless others, and their names.

    With a period, every window ends at the time asked for, and a run gives it its length. Without,
    a formula's own window functions cover the run so far.
    """
    if not (has_period or has_window_function(*formulas)):
        return spec, formulas
    observations = _used_observations(spec, formulas)
    if has_period:
        observations = {key: _ending(_opened(spec, entry)) for key, entry in observations.items()}
    window = Window("ending", ONE) if has_period else Window("since_start", ZERO)
    titles = [f"output {index}" for index in range(len(formulas))]
    for title, formula in zip(titles, formulas, strict=True):
        observations[title] = Observation(name=title, formula=formula, place=OUTPUTS, window=window)
    return replace(spec, observations=observations), tuple(map(name, titles))


def is_lagged(spec: Spec, formula: Expr) -> bool:
    return any(entry.lag for entry in _used_observations(spec, [formula]).values())


def covers_the_period(spec: Spec, formula: Expr) -> bool:
    used = [_ending(entry) for entry in _used_observations(spec, [formula]).values()]
    windowed = [entry.formula for entry in used if entry.window and entry.window.anchor == "ending"]
    return has_window_function(formula, *windowed)


def has_window_function(*formulas: Expr) -> bool:
    return any(node.op in WINDOW_FUNCTIONS for node in postorder(formulas))


def period_note(spec: Spec, outputs: NamedOutputs, period: Range) -> str:
    over = [key for key, formula in zip(*outputs, strict=True) if covers_the_period(spec, formula)]
    at = [key for key in outputs.labels if key not in over]
    parts = [f"Over the whole of {in_words(period, spec)}: {short_listing(over)}."] if over else []
    parts += [f"At t = {shown_time(period[1], spec.time)}: {short_listing(at)}."] if at else []
    if events := events_at(spec, period[1]):
        parts.append(
            f"At the last instant comes {short_listing(events)}: a total leaves that out, and a "
            "value at that time is the one just after it."
        )
    return " ".join(parts)


def _used_observations(spec: Spec, formulas: Sequence[Expr]) -> dict[str, Observation]:
    found: dict[str, Observation] = {}
    while fresh := [k for k in names_in(*formulas) if k in spec.observations and k not in found]:
        found |= {key: spec.observations[key] for key in fresh}
        formulas = [found[key].formula for key in fresh]
    return found


def _opened(spec: Spec, entry: Observation) -> Observation:
    """Beside a window that starts at its time, a term such as a denominator is at that start."""
    if _anchors(spec, name(entry.name)) != {"starting"}:
        return entry

    def opened(node: Expr) -> Expr:
        if has_window_function(node) or _anchors(spec, node):
            is_whole = node.op in (*WINDOW_FUNCTIONS, "name")
            return node if is_whole else Expr(node.op, list(map(opened, node.args)), node.value)
        is_width = entry.window and node is entry.window.width
        return node if is_width or node.op == "number" else Expr("lagged", (node, PERIOD))

    return replace(entry, formula=opened(entry.formula))


def _anchors(spec: Spec, formula: Expr) -> set[str]:
    used = _used_observations(spec, [formula]).values()
    return {entry.window.anchor for entry in used if entry.window}


def _ending(entry: Observation) -> Observation:
    if not entry.window:
        return entry
    if entry.window.anchor != "since_start":
        return replace(entry, window=Window("ending", entry.window.width))
    inside = [node for node in postorder([entry.formula]) if node.op in WINDOW_FUNCTIONS]
    # Such as t * mean(I), which holds only from the start.
    is_tied_to_the_start = TIME in postorder([entry.formula], inside)
    return entry if is_tied_to_the_start else replace(entry, window=Window("ending", ONE))
