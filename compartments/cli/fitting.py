"""The command that fits."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from compartments.cli.options import (
    DataFile,
    Json,
    ModelName,
    Output,
    Scenarios,
    Seed,
    Settings,
    Starts,
    Threads,
    choice,
    items,
    pairs,
    prepared,
    time_list,
)
from compartments.cli.output import (
    PLOTS,
    SPECS,
    TABLES,
    check_destination,
    check_not_an_input,
    deliver,
    deliver_text,
    spec_writers,
)
from compartments.cli.terminal import progress_of, say
from compartments.model import Model


def _repeatable(flag: str, metavar: str, about: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{about} Repeatable.")


def fit(
    model: ModelName,
    data: DataFile = None,
    estimate: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Default: the spec's.")
    ] = None,
    loss: Annotated[
        list[str] | None,
        _repeatable("--loss", "[SERIES=]NAME", "Such as least_squares or poisson."),
    ] = None,
    constraints: Annotated[
        list[str] | None, _repeatable("--constraint", "FORMULA", "Such as 'a > 2*b'.")
    ] = None,
    time: Annotated[
        list[str] | None, _repeatable("--time", "HEADER", "The column of times.")
    ] = None,
    columns: Annotated[
        list[str] | None, _repeatable("--column", "NAME=HEADER", "An output's column.")
    ] = None,
    where: Annotated[
        list[str] | None, _repeatable("--where", "HEADER=VALUE", "Keep only such rows.")
    ] = None,
    without: Annotated[
        list[str] | None, _repeatable("--without", "HEADER=VALUE", "Leave out such rows.")
    ] = None,
    combine: Annotated[str | None, Option(help="sum or mean, for rows that share a time.")] = None,
    per: Annotated[str | None, Option(metavar="HEADER", help="A column to divide by.")] = None,
    names: Annotated[str | None, Option(metavar="HEADER", help="A long table's series.")] = None,
    values: Annotated[str | None, Option(metavar="HEADER", help="A long table's numbers.")] = None,
    period: Annotated[
        str | None, Option(metavar="PHRASE", help="What each time stands for, as 'week ending'.")
    ] = None,
    weeks: Annotated[str | None, Option(help="mmwr or iso, for numbered weeks.")] = None,
    missing: Annotated[
        list[str] | None, _repeatable("--missing", "SIGN", "A sign of a missing value.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="For 01/02/2015.")
    ] = None,
    sheet: Annotated[str | None, Option(help="Which sheet of a workbook.")] = None,
    profile: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Profile these, or all.")
    ] = None,
    bootstrap: Annotated[int, Option(metavar="N", help="Intervals from N bootstrap fits.")] = 0,
    sample: Annotated[
        int, Option(metavar="STEPS", help="Sample the posterior, in at most so many steps.")
    ] = 0,
    predict: Annotated[
        list[str] | None, Option(metavar="TIMES", help="Predict, with bands.")
    ] = None,
    plot: Annotated[str, Option(help="What -o draws: fit, residuals, starts or profiles.")] = "fit",
    starts: Starts = 20,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Fit a model to data. -o takes a table, a plot, or FILE.yaml for the fitted model."""
    from compartments.analysis.fitting.fit import check_plot
    from compartments.data.for_fit import data_for

    check_destination(output, *TABLES, *PLOTS, *SPECS)
    subject, estimated = prepared(model, settings, scenarios, output), items(estimate)
    check_not_an_input(output, data, subject._spec.fit.data)
    if output and output.suffix.lower() in PLOTS:
        check_plot(plot)
    moments = time_list(predict, "--predict", subject)
    reading = {
        "time": time,
        "columns": pairs(columns or [], "--column") or None,
        "where": _filters(where, "--where"),
        "without": _filters(without, "--without"),
        "combine": combine,
        "per": per,
        "names": names,
        "values": values,
        "period": period,
        "weeks": weeks,
        "missing": missing,
        "decimal": decimal,
        "day_first": day_first,
        "sheet": sheet,
    }
    table = data_for(subject._spec, data, {k: v for k, v in reading.items() if v is not None})
    _remark_on_guesses(subject, settings, estimated)
    with progress_of("Fitting") as progress:
        found = subject.fit(
            table,
            estimate=estimated,
            loss=choice(_loss(loss)),
            constraints=constraints,
            starts=starts,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    more = _uncertainty(found, items(profile) or [], bootstrap, sample, moments, seed)
    details = {
        "loss": found.loss,
        "loss_name": found.loss_name,
        "values": found.values,
        "noise": found.noise,
    }
    tables = {
        key: {"headline": r.headline, "table": r._shown_table, "notes": r.notes}
        for key, r in more.items()
    }
    draw = (
        more["prediction"].plot if predict and plot == "fit" else partial(found.plot, choice(plot))
    )
    deliver(found, output, as_json, details | tables, spec_writers(found.save), draw)
    for key, result in {} if as_json else more.items():
        text = (
            "\n".join([result.headline, *result.notes])
            if key.startswith("profile")
            else result.in_full()
        )
        deliver_text(f"\n{text}", None)


def _loss(texts: list[str] | None) -> str | dict[str, str] | None:
    if not texts:
        return None
    return pairs(texts, "--loss") if "=" in texts[0] else texts[-1]


def _filters(texts: list[str] | None, flag: str) -> dict[str, list[str]] | None:
    filters: dict[str, list[str]] = {}
    for text in texts or []:
        for header, value in pairs([text], flag).items():
            filters.setdefault(header, []).append(value)
    return filters or None


def _remark_on_guesses(
    model: Model, settings: list[str] | None, estimated: list[str] | None
) -> None:
    if both := set(pairs(settings or [], "--set")) & set(
        estimated or model._spec.fit.estimate or model.ranges
    ):
        say(
            f"Note: --set gives only a first guess for {', '.join(sorted(both))}. "
            "To fix a value, leave it out of --estimate."
        )


def _uncertainty(
    found: Any, profiled: list[str], draws: int, steps: int, times: list[float] | None, seed: int
) -> dict[str, Any]:
    results = {}
    profiled = list(found.values.index) if profiled == ["all"] else profiled
    with progress_of("Working out the uncertainty") as progress:
        for index, key in enumerate(profiled):
            results[f"profile of {key}"] = found.profile(key)
            progress(index + 1, len(profiled))
        if draws or (times and not steps):
            results["bootstrap"] = found.bootstrap(draws or 400, seed=seed, progress=progress)
        if steps:
            results["posterior"] = found.sample(steps, seed=seed, progress=progress)
    if times:
        source = results.get("posterior") or results["bootstrap"]
        results["prediction"] = source.predict(times, outputs=list(found.data.columns))
    return results
