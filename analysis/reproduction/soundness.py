"""The ways in which a model can have no R0, each with its explanation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from compartments.analysis.numerics import flushed
from compartments.analysis.reproduction.directions import netted
from compartments.analysis.reproduction.free_state import FreeStateFinder
from compartments.analysis.reproduction.linearisation import Linearisation
from compartments.analysis.sparse import SparseMatrices, totals_by
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import Values

_SAME_SLOPE = 1e-9  # relative, from two directions


@dataclass
class Faults:
    """The runs in which R0 is undefined, and why for the first that was found."""

    runs: Flags
    first: str | None = None

    def add(self, runs: Flags, explain: Callable[[int], str]) -> None:
        if self.first is None and runs.any():
            self.first = explain(int(runs.argmax()))
        self.runs |= runs


class Soundness:
    def __init__(self, finder: FreeStateFinder, linear: Linearisation) -> None:
        self.finder, self.linear, self.spec = finder, linear, finder.system.spec
        self._netted = netted(finder.system)
        self._names = np.array(list(self.spec.compartments))
        self._flow_names = np.array([str(flow) for flow in self.spec.flows])

    def check_state(self, values: Values, state: Array, at_rest: Flags, faults: Faults) -> None:
        faults.add(
            np.full(len(state), bool(self._netted)),
            lambda _: (
                f"There is no R0: {listing(map(str, self._netted))} holds gains and losses in one "
                "formula, as an SBML rate rule does, so new cases cannot be told from the rest. "
                "Write a flow for each term, from where its people come."
            ),
        )
        sizes = self.linear.sizes(values, self.linear.with_infinitesimal_cases(state))
        undefined = self.linear.crossing & np.isinf(sizes) & at_rest.all(axis=1, keepdims=True)
        faults.add(
            np.asarray(undefined.any(axis=1)),
            lambda run: (
                f"There is no R0: {listing(self._flow_names[undefined[run]])} divides by zero as "
                "the infected vanish. Give its limit, as in if(I > 1e-9, ..., LIMIT)."
            ),
        )
        running = self.linear.crossing & (np.abs(flushed(sizes)) > 0)
        faults.add(
            np.asarray(running.any(axis=1)),
            lambda run: (
                "There is no infection-free state, and so no R0: "
                f"{_flows(list(self._flow_names[running[run]]))} even when nobody is infected."
            ),
        )
        restless = self.finder.watched & ~at_rest
        faults.add(
            np.asarray(restless.any(axis=1)),
            lambda run: (
                "There is no infection-free state, and so no R0: with nobody infected, "
                f"{listing(self._names[restless[run]])} never comes to rest at zero or above. "
                "Check that entries and exits can balance, and that no flow is undefined there."
            ),
        )
        emptied = (state[:, self.finder.watched] == 0).all(axis=1)
        # With none, those at risk are written as a remainder, such as N - I - R.
        sources = {flow.source for flow in self.spec.flows if flow.new_case}
        if not sources.isdisjoint(self._names[self.finder.watched & ~self.finder.infected]):
            faults.add(np.asarray(emptied), lambda run: self._emptied(state[run]))

    def _emptied(self, state: Array) -> str:
        if state.any():
            return (
                f"There is no R0: with nobody infected, everybody ends up in "
                f"{listing(self._names[state > 0])}, leaving nobody at risk. "
                "Set the flows into it to zero, or let people return."
            )
        return (
            "There is no R0: with nobody infected, the population dies out. "
            "Add a flow of births or recruitment, or set the exits to zero."
        )

    def check_slopes(
        self, values: Values, state: Array, faults: Faults, moved: Flags | None = None
    ) -> None:
        """`moved[i, j]` says that an event takes people from compartment j to i."""
        infected = self.linear.infected
        mixes = np.sqrt(np.arange(2, len(infected) + 2))
        shares = self.linear.shares_for(values, state, mixes)
        one, other = (self.linear.slopes(values, state, shares, m) for m in (mixes, 7 / mixes**3))
        agree = np.isclose(one.entries, other.entries, rtol=_SAME_SLOPE, atol=0)
        rough = self.linear.crossing & (
            one.having(~(agree & np.isfinite(one.entries))).row_sums() > 0
        )
        faults.add(
            rough.any(axis=1),
            lambda run: (
                f"There is no R0: {listing(self._flow_names[rough[run]])} has no "
                "derivative at the infection-free state. If it divides by a sum of infected "
                "compartments, declare it as 'kind: proportional_relapse', or use share()."
            ),
        )
        links = self.linear.net_slopes(np.nan_to_num(one.entries))
        is_infected = self.finder.infected
        into_cases = (links.entries != 0) & is_infected[links.rows]
        causing = totals_by(links.columns, into_cases, len(is_infected)) > 0
        if moved is not None:
            links = SparseMatrices.of(np.abs(links.dense()) + moved)
        relays = causing & ~is_infected & links.reach(np.tile(is_infected, (len(state), 1)))
        faults.add(
            relays.any(axis=1),
            lambda run: (
                "R0 would be wrong: the infected pass into "
                f"{listing(self._names[relays[run]])}, from where cases arise without anybody else "
                "being infected. Mark it 'infected: true', as is usual for treatment with relapse."
            ),
        )


def _flows(names: Sequence[str]) -> str:
    return f"the flow {names[0]} runs" if len(names) == 1 else f"the flows {listing(names)} run"
