"""The commands that need no data: what could be learnt, and what is uncertain now."""

from typing import Annotated

from typer import Option

from compartments.cli.options import (
    Json,
    ModelName,
    Output,
    Outputs,
    Scenarios,
    Seed,
    Settings,
    held,
    items,
    prepared,
    time_list,
)
from compartments.cli.output import PLOTS, TABLES, check_destination, deliver


def identifiability(
    model: ModelName,
    outputs: Outputs = None,
    unknown: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Default: those that a fit would estimate.")
    ] = None,
    seed: Seed = 0,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find which values these outputs could ever determine. -o takes a table."""
    check_destination(output, *TABLES)
    subject = prepared(model, settings, scenarios, output)
    found = subject.identifiability(items(outputs), items(unknown), seed=seed)
    details = {"method": found.method, "rank": found.rank, "combinations": found.combinations}
    deliver(found, output, as_json, details)


def predict(
    model: ModelName,
    times: Annotated[
        list[str] | None, Option(metavar="TIMES", help="A list, or FIRST:LAST:STEP.")
    ] = None,
    outputs: Outputs = None,
    n: Annotated[
        int | None, Option("-n", help="How many draws. Default: all that were saved, or 1,000.")
    ] = None,
    noise: Annotated[
        bool, Option("--noise", help="Bands for new data, from a fit's saved draws.")
    ] = False,
    level: Annotated[float, Option(help="The bands' coverage.")] = 0.95,
    seed: Seed = 0,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Run the model with bands, from its saved draws or its priors. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject = held(model, settings, scenarios, output)
    draws = subject.draws(n, level=level, seed=seed)
    moments = time_list(times, "--times", subject)
    deliver(draws.predict(moments, outputs=items(outputs), noise=noise), output, as_json)
