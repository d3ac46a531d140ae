"""The command that fits."""

from functools import partial
from typing import Annotated, Any, NamedTuple

from typer import Option

from compartments.cli.cluster import Cluster, executor_at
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
from compartments.specs.errors import ModelError
from compartments.specs.fit_section import number_or_text


class _Wanted(NamedTuple):
    """What to work out beyond the best fit."""

    profiles: list[str]
    bootstrap: int
    steps: int
    times: list[float] | None
    origins: list[float] | None
    horizon: float | None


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
    errors: Annotated[
        list[str] | None,
        _repeatable("--standard-errors", "SERIES=COLUMN", "Known noise: a column or a number."),
    ] = None,
    trials: Annotated[
        list[str] | None,
        _repeatable("--trials", "SERIES=COLUMN", "For binomial: a column or a number."),
    ] = None,
    replicates: Annotated[
        str | None, Option(metavar="HEADER", help="The column that names replicates, or true.")
    ] = None,
    difference: Annotated[
        list[str] | None,
        Option(metavar="SERIES", help="Fit these running totals by their increases."),
    ] = None,
    priors: Annotated[
        bool | None, Option("--priors/--no-priors", help="Use the priors in the best fit too.")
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
    origins: Annotated[
        list[str] | None,
        Option("--backtest", metavar="TIMES", help="Refit up to each, and score the forecasts."),
    ] = None,
    horizon: Annotated[float | None, Option(help="How far ahead --backtest scores.")] = None,
    plot: Annotated[str, Option(help="What -o draws: fit, residuals, starts or profiles.")] = "fit",
    starts: Starts = 20,
    rounds: Annotated[int, Option(help="The most steps that each start may take.")] = 300,
    seed: Seed = 0,
    threads: Threads = None,
    cluster: Cluster = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Fit a model to data. -o takes a table, a plot, or FILE.yaml for the fit and any draws."""
    from compartments.analysis.fitting.fit import check_plot
    from compartments.analysis.results import figure
    from compartments.data.for_fit import data_for

    check_destination(output, *TABLES, *PLOTS, *SPECS)
    subject, estimated = prepared(model, settings, scenarios, output), items(estimate)
    check_not_an_input(output, data, *subject._spec.fit.files)
    if output and output.suffix.lower() in PLOTS:
        check_plot(plot)
    if bool(origins) != (horizon is not None):
        raise ModelError("--backtest and --horizon go together. Give both.")
    wanted = _Wanted(
        items(profile) or [],
        bootstrap,
        sample,
        time_list(predict, "--predict", subject),
        time_list(origins, "--backtest", subject),
        horizon,
    )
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
    given = {key: value for key, value in reading.items() if value is not None}
    label = {"true": True, "false": False}.get(str(replicates).lower(), replicates)
    tables = data_for(subject._spec, data, given, label)
    _remark_on_guesses(subject, settings, estimated)
    with executor_at(cluster) as executor:
        with progress_of("Fitting") as progress:
            found = subject.fit(
                tables,
                estimate=estimated,
                loss=_loss(loss),
                standard_errors=_by_series(errors, "--standard-errors"),
                trials=_by_series(trials, "--trials"),
                difference=items(difference),
                constraints=constraints,
                priors=priors,
                starts=starts,
                rounds=rounds,
                seed=seed,
                threads=threads,
                progress=progress,
                executor=executor,
            )
        more = _uncertainty(found, wanted, seed, executor)
    details = {
        "loss": found.loss,
        "loss_name": found.loss_name,
        "values": found.values,
        "noise": found.noise,
    }
    details |= {"converged": found.converged, "spreads": found.spreads}
    details |= {key: _in_json(result) for key, result in more.items()}
    if len(found.targets):
        details["targets"] = found.targets.reset_index()
    pictured = more.get("backtest") or (more["prediction"] if predict else None)
    draw = pictured.plot if pictured and plot == "fit" else partial(found.plot, choice(plot))
    saved = more.get("posterior") or (more["bootstrap"] if bootstrap else found)
    deliver(found, output, as_json, details, spec_writers(saved.save), draw)
    if len(found.targets) and not as_json:
        deliver_text(f"\n{found.targets.to_string(float_format=figure)}", None)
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


def _by_series(texts: list[str] | None, flag: str) -> dict[str, float | str] | None:
    return {key: number_or_text(text) for key, text in pairs(texts or [], flag).items()} or None


def _in_json(result: Any) -> dict[str, Any]:
    content = {"headline": result.headline, "table": result._shown_table, "notes": result.notes}
    extras = ("converged", "log_evidence", "log_evidence_error", "forecasts")
    return content | {key: getattr(result, key) for key in extras if hasattr(result, key)}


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


def _uncertainty(found: Any, wanted: _Wanted, seed: int, executor: Any) -> dict[str, Any]:
    results = {}
    profiled = list(found.values.index) if wanted.profiles == ["all"] else wanted.profiles
    with progress_of("Working out the uncertainty") as progress:
        shared = {"seed": seed, "progress": progress, "executor": executor}
        for index, key in enumerate(profiled):
            results[f"profile of {key}"] = found.profile(key)
            progress(index + 1, len(profiled))
        needs_draws = wanted.times and not (wanted.steps or wanted.bootstrap)
        if wanted.bootstrap or (needs_draws and found._suits_a_bootstrap):
            results["bootstrap"] = found.bootstrap(wanted.bootstrap or 400, **shared)
        elif needs_draws:
            results["posterior"] = found.sample(**shared)
        if wanted.steps:
            results["posterior"] = found.sample(wanted.steps, **shared)
        if wanted.origins:
            is_sampled = bool(wanted.steps)
            results["backtest"] = found.backtest(
                wanted.origins, wanted.horizon, posterior=is_sampled, **shared
            )
    if wanted.times:
        source = results.get("posterior") or results["bootstrap"]
        results["prediction"] = source.predict(wanted.times, outputs=list(source._noise) or None)
    return results
