"""The command for sensitivity studies."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from compartments.cli.cluster import Cluster, executor_at
from compartments.cli.options import (
    Json,
    ModelName,
    Output,
    Outputs,
    Over,
    Scenarios,
    Seed,
    Settings,
    Threads,
    ends,
    items,
    pairs,
    prepared,
    span,
    time_list,
)
from compartments.cli.output import PLOTS, TABLES, check_destination, deliver
from compartments.cli.terminal import progress_of, say
from compartments.model import Model
from compartments.specs.dating import names_a_date
from compartments.specs.errors import ModelError, listing, suggest

# The options that each method takes, beside those that all do.
_METHODS = {
    "sobol": ("n", "second_order", "ranges", "spread"),
    "prcc": ("n", "ranges", "spread"),
    "morris": ("n", "ranges", "spread"),
    "efast": ("n", "ranges", "spread"),
    "one_at_a_time": ("factor", "parameters"),
    "elasticities": ("parameters",),
    "sweep": ("n", "ranges"),
}
_GLOBAL = ("sobol", "prcc", "morris", "efast")


def sensitivity(
    model: ModelName,
    method: Annotated[str, Option(help=f"{listing(_METHODS, 'or')}.")] = "sobol",
    n: Annotated[int | None, Option("-n", "--n", help="The size of the design.")] = None,
    outputs: Outputs = None,
    at: Annotated[list[str] | None, Option(metavar="TIMES", help="Default: the end.")] = None,
    over: Over = None,
    effect_of: Annotated[
        str | None, Option(metavar="SCENARIO", help="Study its difference from the baseline.")
    ] = None,
    second_order: Annotated[
        bool, Option("--second-order", help="Sobol indices for pairs too.")
    ] = False,
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="Vary only these; or 'NAME=normal(1, 0.1)'. Repeatable.",
        ),
    ] = None,
    spread: Annotated[
        float | None, Option(help="Vary every value by this share, such as 0.1.")
    ] = None,
    factor: Annotated[float | None, Option(help="For one_at_a_time. Default: 2.")] = None,
    parameters: Annotated[
        list[str] | None, Option(metavar="NAMES", help="For the local methods.")
    ] = None,
    plot: Annotated[
        str | None, Option(help="bars, stacked, second_order, over_time or tornado.")
    ] = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find which inputs matter most. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject, method = prepared(model, settings, scenarios, output), method.replace("-", "_")
    varied = {
        key: values_of_range(key, text, subject)
        for key, text in pairs(ranges or [], "--range").items()
    }
    given = {
        "n": n,
        "second_order": second_order or None,
        "ranges": varied or None,
        "spread": spread,
        "factor": factor,
        "parameters": items(parameters),
    }
    options = _options_of(method, given, seed)
    _remark_on_settings(subject, settings, options, method)
    with executor_at(cluster) as executor, progress_of("Running") as progress:
        study = getattr(subject, method)(
            outputs=items(outputs),
            at=time_list(at, "--at", subject),
            over=ends(over, "--over", subject, are_times=True),
            effect_of=effect_of,
            threads=threads,
            executor=executor,
            progress=progress,
            **options,
        )
    details = {
        key: getattr(study, key)
        for key in ("runs", "second_order", "band", "ranking")
        if hasattr(study, key)
    }
    draw = partial(study.plot, plot) if plot and method != "sweep" else None
    deliver(study, output, as_json, details, plot=draw)


def values_of_range(
    key: str, text: str, model: Model
) -> str | tuple[float, ...] | list[float] | None:
    """A distribution, or two ends; for a sweep, also a list or FIRST:LAST:STEP."""
    if text[0].isalpha() and ":" not in text:
        return text
    numbers = span(text, "--range", model, names_a_date(key, model._spec))
    if text.count(":") == 2 and 0 < numbers[2] <= numbers[1] - numbers[0]:
        return time_list([text], "--range", model)
    return tuple(numbers)


def _options_of(method: str, given: dict[str, Any], seed: int) -> dict[str, Any]:
    if method not in _METHODS:
        raise ModelError(f"Unknown method '{method}'. {suggest(method, _METHODS)}")
    options = {key: value for key, value in given.items() if value is not None}
    if foreign := sorted(options.keys() - _METHODS[method]):
        flag = "range" if foreign[0] == "ranges" else foreign[0].replace("_", "-")
        raise ModelError(f"The method {method} takes no --{flag}. Leave it out.")
    if method == "sweep":
        options["grid"] = options.pop("ranges", {})
    return options | {"seed": seed} if method in _GLOBAL else options


def _remark_on_settings(
    model: Model, settings: list[str] | None, options: dict[str, Any], method: str
) -> None:
    uses_ranges = method in _GLOBAL and "spread" not in options
    both = set(pairs(settings or [], "--set")) & set(options.get("ranges", model.ranges))
    if uses_ranges and both:
        say(
            f"Note: the study varies {listing(sorted(both))} in spite of --set. Choose what "
            "varies with --range."
        )
