"""The command that writes a report."""

from pathlib import Path

from compartments.cli.options import (
    BasePoints,
    DataFile,
    Json,
    ModelName,
    Output,
    Outputs,
    Scenarios,
    Seed,
    Settings,
    Starts,
    Threads,
    held,
    items,
)
from compartments.cli.output import (
    check_destination,
    check_not_an_input,
    write,
)
from compartments.cli.terminal import progress_of
from compartments.formats import file_stem, json_text


def report(
    model: ModelName,
    data: DataFile = None,
    outputs: Outputs = None,
    starts: Starts = 20,
    n: BasePoints = 1024,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Write the findings and the detail on one HTML page. Default: NAME-report.html."""
    from compartments.report.page import render_page
    from compartments.report.request import Request

    subject = held(model, settings, scenarios, output)
    path = output or Path(f"{file_stem(subject.name)}-report.html")
    check_destination(path, ".html", ".htm")
    check_not_an_input(path, data, *subject._spec.fit.files)
    observed = held(model, settings, None, output) if scenarios else subject
    request = Request(
        subject._spec, observed._spec, data, items(outputs), starts, n, seed, threads, progress_of
    )
    page, omitted = render_page(request)
    write(path, page)
    print(json_text({"report": str(path), "omitted": omitted}) if as_json else f"{path}\n", end="")
