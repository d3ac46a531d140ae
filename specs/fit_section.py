"""Reads the sections `fit` and `draws`."""

import math
from pathlib import Path

from compartments.specs.calibration import DatasetSource, DrawsFile, FitSettings, NoiseLevel, Target
from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import ModelError, Problems
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import FormulaError, parse
from compartments.specs.likelihoods import family_named
from compartments.specs.priors import Prior
from compartments.specs.ranges import prior_in
from compartments.specs.scope import Scope
from compartments.specs.sections import known_words, listed, reading_options, settable_names, text
from compartments.specs.shapes import Invalid

_ENDLESS = {"inf": math.inf, ".inf": math.inf, "-inf": -math.inf, "-.inf": -math.inf}


def read_fit(document: Document, scope: Scope) -> FitSettings:
    entry, problems = document.get("fit", {}), scope.problems
    for constraint in listed(entry, "constraints"):
        scope.formula(constraint)
    estimable = [*settable_names(scope, ("parameters",)), *document.get("series", {})]
    replicates = text(entry, "replicates")
    return FitSettings(
        data=_path(entry, "data"),
        reading=reading_options(entry),
        datasets={
            str(key): DatasetSource(
                _path(own, "data"), _scenarios(own, document, problems), reading_options(own)
            )
            for key, own in _entries(entry, "datasets").items()
        },
        replicates={"true": True, "false": False, "": False}.get(replicates.lower(), replicates),
        difference=_words(entry, "difference"),
        targets={
            str(key): _target(key, own, document, scope)
            for key, own in _entries(entry, "targets").items()
        },
        estimate=known_words(listed(entry, "estimate"), estimable, "parameter", problems),
        constraints=_words(entry, "constraints"),
        loss=_loss(entry.get("loss"), problems),
        weights=_by_series(entry, "weights"),
        standard_errors=_by_series(entry, "standard_errors"),
        trials=_by_series(entry, "trials"),
        noise={
            str(key): NoiseLevel(_words(own, "series"), _positive_prior(own.get("prior"), problems))
            for key, own in _entries(entry, "noise").items()
        },
        priors=entry.get("priors") == "true",
        pool=_words(entry, "pool"),
        smooth=_words(entry, "smooth"),
        spreads={
            str(key): spread
            for key, own in entry.get("spreads", {}).items()
            if (spread := _spread(own, problems))
        },
    )


def read_draws_file(document: Document, problems: Problems) -> DrawsFile | None:
    if not (entry := document.get("draws")):
        return None
    if not (path := _path(entry, "file")):
        problems.add(key_of(document, "draws").place, "'draws' lacks 'file'", "Add it.")
        return None
    return DrawsFile(path, _words(entry, "columns"), text(entry, "method"), text(entry, "sha256"))


def _path(entry: Document, key: str) -> Path | None:
    return Path(text(entry, key)) if text(entry, key) else None


def _words(entry: Document, key: str) -> tuple[str, ...]:
    return tuple(map(str, listed(entry, key)))


def _entries(entry: Document, key: str) -> dict[Text, Document]:
    return {word: own or {} for word, own in entry.get(key, {}).items()}


def _scenarios(entry: Document, document: Document, problems: Problems) -> tuple[str, ...]:
    declared = document.get("scenarios", {})
    return known_words(listed(entry, "scenario"), declared, "scenario", problems)


def _loss(written: Document | Text | None, problems: Problems) -> str | dict[str, str]:
    words = written.values() if isinstance(written, dict) else [written]
    for word in (word for word in words if isinstance(word, Text)):
        try:
            family_named(word)
        except ModelError as error:
            problems.add(word.place, str(error))
    return written or "least_squares"


def _target(key: Text, entry: Document, document: Document, scope: Scope) -> Target:
    value, at = (scope.constant(entry[k]) if k in entry else None for k in ("value", "at"))
    ends = listed(entry, "interval" if "value" in entry else "within")
    low, high = [_ENDLESS.get(end) or scope.constant(end) for end in ends] or (math.nan, math.nan)
    if entry.keys() & {"value", "interval", "within"} not in ({"value", "interval"}, {"within"}):
        remedy = "Give 'value' and its 95% 'interval', or else 'within: [low, high]'."
        scope.problems.add(key.place, f"the target '{key}' is no estimate and no range", remedy)
    elif low >= high or (math.isinf(low) and math.isinf(high)):
        cause = f"the target '{key}' runs from {low:g} to {high:g}"
        scope.problems.add(key.place, cause, "Give the lower end first, and one finite end or two.")
    elif value is not None and (value <= low or value >= high or math.isinf(high - low)):
        cause = f"the value of the target '{key}' is not inside a finite interval"
        scope.problems.add(key.place, cause, "Check the three numbers.")
    scenarios = _scenarios(entry, document, scope.problems)
    return Target(text(entry, "output") or str(key), at, scenarios, value, low, high)


def _positive_prior(written: object, problems: Problems) -> Prior | None:
    if not isinstance(written, Text):
        return None
    prior = prior_in(written, (0, math.inf) if "(" in written else None, problems)
    if prior and prior.low < 0:
        problems.add(written.place, f"'{written}' reaches below zero", "Begin it at zero or above.")
    return prior


def _spread(written: object, problems: Problems) -> float | Prior | None:
    if not isinstance(written, Text) or isinstance(number := number_or_text(written), str):
        return _positive_prior(written, problems)
    if not 0 < number < math.inf:
        problems.add(written.place, f"a spread cannot be {written}", "Give a number above zero.")
    return number


def _by_series(entry: Document, key: str) -> dict[str, float | str] | None:
    given = entry.get(key, {})
    return {str(k): number_or_text(v) for k, v in given.items() if v is not Invalid} or None


def number_or_text(written: str) -> float | str:
    """A formula of numbers alone is a number. Anything else stays text."""
    try:
        return evaluate(parse(str(written)), {})
    except (FormulaError, KeyError, IndexError):
        return str(written)
