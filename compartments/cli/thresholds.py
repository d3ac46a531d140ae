"""The commands for R0, equilibria and bifurcations."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from compartments.cli.options import (
    Json,
    ModelName,
    Output,
    Scenarios,
    Settings,
    choice,
    items,
    moment,
    pairs,
    prepared,
    span,
)
from compartments.cli.output import PLOTS, TABLES, check_destination, deliver, write
from compartments.specs.errors import ModelError, suggest
from compartments.specs.strata.totals import by_member

At = Annotated[
    str | None, Option(metavar="TIME", help="Freeze the rates at this time. Default: the start.")
]


def r0(
    model: ModelName,
    at: At = None,
    time_limit: Annotated[float, Option(help="Seconds that the formula may take.")] = 10,
    period: Annotated[
        float | None, Option(help="Give the threshold under rates and events that repeat so often.")
    ] = None,
    infected: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="The infected compartments, in place of the spec's."),
    ] = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Compute R0, its formula and its elasticities. -o takes a table, a plot or FILE.tex."""
    check_destination(output, *TABLES, *PLOTS, ".tex")
    subject = prepared(model, settings, scenarios, output)
    if names := items(infected):
        chosen = by_member(subject._spec, dict.fromkeys(names))
        if unknown := [key for key in chosen if key not in subject.compartments]:
            remedy = suggest(unknown[0], subject.compartments)
            raise ModelError(f"'{unknown[0]}' is not a compartment. {remedy}")
        marks = {key: {"infected": key in chosen} for key in subject.compartments}
        subject = subject.variant({"compartments": marks})
    time = moment(at, "--at", subject)
    if period is not None:
        check_destination(output, *TABLES, *PLOTS)
        periodic = subject.r0(time, period=period)
        keys = ("value", "at", "period", "state", "elasticities")
        deliver(periodic, output, as_json, {key: getattr(periodic, key) for key in keys})
        return
    found = subject.r0(time, time_limit=time_limit)

    def write_latex(path: Path) -> None:
        if found.latex is None:
            raise ModelError(found.notes[-1])
        write(path, f"\\[\n{found.latex}\n\\]\n")

    has_matrices = not subject._spec.is_vast
    details = {
        "value": found.value,
        "at": found.at,
        "formula": found.symbolic and str(found.formula),
        "latex": found.latex,
        "by_strain": found.by_strain,
        "state": found.state,
        "F": found.F.to_dict("index") if has_matrices else None,
        "V": found.V.to_dict("index") if has_matrices else None,
        "eigenvector": found.eigenvector,
        "elasticities": found.elasticities,
        "conditions": found.conditions.to_dict("index"),
    }
    deliver(found, output, as_json, details, {".tex": write_latex})


def equilibria(
    model: ModelName,
    at: At = None,
    starts: Annotated[int, Option(help="Starting points of the search.")] = 256,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find the non-negative equilibria, and their stability."""
    check_destination(output, *TABLES)
    subject = prepared(model, settings, scenarios, output)
    found = subject.equilibria(moment(at, "--at", subject), starts=starts)
    listed = [
        {
            "state": e.state,
            "stable": e.stable,
            "eigenvalues": [[z.real, z.imag] for z in e.eigenvalues],
        }
        for e in found
    ]
    deliver(found, output, as_json, {"equilibria": listed})


def bifurcation(
    model: ModelName,
    varied: Annotated[
        list[str],
        Argument(metavar="NAME[=LOW:HIGH]...", help="One for a diagram, two for a map of regions."),
    ],
    at: At = None,
    flip: Annotated[
        str | None, Option(metavar="NAME=LOW:HIGH", help="Find where forward turns to backward.")
    ] = None,
    show: Annotated[
        str | None, Option(metavar="COMPARTMENT", help="Default: all the infected.")
    ] = None,
    against: Annotated[str, Option(help="The plot's horizontal axis: value or R0.")] = "value",
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Follow the equilibria as parameters, definitions or t move. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject = prepared(model, settings, scenarios, output)
    time = moment(at, "--at", subject)
    ranges = {
        key.strip(): span(ends, "NAME=LOW:HIGH", subject, key.strip() == "t") if ends else None
        for key, _, ends in (text.partition("=") for text in varied)
    }
    if len(varied) > 1:
        if flip or show or against != "value":
            raise ModelError("--flip, --show and --against go with one parameter. Leave them out.")
        deliver(subject.regions(ranges, at=time), output, as_json)
        return
    found = subject.bifurcation(*ranges.popitem(), at=time)
    details: dict[str, object] = {"direction": found.direction, "branches": found.branches}
    if flip:
        key, ends = pairs([flip], "--flip").popitem()
        details["flip"] = value = found.flip(key, span(ends, "--flip", subject))
        found.notes = (f"Forward and backward change places at {key} = {value:.8g}.", *found.notes)
    deliver(found, output, as_json, details, plot=partial(found.plot, show, choice(against)))
