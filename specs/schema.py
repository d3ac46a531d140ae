"""Every key that a spec may hold. The reader, the writer and the JSON Schema all follow this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from compartments.specs.kinds import KINDS, keys_of
from compartments.specs.likelihoods import FAMILIES

FORMAT_VERSION = 1


# The sections whose entries formulas can name, and what to call one entry of each.
NAMED_SECTIONS = {
    "compartments": "compartment",
    "parameters": "parameter",
    "define": "definition",
    "series": "series",
    "observe": "observation",
}
SECTIONS = {**NAMED_SECTIONS, "flows": "flow", "events": "event", "scenarios": "scenario"}


@dataclass(frozen=True)
class Scalar:
    kind: Literal["text", "formula", "flag"]
    about: str
    choices: tuple[str, ...] = ()
    by_group: bool = False  # whether a mapping from groups to such values may stand for one


@dataclass(frozen=True)
class ListOf:
    """A list. Unless it has a fixed length, one item may stand for the list of it."""

    item: Scalar
    length: int | None = None


@dataclass(frozen=True)
class Record:
    """Fixed keys. A scalar in its place is short for the key `short`.

    With `or_several`, a list of such records may stand for one.
    """

    about: str
    fields: Mapping[str, "Shape"] = field(default_factory=dict)
    short: str | None = None
    required: tuple[str, ...] = ()
    or_several: bool = False


@dataclass(frozen=True)
class Table:
    """Keys that the user chooses. With `or_one`, a single entry may stand for them all."""

    about: str
    entry: "Shape"
    or_one: bool = False


Shape: TypeAlias = Scalar | ListOf | Record | Table


def _text(about: str, *choices: str) -> Scalar:
    return Scalar("text", about, choices)


def _formula(about: str) -> Scalar:
    return Scalar("formula", about)


def _by_group(about: str) -> Scalar:
    return Scalar("formula", about, by_group=True)


_LABEL = _text("What to call it in tables and pictures.")
_SYMBOL = _text("How to typeset it, such as beta_H or R_0^*.")
_PRIOR = _text("Its distribution, such as lognormal(0.3, 0.2) or beta(mean=0.3, sd=0.1).")
_BY = {"by": ListOf(_text("The axes that it ranges over."))}
_DESCRIPTIVE = {
    "label": _LABEL,
    "symbol": _SYMBOL,
    "unit": _text("Its unit, shown in tables."),
    "source": _text("Where the value comes from."),
}

_READING: dict[str, Shape] = {
    "time": ListOf(_text("The column of times, or the columns of year, month and day.")),
    "columns": Table("The column for each observation.", _text("A column's header.")),
    "where": Table("Keep only rows with these values.", ListOf(_text("Values to keep."))),
    "without": Table("Leave out rows with these values.", ListOf(_text("Values to leave out."))),
    "combine": _text("What to do with several rows for one time.", "sum", "mean"),
    "per": _text("A column to divide the others by."),
    "names": _text("In a long table, the column that names each row's series."),
    "values": _text("In a long table, the column of numbers."),
    "period": _text("What each time stands for, such as week ending, or year ending June."),
    "weeks": _text("Whether numbered weeks are the CDC's or ISO's.", "mmwr", "iso"),
    "missing": ListOf(_text("Further signs of a missing value, such as -99.")),
    "day_first": Scalar("flag", "Whether 01/02/2015 is in February."),
    "sheet": _text("Which sheet of a workbook."),
    "decimal": _text("The decimal mark, where the numbers leave it in doubt.", ".", ","),
}
READING_KEYS = tuple(_READING)

_TIME = Record(
    "The span of a run.",
    {
        "unit": _text("The unit of time, such as year or day."),
        "start": _formula("When every run begins: a number or a date. Default: 0."),
        "end": _formula("When a run ends, unless other times are asked for."),
        "origin": _text("The date of t = 0, such as 2020-03-01. Default: a dated start."),
        "from_equilibrium": Scalar("flag", "Whether runs begin where the declared start settles."),
    },
)
_COMPARTMENT = Record(
    "A compartment, or just its initial value.",
    {
        **_BY,
        "initial": _by_group("Its size at the start: a number or a formula of parameters."),
        "infected": Scalar("flag", "Whether its members count as cases, for R0."),
        "range": ListOf(_formula("Bounds of the initial value, for fits and sensitivity."), 2),
        "prior": _PRIOR,
        **_DESCRIPTIVE,
    },
    short="initial",
)
_PARAMETER = Record(
    "A parameter, or just its value.",
    {
        **_BY,
        "value": _by_group("A number, or a formula of other parameters."),
        "range": ListOf(_formula("Its bounds, for fits and sensitivity."), 2),
        "prior": _PRIOR,
        **_DESCRIPTIVE,
    },
    short="value",
    required=("value",),
)
_DEFINITION = Record(
    "A named formula of parameters, compartments and t.",
    {**_BY, "formula": _by_group("The formula."), **_DESCRIPTIVE},
    short="formula",
    required=("formula",),
)
_MATRIX = Record(
    "A parameter for each pair of groups.",
    {
        "rows": _text("Who a row is, and the axis, as in: susceptible in age."),
        "columns": _text("Who a column is, and the axis, as in: infectious in age."),
        "values": _by_group("For each row's group, the value for each column's."),
        "sparse": Scalar("flag", "Whether the pairs that 'values' leaves out are zero."),
        "file": _text("In place of values, a table of rows and columns, or a list of pairs."),
        "pairs": Table("The file's columns.", _text("The one for this role, or for the value.")),
        "both_ways": Scalar("flag", "Whether each pair in the file stands for its reverse too."),
        "sheet": _READING["sheet"],
        "order": _text(
            "Match the file's rows and columns by label, or by the axis's order.", "labels", "axis"
        ),
        "range": ListOf(_formula("The bounds of every entry, for fits and sensitivity."), 2),
        **_DESCRIPTIVE,
    },
)
MATRIX_FILE_KEYS = ("file", "sheet", "order", "pairs", "both_ways")
_SERIES = Record(
    "An input over time.",
    {
        **_BY,
        "times": ListOf(_formula("Increasing times.")),
        "values": ListOf(_formula("One value for each time. With a file, its column of numbers.")),
        "file": _text("A data file, in place of times and values."),
        **{key: shape for key, shape in _READING.items() if key not in ("columns", "values")},
        "columns": Table("The column to read.", _text("Its header, or its label."), or_one=True),
        "growth": ListOf(_formula("From each time on, in a unit of time: 0.05 is a rise of 5%.")),
        "between": _text("Between the times. Default: hold.", "hold", "linear"),
        "range": ListOf(_formula("The bounds of each value, which becomes a parameter."), 2),
        "prior": _PRIOR,
        **_DESCRIPTIVE,
    },
    required=("times", "values"),
)
_OBSERVATION = Record(
    "Something to report or to fit, or just its formula.",
    {
        **_BY,
        "formula": _formula("A formula; with a window it may use count, ever, mean and others."),
        "window": _formula("The length of time that it covers, or since_start."),
        "ending": Scalar("flag", "Whether the window ends at t instead of starting there."),
        "lag": _formula("How late it is seen: its value at t is that of t - lag."),
        **_DESCRIPTIVE,
    },
    short="formula",
    required=("formula",),
)
_SCENARIO = Record(
    "A change of values, for all of a run or part of it.",
    {
        "at": _formula("When the change begins. Default: before the run."),
        "until": _formula("When it ends. Default: never."),
        "phase_in": _formula("How long after 'at' the change takes to be reached, linearly."),
        "include": ListOf(_text("Other scenarios, of which this is a package.")),
        "set": Table("New values.", _by_group("The new value.")),
        "scale": Table("Factors.", _by_group("What to multiply by.")),
        "trend": Table(
            "New trends, from the level reached at 'at'.",
            _by_group("The growth in each unit of time: -0.05 is a fall of 5%."),
        ),
        "label": _LABEL,
    },
)
_MOVE = Record(
    "People who move at an instant.",
    {
        "from": ListOf(_text("The source, or several. Without it, people enter the system.")),
        "to": ListOf(_text("The target. Without it, people leave the system.")),
        "along": _text("An axis: people move to its next group, and from the last to 'to'."),
        "share": _formula("The part of the source that moves."),
        "total": _formula("How many move, if there are so many."),
    },
    or_several=True,
)
_EVENT = Record(
    "Something that happens at an instant.",
    {
        "at": _formula("When it happens, or first happens."),
        "every": _formula("The time between its repeats."),
        "until": _formula("The latest time for a repeat. Default: no end."),
        "when": _formula("A test. It happens each time that this turns true."),
        "once": Scalar("flag", "Whether it happens only the first time."),
        "at_start": Scalar("flag", "Whether it happens if the test holds at the start."),
        "move": _MOVE,
        "set": Table("New values from then on.", _by_group("The new value.")),
        "label": _LABEL,
        "symbol": _SYMBOL,
    },
)
_SCENARIOS_IN_FORCE = ListOf(_text("The scenarios that were in force."))
_DATASET = Record(
    "Data of one scenario or one replicate, or just their file.",
    {
        "data": _text("Their file. Default: the fit's."),
        "scenario": _SCENARIOS_IN_FORCE,
        **_READING,
    },
    short="data",
)
_TARGET = Record(
    "An estimate with its interval, or a range to stay within.",
    {
        "output": _text("A name or a formula. Default: the target's own name."),
        "at": _formula("Its time. Needed unless the output is the same at every time."),
        "scenario": _SCENARIOS_IN_FORCE,
        "value": _formula("The estimate."),
        "interval": ListOf(_formula("The estimate's 95% interval."), 2),
        "within": ListOf(_formula("The range. An end may be inf or -inf."), 2),
        "source": _DESCRIPTIVE["source"],
    },
)
_NOISE = Record(
    "A noise level, or just its prior.",
    {"series": ListOf(_text("The series that share it.")), "prior": _PRIOR},
    short="prior",
)
_FIT = Record(
    "Defaults for fitting.",
    {
        "data": _text("The data file, relative to this one."),
        "datasets": Table("Data from several scenarios, or in several files.", _DATASET),
        "replicates": _text("The column that tells replicates apart, or true if there is none."),
        "difference": ListOf(_text("Running totals, to be fitted by their increases.")),
        "targets": Table("Published figures to fit.", _TARGET),
        "estimate": ListOf(_text("Parameters, or initial values such as I(0).")),
        "loss": Table(
            "What to minimise, for all series or for each.",
            _text(f"One of {', '.join(FAMILIES)}. Default: the first."),
            or_one=True,
        ),
        "weights": Table("Weights of the squared residuals.", _formula("A number, or a column.")),
        "standard_errors": Table("Known noise.", _formula("A number, or a column.")),
        "trials": Table("For the binomial loss.", _formula("A number, or a column.")),
        "noise": Table("Noise levels that are shared, or have priors.", _NOISE),
        "priors": Scalar("flag", "Whether the best fit uses the priors, as sampling does."),
        "pool": ListOf(_text("Parameters whose groups are drawn towards a common value.")),
        "smooth": ListOf(_text("Series whose fitted knots are drawn towards a steady trend.")),
        "spreads": Table("Of what is pooled or smoothed.", _text("A number, or a prior.")),
        "constraints": ListOf(_formula("Inequalities between parameters.")),
        **_READING,
    },
)
_FITTED = Record(
    "How a saved fit was made.",
    {
        "loss": _formula("The loss reached."),
        "starts": _formula("How many starts were tried."),
        "seed": _formula("The seed."),
        "version": _text("The release of compartments."),
        "caveats": ListOf(_text("Doubts about the fit, which go with every result of this model.")),
        "data_sha256": _text("A hash of the data points."),
    },
)
_DRAWS = Record(
    "A table of values that go together, with a row for each draw; or just its file.",
    {
        "file": _text("The file, relative to this one."),
        "columns": ListOf(_text("The names to take from it. Default: all that the model has.")),
        "method": _text("What made them, if they are a fit's own.", "posterior", "bootstrap"),
        "sha256": _text("A hash of the file, as it was saved."),
    },
    short="file",
)
_COSTS = {
    "running": _formula("Per unit time, added up over the run."),
    "final": _formula("At the end of the run."),
}
_CONTROL = Record(
    "An optimal control problem.",
    {
        "vary": Table("What may change over time.", ListOf(_formula("Its bounds, or inf."), 2)),
        "minimize": Record("The cost.", _COSTS, short="running"),
        "maximize": Record("A benefit, in place of a cost.", _COSTS, short="running"),
        "budget": Record("A limit on spending.", {**_COSTS, "at_most": _formula("The limit.")}),
    },
)
_ECONOMICS = Record(
    "Costs and effects, for cost-effectiveness.",
    {
        "cost": _formula("For each unit of time."),
        "effect": _formula("For each unit of time. More is better."),
        "discount": _formula("For each year, such as 0.03. Default: none."),
        "discount_effect": _formula("If that of effects differs."),
        "willingness": _formula("The most that would be paid for a unit of effect."),
    },
)
_DIAGRAM = Record(
    "How to draw the model.",
    {
        "positions": Table("Pinned places.", ListOf(_formula("Column and row."), 2)),
        "boxes": Table("Compartments to box together, by title.", ListOf(_text("Their names."))),
        "stubs": ListOf(_text("Flows to draw as short stubs, such as deaths that are reborn.")),
    },
)


def _flow() -> Record:
    users: dict[str, list[str]] = {}
    for kind in KINDS.values():
        for key in keys_of(kind):
            users.setdefault(key, []).append(kind.name)
    return Record(
        "A flow of people.",
        {
            "from": ListOf(_text("The source, or several. Without it, people enter the system.")),
            "to": ListOf(_text("The target. Without it, people leave the system.")),
            "along": _text("An axis: people move to its next group, and from the last to 'to'."),
            "across": _text("As in 'b in area': people move to each other group b."),
            "kind": _text("How its size is worked out. Default: linear.", *KINDS),
            "stages": _formula("Into how many stages to divide the stay that this flow ends."),
            "reversible": Scalar("flag", "Whether it is a forward flow less a backward one."),
            "symbol": _SYMBOL,
            **{key: _formula(f"For kind {', '.join(kinds)}.") for key, kinds in users.items()},
            "rate": _formula("Per member of the source, per unit time."),
            "total": _formula("People per unit time."),
            "new_case": Scalar("flag", "Whether it counts as new cases, for R0."),
            "label": _LABEL,
        },
    )


def spec_shape() -> Record:
    """The shape of a whole spec, with the flow kinds registered so far."""
    removable = {section: ListOf(_text("Names to delete.")) for section in SECTIONS}
    return Record(
        "A compartment model.",
        {
            "format": _formula(f"The version of the spec format. Default: {FORMAT_VERSION}."),
            "name": _text("A short name."),
            "title": _text("A title for reports."),
            "description": _text("What the model is for, and what to know before using it."),
            "source": _text("Where the model comes from."),
            "extends": _text("The base model: a bundled name, or a path relative to this file."),
            "remove": Record("What to delete from the base model.", removable),
            "time": _TIME,
            "axes": Table("Ways to divide people.", ListOf(_text("The groups, or how many."))),
            "compartments": Table("The compartments.", _COMPARTMENT),
            "parameters": Table("The parameters.", _PARAMETER),
            "matrices": Table("Parameters by pairs of groups.", _MATRIX),
            "define": Table("Named formulas.", _DEFINITION),
            "series": Table("Inputs over time.", _SERIES),
            "flows": Table("The flows.", _flow()),
            "events": Table("What happens at an instant.", _EVENT),
            "observe": Table("The observations.", _OBSERVATION),
            "scenarios": Table("Named changes of values.", _SCENARIO),
            "apply": ListOf(_text("The scenarios that are in force.")),
            "fit": _FIT,
            "fitted": _FITTED,
            "draws": _DRAWS,
            "resumed": Table("What a restarted run had reached.", _formula("A number.")),
            "control": _CONTROL,
            "economics": _ECONOMICS,
            "diagram": _DIAGRAM,
        },
    )
