"""A run's variables and their rates, with the language's shorthands written out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    names_in,
    number,
    postorder,
    substitute,
    total,
)
from compartments.specs.observations import WINDOW_NODES, Tally
from compartments.specs.running import RunningSystem, just_before
from compartments.specs.spec import Event, unused_name

_SHORTHANDS = ("smooth", "mod")
_NEARLY_NONE = 1e-11  # of the people at the start


class Motion:
    """`rates` and `initial` are by state: the compartments, then any `totals`, then the lags.

    `observed` holds the formulas that will be evaluated along the run. If it `is_frozen`,
    time stands still at the start.
    """

    def __init__(
        self,
        system: RunningSystem,
        integrands: Sequence[Expr] = (),
        observed: Sequence[Expr] = (),
        totals: Mapping[Expr, Expr] | None = None,
        is_frozen: bool = False,
    ) -> None:
        self.system = system
        self.totals = totals = totals or {}
        self.lags: dict[Expr, Expr] = {}  # the state of each smooth()
        self._written: dict[Expr, Expr] = {}
        self.rates = dict(zip(system.states, system.derivatives, strict=True)) | dict(totals)
        self.initial = dict(zip(system.states, system.initial, strict=True))
        self.initial |= dict.fromkeys(totals, ZERO)
        in_events = [formula for event in system.events for formula in event.formulas]
        nodes = postorder([*self.rates.values(), *integrands, *in_events, *observed])
        self.tallies: list[Tally] = [node.value for node in nodes if node.op == "tally"]
        self._is_plain = not (is_frozen or any(node.op in _SHORTHANDS for node in nodes))
        if is_frozen:
            self._written[TIME] = number(system.spec.time.start)
        # Writing a lag out adds its state.
        rates = {state: self.plain(rate) for state, rate in list(self.rates.items())}
        self.rates |= rates
        for formula in observed:
            self.plain(formula)
        self.integrands = tuple(map(self.plain, integrands))
        self.events = tuple(map(self._plain_event, system.events))

    def plain(self, formula: Expr) -> Expr:
        for node in [] if self._is_plain else postorder([formula], self._written):
            if node not in self._written:
                self._written[node] = self._write_out(node, [self._written[a] for a in node.args])
        return self._written.get(formula, formula)

    def named(self, is_observed: bool) -> set[Expr]:
        """What has one value while a run slides: each flow(), and to an observer any name."""
        system = self.system
        keys = [key for key in system.spec.definitions if is_observed or key.startswith("flow(")]
        nodes = [
            *(system.meanings[name(key)] for key in keys),
            *(system.flows if is_observed else ()),
        ]
        return {self._written.get(node, node) for node in nodes if node.args}

    def shared_out(self) -> dict[Expr, Expr]:
        """The sums among whose members an outflow is shared, each with a size that counts as empty.

        At zero itself the shares would be 0/0, and a slide along it could not be followed.
        """
        system, sums = self.system, []
        for flow, size in zip(system.spec.flows, system.flows, strict=True):
            bottoms = (node.args[1] for node in postorder([size]) if node.op in ("/", "share"))
            sums += [b for b in bottoms if b.op == "+" and flow.source in names_in(b)]
        nearly_none = number(_NEARLY_NONE) * apply("max", total(system.initial), ONE)
        return dict.fromkeys(sums, nearly_none)

    def at_start(self, formula: Expr) -> Expr:
        """Before anything has happened."""
        start = {TIME: number(self.system.spec.time.start)}
        return substitute(formula, self.initial | self.system.before_events | start)

    def _write_out(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "smooth":
            return self._lag(node, *args)
        if node.op in WINDOW_NODES:  # these stand for results, and are looked up as they are
            return node
        expansion = FUNCTIONS[node.op].expansion if node.op in _SHORTHANDS else None
        return expansion(*args) if expansion else Expr(node.op, args, node.value)

    def _lag(self, node: Expr, subject: Expr, time: Expr) -> Expr:
        title = unused_name(node.value, {state.value for state in self.lags.values()})
        self.lags[node] = state = name(title)
        self.rates[state] = (subject - state) / time
        reached = self.system.spec.resumed.get(title)
        self.initial[state] = (
            self.at_start(just_before(subject)) if reached is None else number(reached)
        )
        return state

    def _plain_event(self, event: Event) -> Event:
        return replace(
            event,
            when=event.when and self.plain(event.when),
            moves=tuple(move._replace(size=self.plain(move.size)) for move in event.moves),
            set={key: self.plain(formula) for key, formula in event.set.items()},
        )
