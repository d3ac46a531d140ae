"""The commands that compute."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..model import Model
from ..model import compare as compare_all
from ..specs.errors import ModelError
from .options import (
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
    items,
    prepared,
    time_list,
)
from .output import (
    PLOTS,
    TABLES,
    check_destination,
    check_not_an_input,
    deliver,
    json_text,
    write,
    write_table,
)
from .terminal import progress_of, say


def simulate(
    model: ModelName,
    times: Annotated[
        list[str] | None, Option(metavar="LIST", help="Times to report: 0,5,10 or 0:10:0.5.")
    ] = None,
    outputs: Outputs = None,
    rtol: Annotated[float, Option(help="Relative tolerance.")] = 1e-8,
    atol: Annotated[float | None, Option(help="Absolute tolerance. Default: follows rtol.")] = None,
    max_steps: Annotated[int, Option(help="When to give up.")] = 1_000_000,
    by: Annotated[
        str | None, Option(metavar="AXES", help="Sum groups, keeping these axes, or none.")
    ] = None,
    stochastic: Annotated[bool, Option("--stochastic", help="Run by chance, many times.")] = False,
    runs: Annotated[int | None, Option(help="With --stochastic. Default: 1000.")] = None,
    population: Annotated[
        int | None, Option(help="With --stochastic: people at the start.")
    ] = None,
    method: Annotated[str | None, Option(help="With --stochastic: exact or leap.")] = None,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Run a model. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject, moments = prepared(model, settings, scenarios), time_list(times, "--times")
    if by is not None and outputs:
        raise ModelError("--by chooses the outputs. Leave out --outputs.")
    columns = (
        items(outputs) if by is None else subject.totals(by=[] if by == "none" else items([by]))
    )
    if stochastic:
        with progress_of("Simulating") as progress:
            ensemble = subject.stochastic(
                1000 if runs is None else runs,
                moments,
                outputs=columns,
                population=population,
                method=method or "auto",
                seed=seed,
                threads=threads,
                progress=progress,
            )
        deliver(
            ensemble, output, as_json, {"method": ensemble.method, "died_out": ensemble.died_out}
        )
    elif (runs, population, method) != (None, None, None):
        raise ModelError("--runs, --population and --method go with --stochastic. Add it.")
    else:
        run = subject.simulate(moments, outputs=columns, rtol=rtol, atol=atol, max_steps=max_steps)
        deliver(run, output, as_json)


def compare(
    models: Annotated[
        list[str], Argument(metavar="MODEL...", help="The baseline, then models to set beside it.")
    ],
    scenarios: Annotated[
        list[str] | None,
        Option(
            "--scenario", metavar="NAME", help="A scenario of the baseline. Default: all, if alone."
        ),
    ] = None,
    outputs: Outputs = None,
    at: Annotated[float | None, Option(help="When to compare. Default: the end.")] = None,
    fit: Annotated[bool, Option("--fit", help="Fit each model, and rank them by AICc.")] = False,
    data: DataFile = None,
    loss: Annotated[str | None, Option(help="With --fit. Default: each spec's.")] = None,
    starts: Starts = 20,
    seed: Seed = 0,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Run scenarios or variants side by side, and give their differences."""
    if fit or data:
        check_destination(output, *TABLES)
        check_not_an_input(output, data)
        fits = [
            prepared(name, settings, scenarios).fit(data, loss=loss, starts=starts, seed=seed)
            for name in models
        ]
        deliver(compare_all(fits), output, as_json)
        return
    check_destination(output, *TABLES, *PLOTS)
    baseline, *others = (prepared(name, settings) for name in models)
    cases: list[Model | str] = [*(items(scenarios) or []), *others]
    deliver(baseline.compare(cases or None, outputs=items(outputs), at=at), output, as_json)


def control(
    model: ModelName,
    intervals: Annotated[int, Option(help="How many straight pieces a schedule has.")] = 100,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find the best schedule. -o takes a table for it, a plot, or FILE.yaml for a variant."""
    check_destination(output, *TABLES, *PLOTS, ".yaml", ".yml")
    check_not_an_input(output, model)
    with progress_of("Optimising") as progress:
        found = prepared(model, settings, scenarios).optimal_control(
            intervals=intervals, progress=progress
        )

    def save(path: Path) -> None:
        found.save(path)
        say(f"Wrote {path}")

    details = {
        key: getattr(found, key)
        for key in ("cost", "converged", "constant", "schedule", "trajectory")
    }
    writers = dict.fromkeys((".csv", ".tsv", ".xlsx"), partial(write_table, found.schedule))
    deliver(found, output, as_json, details, {**writers, ".yaml": save, ".yml": save})


def report(
    model: ModelName,
    data: DataFile = None,
    starts: Starts = 20,
    n: BasePoints = 1024,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page. Default: NAME-report.html."""
    from ..report.page import Request, write_page

    check_destination(output, ".html", ".htm")
    subject = prepared(model, settings, scenarios)
    path = output or Path(re.sub(r"[^\w-]", "_", subject.name)[:100] + "-report.html")
    page, omitted = write_page(Request(subject, data, starts, n, seed, threads, progress_of))
    write(path, page)
    print(json_text({"report": str(path), "omitted": omitted}) if as_json else f"{path}\n", end="")
