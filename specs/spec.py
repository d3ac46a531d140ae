"""A model as declared: what the reader produces and every other layer starts from."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, TypeVar

from compartments.specs.calibration import DrawsFile, FitSettings
from compartments.specs.document import Document
from compartments.specs.errors import ModelError, Place
from compartments.specs.formulas.tree import Expr, name, names_in
from compartments.specs.priors import Prior

if TYPE_CHECKING:
    from compartments.specs.strata.axes import Strata

Range: TypeAlias = tuple[float, float]
Anchor: TypeAlias = Literal["starting", "ending", "since_start"]

NEVER = 1e300  # the time of a scenario that is meant not to happen
MOST_IN_FULL = 2000  # compartments


@dataclass(frozen=True)
class Time:
    unit: str
    start: float
    end: float | None
    origin: date | None
    first_day: datetime | None = None  # the start, if it was written as a date
    from_equilibrium: bool = False

    def end_or_ask(self, instead: str) -> float:
        if self.end is None:
            raise ModelError(f"The spec has no end time. Add 'time: {{end: ...}}', or {instead}.")
        return self.end


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A named formula. Parameters and definitions are just this."""

    name: str
    formula: Expr
    place: Place
    range: Range | None = None
    prior: Prior | None = None
    label: str = ""
    unit: str = ""
    source: str = ""
    symbol: str = ""


@dataclass(frozen=True, kw_only=True)
class Compartment(Quantity):
    """Its formula is its initial value."""

    infected: bool = False


@dataclass(frozen=True, kw_only=True)
class Series(Quantity):
    times: tuple[Expr, ...]
    values: tuple[Expr, ...]  # with `growth`, just the first
    growth: tuple[Expr, ...]
    between: str


@dataclass(frozen=True)
class Window:
    anchor: Anchor
    width: Expr


@dataclass(frozen=True, kw_only=True)
class Observation(Quantity):
    window: Window | None = None
    lag: Expr | None = None


@dataclass(frozen=True)
class Flow:
    """One branch of a declared flow: one source, one target. None is the outside."""

    name: str
    kind: str
    source: str | None
    target: str | None
    formula: Expr  # people per unit time
    keys: Mapping[str, Expr]  # its kind's keys, as written
    new_case: bool
    label: str
    place: Place
    stages: int = 0  # as declared
    reversible: bool = False
    symbol: str = ""
    regroups: str = ""  # in an outline: which other group it leads to, in words

    @property
    def moves_people(self) -> bool:
        return self.source != self.target

    def __str__(self) -> str:
        return f"{self.name} ({self.source or 'outside'} -> {self.target or 'outside'})"


class Move(NamedTuple):
    """People whom an event takes from one place to another. None is the outside."""

    name: str
    source: str | None
    target: str | None
    size: Expr  # a share of the source, or a number of people
    is_share: bool

    def __str__(self) -> str:
        return f"{self.name} ({self.source or 'outside'} -> {self.target or 'outside'})"


class IndexedRoutes(list[Flow | Move]):
    """With their places, by name and by target."""

    def __init__(self, routes: Iterable[Flow | Move]) -> None:
        super().__init__(routes)
        self.named: dict[str, list[int]] = {}
        self.entering: dict[str | None, list[int]] = {}
        for index, route in enumerate(self):
            self.named.setdefault(route.name, []).append(index)
            self.entering.setdefault(route.target, []).append(index)


@dataclass(frozen=True, kw_only=True)
class Event:
    """It has `at`, and perhaps `every` and `until`; or else it has `when`."""

    name: str
    label: str
    symbol: str
    place: Place
    at: Expr | None
    every: Expr | None
    until: Expr | None
    when: Expr | None
    once: bool
    at_start: bool | None  # whether a test that holds at the start fires; None if it is not said
    moves: tuple[Move, ...]
    set: Mapping[str, Expr]

    @property
    def routes(self) -> Iterator[Flow]:
        """Its moves, as flows of the kind "event", to be drawn and listed with the others."""
        for move in self.moves:
            size = move.size * name(move.source) if move.is_share and move.source else move.size
            ends = (move.source, move.target)
            yield Flow(
                self.name,
                "event",
                *ends,
                size,
                {},
                False,
                self.label,
                self.place,
                symbol=self.symbol,
            )

    @property
    def formulas(self) -> list[Expr]:
        timing = filter(None, (self.at, self.every, self.until, self.when))
        return [*timing, *(move.size for move in self.moves), *self.set.values()]


@dataclass(frozen=True)
class Scenario:
    name: str
    label: str
    place: Place
    at: Expr | None
    until: Expr | None
    set: Mapping[str, Expr]
    scale: Mapping[str, Expr]
    phase_in: Expr | None
    trend: Mapping[str, Expr]
    include: tuple[str, ...]

    @property
    def changed(self) -> list[str]:
        return list({**self.set, **self.scale, **self.trend})

    @property
    def formulas(self) -> list[Expr]:
        """Those of its changes."""
        return [*self.set.values(), *self.scale.values(), *self.trend.values()]

    @property
    def timing(self) -> list[Expr]:
        return list(filter(None, (self.at, self.until, self.phase_in)))


@dataclass(frozen=True, kw_only=True)
class Economics:
    """`cost` and `effect` are for each unit of time, and the discounts for each year."""

    cost: Expr
    effect: Expr
    discount: Expr
    discount_effect: Expr
    willingness: Expr | None

    @property
    def formulas(self) -> list[Expr]:
        return list(filter(None, vars(self).values()))


@dataclass(frozen=True)
class DiagramSettings:
    positions: Mapping[str, tuple[float, float]]
    stubs: tuple[str, ...] | None
    boxes: Mapping[str, tuple[str, ...]] | None


