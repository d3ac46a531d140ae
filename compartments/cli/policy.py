"""The commands that weigh policies."""

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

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
    choice,
    ends,
    held,
    items,
    moment,
    numbers,
    prepared,
)
from compartments.cli.output import (
    PLOTS,
    TABLES,
    check_destination,
    deliver,
    deliver_text,
)
from compartments.cli.sensitivity import values_of_range
from compartments.cli.terminal import progress_of
from compartments.specs.dating import names_a_date
from compartments.specs.errors import ModelError

Policies = Annotated[
    list[str] | None,
    Option("--scenario", metavar="NAME", help="A policy. Default: all. Repeatable."),
]
Baseline = Annotated[
    list[str] | None,
    Option("--given", metavar="NAME", help="A scenario that is in force throughout. Repeatable."),
]
Count = Annotated[int | None, Option("-n", "--n", help="How many draws; 0 for none.")]
Level = Annotated[float, Option(help="The intervals' coverage.")]
Higher = Annotated[bool, Option("--higher", help="More of the output is better.")]
Formula = Annotated[str, Option("--outputs", metavar="FORMULA", help="One name or formula.")]


def impact(
    model: ModelName,
    scenarios: Policies = None,
    outputs: Outputs = None,
    over: Over = None,
    by: Annotated[list[str] | None, Option(metavar="AXES", help="Give each group too.")] = None,
    higher: Annotated[
        list[str] | None, Option(metavar="NAMES", help="The outputs of which more is better.")
    ] = None,
    n: Count = None,
    level: Level = 0.95,
    stochastic: Annotated[bool, Option("--stochastic", help="Pair stochastic runs.")] = False,
    population: Annotated[int | None, Option(help="For those, if in fractions.")] = None,
    plot: Annotated[str, Option(help="What -o draws: forest or over_time.")] = "forest",
    given: Baseline = None,
    seed: Seed = 0,
    threads: Threads = None,
    cluster: Cluster = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find what each policy changes, with intervals. -o takes a table or a plot."""
    from compartments.analysis.policy.impact import check_plot

    check_destination(output, *TABLES, *PLOTS)
    check_plot(plot)
    subject = held(model, settings, given, output)
    with executor_at(cluster) as executor, progress_of("Running") as progress:
        found = subject.impact(
            items(scenarios),
            items(outputs),
            over=ends(over, "--over", subject, are_times=True),
            by=items(by),
            better=dict.fromkeys(items(higher) or [], "higher"),
            n=n,
            level=level,
            stochastic=stochastic,
            population=population,
            seed=seed,
            threads=threads,
            progress=progress,
            executor=executor,
        )
    details = {"sources": found.sources.reset_index(), "packages": found.packages.reset_index()}
    deliver(found, output, as_json, details, plot=partial(found.plot, choice(plot)))


def solve(
    model: ModelName,
    parameter: Annotated[str, Argument(metavar="NAME[=LOW:HIGH]", help="What to solve for.")],
    formula: Formula,
    equals: Annotated[float | None, Option(help="The target.")] = None,
    relative: Annotated[float | None, Option(help="Or a multiple of the baseline's.")] = None,
    at: Annotated[str | None, Option(metavar="TIME", help="When.")] = None,
    over: Over = None,
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="In force, though not for the baseline.")
    ] = None,
    n: Count = None,
    level: Level = 0.95,
    given: Baseline = None,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find the value at which an output meets a target. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject, (key, span) = held(model, settings, given, output), _name_and_rest(parameter)
    with progress_of("Searching") as progress:
        found = subject.solve_for(
            key,
            formula,
            equals,
            relative=relative,
            at=moment(at, "--at", subject),
            over=ends(over, "--over", subject, are_times=True),
            within=ends(span, key, subject, names_a_date(key, subject._spec)),
            scenario=scenario,
            n=n,
            level=level,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    deliver(found, output, as_json, {"value": found.value, "values": found.values})


def economics(
    model: ModelName,
    scenarios: Policies = None,
    over: Over = None,
    willingness: Annotated[
        float | None, Option(help="The most to pay for a unit of effect. Default: the spec's.")
    ] = None,
    n: Count = None,
    plot: Annotated[
        str, Option(help="What -o draws: frontier, plane, acceptability or evpi.")
    ] = "frontier",
    given: Baseline = None,
    seed: Seed = 0,
    threads: Threads = None,
    cluster: Cluster = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Compare policies by their costs and effects. -o takes a table or a plot."""
    from compartments.analysis.policy.cost_effectiveness import check_plot
    from compartments.analysis.results import figure

    check_destination(output, *TABLES, *PLOTS)
    check_plot(plot)
    subject = held(model, settings, given, output)
    if willingness is not None and subject._spec.economics:
        subject = subject.variant({"economics": {"willingness": willingness}})
    with executor_at(cluster) as executor, progress_of("Running") as progress:
        found = subject.cost_effectiveness(
            items(scenarios),
            over=ends(over, "--over", subject, are_times=True),
            n=n,
            seed=seed,
            threads=threads,
            progress=progress,
            executor=executor,
        )
    tables = _at_the_price(found)
    details = {key: table.reset_index() for key, table in tables.items()}
    deliver(found, output, as_json, details, plot=partial(found.plot, choice(plot)))
    for table in () if as_json else tables.values():
        deliver_text(f"\n{table.to_string(float_format=figure)}", None)


def best(
    model: ModelName,
    grid: Annotated[list[str], Argument(metavar="NAME[=LOW:HIGH]...", help="One or two.")],
    scenarios: Policies = None,
    formula: Annotated[
        str | None, Option("--outputs", metavar="FORMULA", help="Default: the net benefit.")
    ] = None,
    over: Over = None,
    higher: Higher = False,
    n: Annotated[int, Option("-n", "--n", help="Values from one end to the other.")] = 51,
    given: Baseline = None,
    threads: Threads = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Map which policy is best across one parameter or two. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject = prepared(model, settings, given, output)
    spans = dict(map(_name_and_rest, grid))
    with progress_of("Running") as progress:
        found = subject.best_policy(
            {
                key: choice(text and values_of_range(key, text, subject))
                for key, text in spans.items()
            },
            items(scenarios),
            formula,
            over=ends(over, "--over", subject, are_times=True),
            better="higher" if higher else "lower",
            n=n,
            threads=threads,
            progress=progress,
        )
    deliver(found, output, as_json)


def allocate(
    model: ModelName,
    levers: Annotated[list[str], Argument(metavar="LEVER[=PRICE]...", help="Parameters.")],
    budget: Annotated[float, Option(help="The most that may be spent.")],
    formula: Formula,
    over: Over = None,
    higher: Higher = False,
    n: Annotated[int, Option("-n", "--n", help="Improve the mean of so many draws.")] = 0,
    scenarios: Scenarios = None,
    seed: Seed = 0,
    threads: Threads = None,
    settings: Settings = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Split a budget among levers. -o takes a table or a plot."""
    check_destination(output, *TABLES, *PLOTS)
    subject, written = held(model, settings, scenarios, output), dict(map(_name_and_rest, levers))
    prices = numbers([text or "1" for text in written.values()], "A price", subject)
    with progress_of("Searching") as progress:
        found = subject.allocate(
            dict(zip(written, prices, strict=True)),
            budget,
            formula,
            better="higher" if higher else "lower",
            over=ends(over, "--over", subject, are_times=True),
            n=n,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    deliver(found, output, as_json, {"outcome": found.outcome})


def _name_and_rest(text: str) -> tuple[str, str | None]:
    """A name may hold = between its brackets."""
    if "=" not in text.rpartition("]")[2]:
        return text.strip(), None
    key, _, rest = text.rpartition("=")
    if not rest.strip():
        raise ModelError(f"'{text}' has nothing after its =. Give numbers there, or leave it out.")
    return key.strip(), rest.strip()


def _at_the_price(found: Any) -> dict[str, Any]:
    if found.willingness is None:
        return {}
    tables = {"net_benefit": found.net_benefit()}
    if found._has_inputs:
        worth = found.evppi().rename("value of learning it")
        worth["all the inputs"] = found.evpi(found.willingness).iloc[0]
        tables["information"] = worth[worth > 0].sort_values(ascending=False).to_frame()
    return tables
