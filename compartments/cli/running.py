"""The commands that run models, alone or side by side."""

from typing import Annotated

from typer import Argument, Option

from compartments.cli.options import (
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
    choice,
    items,
    moment,
    prepared,
    time_list,
)
from compartments.cli.output import PLOTS, TABLES, check_destination, check_not_an_input, deliver
from compartments.cli.terminal import progress_of, say
from compartments.model import Model
from compartments.model import compare as compare_all
from compartments.specs.errors import ModelError

_RTOL, _MOST_STEPS = 1e-8, 1_000_000


def simulate(
    model: ModelName,
    times: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Times or dates to report: 0,5,10 or 0:10:0.5."),
    ] = None,
    outputs: Outputs = None,
    rtol: Annotated[float, Option(help="Relative tolerance.")] = _RTOL,
    atol: Annotated[float | None, Option(help="Absolute tolerance. Default: follows rtol.")] = None,
    max_steps: Annotated[int, Option(help="When to give up.")] = _MOST_STEPS,
    by: Annotated[
        str | None, Option(metavar="AXES", help="Sum groups, keeping these axes, or none.")
    ] = None,
    stochastic: Annotated[
        bool, Option("--stochastic", help="Simulate many stochastic runs.")
    ] = False,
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
    subject = prepared(model, settings, scenarios, output)
    moments = time_list(times, "--times", subject)
    if by is not None and outputs:
        raise ModelError("--by chooses the outputs. Leave out --outputs.")
    columns = (
        items(outputs) if by is None else subject.totals(by=[] if by == "none" else items([by]))
    )
    if stochastic:
        if (rtol, atol, max_steps) != (_RTOL, None, _MOST_STEPS):
            say("Note: --rtol, --atol and --max-steps have no effect with --stochastic.")
        with progress_of("Simulating") as progress:
            ensemble = subject.stochastic(
                1000 if runs is None else runs,
                moments,
                outputs=columns,
                population=population,
                method=choice(method or "auto"),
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
    at: Annotated[
        str | None, Option(metavar="TIME", help="When to compare. Default: the end.")
    ] = None,
    fit: Annotated[bool, Option("--fit", help="Fit each model, and rank them by AICc.")] = False,
    data: DataFile = None,
    loss: Annotated[str | None, Option(help="With --fit. Default: each spec's.")] = None,
    starts: Starts = 20,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Run scenarios or variants side by side, and give their differences."""
    if fit or data:
        check_destination(output, *TABLES)
        subjects = [prepared(name, settings, scenarios, output) for name in models]
        check_not_an_input(
            output, data, *(file for each in subjects for file in each._spec.fit.files)
        )
        if outputs or at is not None:
            say("Note: --outputs and --at have no effect with --fit.")
        fits = [
            subject.fit(data, loss=choice(loss), starts=starts, seed=seed, threads=threads)
            for subject in subjects
        ]
        deliver(compare_all(fits), output, as_json)
        return
    if loss:
        say("Note: --loss has no effect without --fit.")
    check_destination(output, *TABLES, *PLOTS)
    baseline, *others = (prepared(name, settings, None, output) for name in models)
    cases: list[Model | str] = [*(items(scenarios) or []), *others]
    end = moment(at, "--at", baseline)
    deliver(baseline.compare(cases or None, outputs=items(outputs), at=end), output, as_json)