@dataclass(frozen=True)
class ControlSettings:
    bounds: Mapping[str, Range]
    cost: Expr
    maximize: bool
    spending: Expr | None
    budget: float


class Revaluation(NamedTuple):
    """How a spec differs from another that has the same equations."""

    template: "Spec"
    values: Mapping[Expr, float]


@dataclass(frozen=True, eq=False)
class Spec:
    """Formulas are as written: names in them are not yet replaced by what they stand for."""

    name: str
    title: str
    description: str
    source: str
    time: Time
    compartments: Mapping[str, Compartment]
    parameters: Mapping[str, Quantity]
    definitions: Mapping[str, Quantity]
    series: Mapping[str, Series]
    flows: tuple[Flow, ...]
    observations: Mapping[str, Observation]
    scenarios: Mapping[str, Scenario]
    applied: tuple[str, ...]  # with the parts of each package
    fit: FitSettings
    diagram: DiagramSettings
    document: Document
    expanded: Document  # the same, with any groups written out
    strata: "Strata | None" = None
    control: ControlSettings | None = None
    economics: Economics | None = None
    draws: DrawsFile | None = None
    # What it, or the model that it varies, was read from: its own file, then any others.
    files: tuple[Path, ...] = ()
    events: Mapping[str, Event] = field(default_factory=dict)
    # In a restarted model, what the run had reached apart from its compartments.
    resumed: Mapping[str, float] = field(default_factory=dict)
    # The stages of each compartment that has them, and the spec before it was divided.
    stages: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unstaged: "Spec | None" = None
    # The caveats of the fit that its values came from.
    inherited_notes: tuple[str, ...] = ()
    # The inputs that are not to be drawn, whatever their priors.
    held: tuple[str, ...] = ()
    # No argument, so that `replace` does not carry it over to other equations.
    revaluation: Revaluation | None = field(default=None, init=False)

    @property
    def template(self) -> "Spec":
        """The spec whose compiled equations this one shares. Its plain values may differ."""
        return self.revaluation.template if self.revaluation else self

    @property
    def is_vast(self) -> bool:
        """Whether its groups are too many for any method that needs a full matrix."""
        return self.strata is not None and len(self.declared_compartments) > MOST_IN_FULL

    def refuse_if_vast(self, subject: str, remedy: str = "Use fewer groups.") -> None:
        if self.is_vast:
            raise ModelError(f"{subject} takes up to {MOST_IN_FULL:,} compartments. {remedy}")

    @property
    def applied_by_name(self) -> list[str]:
        """The scenarios in force, less those that are parts of another."""
        parts = {part for key in self.applied for part in self.scenarios[key].include}
        return [key for key in self.applied if key not in parts]

    @property
    def is_resumed(self) -> bool:
        """Whether the events of its first instant have happened already."""
        return "t" in self.resumed

    @property
    def routes(self) -> list[Flow]:
        """The flows, and then the events' moves."""
        return [*self.flows, *(route for event in self.events.values() for route in event.routes)]

    @cached_property
    def symbols(self) -> dict[str, str]:
        """How the names that say so are to be typeset."""
        entries = {**self.compartments, **self.named_formulas, **self.observations}
        return {key: entry.symbol for key, entry in entries.items() if entry.symbol}

    @cached_property
    def flows_and_moves(self) -> IndexedRoutes:
        return IndexedRoutes([*self.flows, *self.moves])

    @property
    def moves(self) -> list[Move]:
        return [move for event in self.events.values() for move in event.moves]

    @property
    def declared_compartments(self) -> Mapping[str, Compartment]:
        """With those that are in stages as one."""
        return (self.unstaged or self).compartments

    @cached_property
    def infected(self) -> list[str]:
        return [key for key, compartment in self.compartments.items() if compartment.infected]

    @cached_property
    def infected_set(self) -> frozenset[str]:
        return frozenset(self.infected)

    @cached_property
    def named_formulas(self) -> dict[str, Quantity]:
        """Everything that a flow can name, apart from the compartments."""
        return {**self.parameters, **self.definitions, **self.series}

    @property
    def observable(self) -> list[str]:
        """The names that a column of data may stand for."""
        return [*self.observations, *self.compartments, *self.definitions]

    @cached_property
    def overridden(self) -> dict[str, str]:
        """The names whose own values go unused, each with the scenario in force that sets it."""
        found: dict[str, str] = {}
        used: set[str] = set()
        for scenario in (self.scenarios[key] for key in self.applied):
            # A scenario's formulas see the values as they were before it.
            used |= self.behind(*scenario.formulas)
            if scenario.at is None and scenario.until is None:
                found |= {key: scenario.name for key in scenario.set if key not in used}
        return found

    def behind(self, *formulas: Expr) -> set[str]:
        """The names that these use, directly or not."""
        entries, found, waiting = self.named_formulas, set(), names_in(*formulas)
        while waiting:
            if (key := waiting.pop()) in entries and key not in found:
                found.add(key)
                waiting += names_in(entries[key].formula)
        return found

    @property
    def ranges(self) -> dict[str, Range]:
        """Of the inputs that a study can usefully vary."""
        idle = self.overridden
        return {key: e.range for key, e in self.inputs.items() if e.range and key not in idle}

    @cached_property
    def inputs(self) -> dict[str, Quantity]:
        """What a study may vary: the parameters, and the initial values as `I(0)`."""
        starts = {initial_name(key): entry for key, entry in self.declared_compartments.items()}
        return {**(self.unstaged or self).parameters, **starts}


def initial_name(compartment: str) -> str:
    return f"{compartment}(0)"


def unused_name(word: str, taken: Container[str]) -> str:
    while word in taken:
        word += "_"
    return word


Entry = TypeVar("Entry", bound=Quantity)
