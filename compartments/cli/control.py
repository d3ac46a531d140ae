"""The command for optimal control."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from compartments.cli.options import (
    Json,
    ModelName,
    Output,
    Scenarios,
    Settings,
    prepared,
)
from compartments.cli.output import (
    PLOTS,
    SHEETS,
    SPECS,
    TABLES,
    check_destination,
    deliver,
    spec_writers,
    write_table,
)
from compartments.cli.terminal import progress_of


def control(
    model: ModelName,
    intervals: Annotated[int, Option(help="How many straight pieces a schedule has.")] = 100,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find the best schedule. -o takes a table for it, a plot, or FILE.yaml for a variant."""
    from compartments.analysis.dated import with_date_column

    check_destination(output, *TABLES, *PLOTS, *SPECS)
    subject = prepared(model, settings, scenarios, output)
    with progress_of("Optimising") as progress:
        found = subject.optimal_control(intervals=intervals, progress=progress)
    details = {
        key: getattr(found, key)
        for key in ("cost", "converged", "constant", "schedule", "trajectory")
    }
    writers: dict[str, Callable[[Path], None]] = dict.fromkeys(
        SHEETS, partial(write_table, with_date_column(found.schedule, subject._spec.time))
    )
    deliver(found, output, as_json, details, writers | spec_writers(found.save))
