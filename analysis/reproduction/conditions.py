"""The five conditions under which R0 is a threshold (van den Driessche and Watmough 2002)."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartments.analysis.checks.finding import Finding, Verdict
from compartments.analysis.checks.region import Region
from compartments.analysis.equilibria.field import Field
from compartments.analysis.equilibria.stability import restricted_eigenvalues
from compartments.analysis.reproduction.next_generation import NextGeneration, Thresholds
from compartments.analysis.sparse import growth_rate
from compartments.specs.arrays import Array
from compartments.specs.errors import listing
from compartments.specs.formulas.tree import TIME, ZERO, Expr, name, substitute
from compartments.specs.spec import Flow

_ROUNDING, _SPARSE_ROUNDING = 1e-12, 1e-10  # of the fastest rate
_MOST_IN_A_FIELD = 600  # compartments


def conditions(method: NextGeneration, found: Thresholds, time: float) -> Iterator[Finding]:
    region, spec = Region(method.spec, at=time), method.spec
    sized = [(flow, flow.formula) for flow in method.system.written_flows if flow.moves_people]

    def moves_cases(flow: Flow) -> bool:
        return not spec.infected_set.isdisjoint((flow.source, flow.target))

    of_cases = [(f, s, None) for f, s in sized if moves_cases(f)]
    yield _finding("A1", "No flow of the infected is negative", region, of_cases)
    # Among the uninfected a negative flow, such as logistic growth, is one that runs the other way.
    outflows = [(f, -s, name(f.source)) for f, s in sized if f.source]
    outflows += [(f, s, name(f.target)) for f, s in sized if f.target and not moves_cases(f)]
    yield _finding("A2", "Nobody leaves an empty compartment", region, outflows)
    yield Finding("A3", "holds", "New cases enter only infected compartments.")
    nobody = dict.fromkeys(map(name, spec.infected), ZERO)
    inflows = [(f, -substitute(s, nobody), None) for f, s in sized if f.target in spec.infected_set]
    yield _finding("A4", "With nobody infected, nobody becomes so", region, inflows)
    yield _stability(method, found, time)


def _finding(
    condition: str, claim: str, region: Region, tests: Sequence[tuple[Flow, Expr, Expr | None]]
) -> Finding:
    """Each test is a flow, what must not be negative, and the compartment to empty first."""
    unproved = [test for test in tests if not region.proves_nonnegative(*test[1:])]
    if refuted := [str(test[0]) for test in unproved if region.negative_example(*test[1:])]:
        return Finding(condition, "fails", f"{claim}: not so for {listing(refuted)}.")
    if unproved:
        flows = listing(str(test[0]) for test in unproved)
        return Finding(condition, "undecided", f"{claim}: not shown for {flows}.")
    return Finding(condition, "holds", f"{claim}.")


def _growth(method: NextGeneration, state: Array, time: float) -> tuple[float, float]:
    """The fastest among the uninfected, of the changes that keep every total; and its rounding."""
    field = Field(method.system, time)
    healthy = np.flatnonzero(~field.infected)
    jacobian = field.jacobian_beside(state[0, field.kept], np.empty(0), field.infected)
    growth = restricted_eigenvalues(jacobian, field.conserved, healthy).real.max(initial=-np.inf)
    return growth, _ROUNDING * np.abs(jacobian).max(initial=0)


def _sparse_growth(method: NextGeneration, state: Array, time: float) -> tuple[float, float]:
    """Totals are not kept here, so a closed population is one of many free states."""
    finder, values = method.finder, {**method.system.values, TIME: time}
    jacobian = finder.dynamics_of(values, np.arange(1))(state).jacobian
    jacobian = jacobian.among(finder.watched & ~finder.infected)
    rounding = _SPARSE_ROUNDING * np.abs(jacobian.entries).max(initial=0)
    return growth_rate(jacobian.of_run(0), -2 * rounding), rounding


def _stability(method: NextGeneration, found: Thresholds, time: float) -> Finding:
    """V has been checked already; this is the part among the uninfected."""
    claim = "Without new cases, the infection-free state is stable"
    if found.free.growth.any():
        return Finding("A5", "undecided", f"{claim}: only its make-up is steady, not its size.")
    is_large = len(method.system.states) > _MOST_IN_A_FIELD
    growth, rounding = (_sparse_growth if is_large else _growth)(method, found.state, time)
    verdict: Verdict = (
        "holds" if growth < -rounding else "fails" if growth > rounding else "undecided"
    )
    ending = {
        "holds": ".",
        "fails": ": not so, for the uninfected move away from it.",
        "undecided": ": it is one of many, so R0 is the threshold for this one only.",
    }
    return Finding("A5", verdict, claim + ending[verdict])
