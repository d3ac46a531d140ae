"""The arguments that commands share, and how their text is read."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from compartments.cli.output import check_not_an_input
from compartments.model import Model, load
from compartments.specs import clock
from compartments.specs.dates.formulas import DATE
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import FormulaError, parse
from compartments.specs.strata.totals import members_of

ModelName = Annotated[str, Argument(metavar="MODEL", help="A bundled name, or the path of a spec.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a value, as in beta=0.2 or 'I(0)=5'. Repeatable.",
    ),
]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", metavar="NAME", help="Put a scenario in force. Repeatable."),
]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Output = Annotated[
    Path | None,
    Option("-o", "--output", metavar="FILE", help="Write a file; its suffix is the format."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Outputs = Annotated[
    list[str] | None,
    Option(
        "--outputs", metavar="NAMES", help="Names or formulas, separated by commas. Repeatable."
    ),
]
Over = Annotated[
    str | None, Option("--over", metavar="FIRST:LAST", help="A period, of times or dates.")
]
Threads = Annotated[int | None, Option("--threads", help="Default: all cores.")]
DataFile = Annotated[
    Path | None, Option("--data", metavar="FILE", help="The data. Default: the spec's.")
]
Starts = Annotated[int, Option("--starts", help="How many starting points a fit tries.")]
BasePoints = Annotated[int, Option("-n", "--n", help="Base points of the Sobol design.")]
Against = Annotated[
    str | None, Option("--against", metavar="MODEL", help="Show what differs from this model.")
]


def prepared(
    name: str, settings: list[str] | None, scenarios: list[str] | None, output: Path | None
) -> Model:
    check_not_an_input(output, model := load(name))
    for scenario in items(scenarios) or []:
        model = model.with_scenario(scenario)
    return model.with_values(pairs(settings, "--set")) if settings else model


def held(
    name: str, settings: list[str] | None, scenarios: list[str] | None, output: Path | None
) -> Model:
    """For a command that draws: a value that --set gives is no longer uncertain."""
    spec = prepared(name, settings, scenarios, output)._spec
    return Model(replace(spec, held=tuple(members_of(spec, list(pairs(settings or [], "--set"))))))


def pairs(texts: list[str], flag: str) -> dict[str, str]:
    found = {}
    for text in texts:
        key, sign, value = map(str.strip, text.partition("="))
        if not (key and sign and value):
            raise ModelError(f"{flag} takes NAME=VALUE as one argument, not '{text}'.")
        found[key] = value
    return found


def choice(text: object) -> Any:
    """For an argument that takes a `Literal`. The call itself refuses any other word."""
    return text


def items(texts: list[str] | None) -> list[str] | None:
    """The parts between commas, leaving alone the commas inside brackets."""
    if not texts:
        return None
    parts: list[str] = []
    for piece in ",".join(texts).split(","):
        if parts and sum(map(parts[-1].count, "([")) > sum(map(parts[-1].count, ")]")):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts]


def numbers(texts: list[str], flag: str, model: Model, are_times: bool = False) -> list[float]:
    """Each text is a number, a date or a formula of those. The dates are taken together."""
    time = model._spec.time
    dates = [text.strip() for text in texts if DATE.fullmatch(text.strip())]
    times = dict(zip(dates, clock.time_list(dates, time, flag), strict=True))

    def number(text: str) -> float:
        if text.strip() in times:
            return times[text.strip()]
        try:
            return evaluate(parse(clock.without_dates(text, time, are_times)), {})
        except (FormulaError, KeyError, IndexError):
            raise ModelError(f"{flag} takes numbers or dates, not '{text}'.") from None

    return list(map(number, texts))


def moment(text: str | None, flag: str, model: Model) -> float | None:
    return None if text is None else numbers([text], flag, model, are_times=True)[0]


def span(text: str, flag: str, model: Model, are_times: bool = False) -> list[float]:
    """Numbers between colons or commas, such as LOW:HIGH."""
    return numbers(_between_colons(text.replace(",", ":")), flag, model, are_times)


def ends(text: str | None, flag: str, model: Model, are_times: bool = False) -> list[float] | None:
    if text is None:
        return None
    if len(found := span(text, flag, model, are_times)) != 2:
        raise ModelError(f"{flag} takes two ends, as in 2025:2030, not '{text}'.")
    return found


def _between_colons(text: str) -> list[str]:
    """Those within a date's time of day do not count. There it has no seconds."""
    return re.split(r"(?<!\d[T ]\d\d):", text) if not DATE.fullmatch(text) else [text]


def time_list(texts: list[str] | None, flag: str, model: Model) -> list[float] | None:
    """Numbers, dates, and spans written FIRST:LAST:STEP."""
    from compartments.analysis.times import even_times

    parts = [_between_colons(part) for part in items(texts) or []]
    values = iter(numbers([text for part in parts for text in part], flag, model, are_times=True))
    times: list[float] = []
    for part in parts:
        own = [next(values) for _ in part]
        if len(own) == 3 and own[0] < own[1] and own[2] > 0:
            times += even_times(*own).tolist()
        elif len(own) == 1:
            times += own
        else:
            raise ModelError(
                f"{flag} takes times, or a rising span FIRST:LAST:STEP, not '{':'.join(part)}'."
            )
    return times or None
