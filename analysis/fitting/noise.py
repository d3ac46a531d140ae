"""Which likelihood each series has, and which series share a noise level."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from compartments.analysis.fitting.data.observed import DataColumn, Observed
from compartments.analysis.fitting.data.targets import TargetLikelihood
from compartments.specs.arrays import Indices
from compartments.specs.calibration import NoiseLevel
from compartments.specs.errors import DataError, ModelError, listing, suggest
from compartments.specs.likelihoods import Family, family_named
from compartments.specs.priors import Prior

OF_ALL_SERIES = ("least_squares", "relative_norm")


class Part(NamedTuple):
    """Data points that share a noise level. It is 1 if it `is_known`, from standard errors."""

    series: str
    kind: type[Family]
    points: Indices
    is_known: bool = False
    prior: Prior | None = None

    @property
    def noise_name(self) -> str:
        """Empty if it has no noise level to estimate."""
        return "" if self.is_known else self.kind.noise_name

    @property
    def noise_power(self) -> float:
        return 0.0 if self.is_known else self.kind.noise_power

    @property
    def has_scale(self) -> bool:
        """Whether its noise level is in the units of its residuals, as an sd is."""
        return self.noise_power == 0.5


def losses_by_output(choice: object, observed: Observed) -> dict[str, str]:
    outputs = list(dict.fromkeys(c.output for c in observed.columns if not c.target))
    given = dict(choice) if isinstance(choice, Mapping) else dict.fromkeys(outputs, choice)
    given = {
        member: given[stem] for member, stem in observed.stems.items() if stem in given
    } | given
    if missing := [key for key in outputs if key not in given]:
        raise ModelError(
            f"'loss' gives no likelihood for {listing(missing)}. Name one for each series."
        )
    names = {key: family_named(str(given[key]))[0] for key in outputs}
    for key, name in names.items():
        if name in OF_ALL_SERIES and len({*names.values()}) > 1:
            raise ModelError(
                f"{name} applies to all the series at once. For '{key}' alone, use normal."
            )
    return names


def parts_of(
    observed: Observed, losses: Mapping[str, str], levels: Mapping[str, NoiseLevel]
) -> list[Part]:
    """The data's, and then one for each target. An output's replicates and scenarios share one."""
    pairs = list(zip(observed.columns, observed.points_by_column, strict=True))
    data = [(column, points) for column, points in pairs if not column.target]
    is_least_squares = "least_squares" in losses.values()
    titles = dict.fromkeys(losses, "all") if is_least_squares else _titles(observed, losses, levels)
    all_have_errors = all(column.has_errors for column, _ in data)
    gathered: dict[tuple[str, bool], list[tuple[str, Indices]]] = {}
    for column, points in data:
        kind = _checked_family(column, losses[column.output], observed, points)
        is_known = all_have_errors if is_least_squares else column.has_errors and kind.takes_errors
        gathered.setdefault((titles[column.output], is_known), []).append((column.output, points))
    parts = [
        _part(title, is_known, members, losses, _prior_of(title, observed, levels))
        for (title, is_known), members in gathered.items()
    ]
    _check_levels(levels, parts, observed)
    return parts + [Part(c.label, TargetLikelihood, points) for c, points in pairs if c.target]


def _titles(
    observed: Observed, losses: Mapping[str, str], levels: Mapping[str, NoiseLevel]
) -> dict[str, str]:
    """For each output, the name of its noise level."""
    titles: dict[str, str] = {}
    for title, level in levels.items():
        for output in _outputs_meant(level.series, observed, losses):
            if titles.setdefault(output, title) != title:
                raise ModelError(f"'{output}' has two noise levels. List it under one.")
    for title in {*titles.values()} & losses.keys():
        if titles.get(title) != title:
            raise ModelError(f"The noise level '{title}' is named for another series. Rename it.")
    return {output: titles.get(output, output) for output in losses}


def _outputs_meant(
    words: tuple[str, ...], observed: Observed, losses: Mapping[str, str]
) -> Iterator[str]:
    for word in words:
        if not (meant := [key for key in losses if word in (key, observed.stems.get(key))]):
            raise DataError(f"'noise' names '{word}', which the data lack. {suggest(word, losses)}")
        yield from meant


def _prior_of(title: str, observed: Observed, levels: Mapping[str, NoiseLevel]) -> Prior | None:
    level = levels.get(title) or levels.get(observed.stems.get(title, ""))
    return level.prior if level else None


def _part(
    title: str,
    is_known: bool,
    members: list[tuple[str, Indices]],
    losses: Mapping[str, str],
    prior: Prior | None,
) -> Part:
    if len(names := dict.fromkeys(losses[output] for output, _ in members)) > 1:
        raise ModelError(
            f"The series of the noise level '{title}' have the losses {listing(names)}. "
            "Give them the same one."
        )
    points = np.sort(np.concatenate([own for _, own in members]))
    return Part(title, family_named(*names)[1], points, is_known, None if is_known else prior)


def _check_levels(levels: Mapping[str, NoiseLevel], parts: list[Part], observed: Observed) -> None:
    titles = [part.series for part in parts if part.noise_name]
    estimated = {*titles, *(observed.stems.get(title) for title in titles)}
    for title in levels:
        if title not in estimated:
            remedy = suggest(title, titles) if titles else "Remove it, or choose another loss."
            raise ModelError(
                f"'noise' has '{title}', but the fit estimates no such level. {remedy}"
            )


def _checked_family(
    column: DataColumn, name: str, observed: Observed, points: Indices
) -> type[Family]:
    kind, label = family_named(name)[1], column.label
    if kind.takes_trials and not column.has_trials:
        raise ModelError(
            f"The loss {name} needs to know how many were tested for '{label}'. Give 'trials', "
            f"as a number or a column: {{{column.output}: tested}}."
        )
    if column.has_trials and not kind.takes_trials:
        raise ModelError(f"'{label}' has trials, which only the loss binomial takes. Use that.")
    places = tuple(own[points] for own in observed.places)
    if not kind.accepts(observed.values[places]):
        values = "increases" if column.is_differenced else "values"
        raise DataError(
            f"The loss {name} needs the {values} of '{label}' to be {kind.requirement}. "
            "Leave out what is not, or choose another loss."
        )
    if not (kind.takes_weights or kind.takes_trials) and (observed.weights[places] != 1).any():
        raise ModelError(
            f"The loss {name} takes no weights or standard errors. Drop those of '{label}'."
        )
    return kind
