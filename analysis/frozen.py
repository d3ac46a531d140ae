"""What the analyses that freeze the rates (R0, equilibria, bifurcations) make of the rest."""

from collections.abc import Iterator

from compartments.specs.clock import shown_time
from compartments.specs.errors import listing, short_listing
from compartments.specs.formulas.timing import has_smooth
from compartments.specs.formulas.tree import Expr, depending_on, names_in, postorder
from compartments.specs.spec import Spec
from compartments.specs.system import System


def frozen_notes(system: System, time: float) -> Iterator[str]:
    when = shown_time(time, system.spec.time)
    if "t" in names_in(*system.flows):
        yield f"Rates change over time. They are frozen at t = {when}."
    yield from left_out(system, f"by t = {when}")


def left_out(system: System, by_when: str) -> Iterator[str]:
    spec = system.spec
    if note := _events_left_out(spec, by_when):
        yield note
    if has_smooth(*system.flows):
        yield "Each smooth() is taken to have caught up with what it follows."


def _events_left_out(spec: Spec, by_when: str) -> str | None:
    if not spec.events:
        return None
    note = f"Events are left out ({short_listing(spec.events)}), so this is of the flows alone."
    settings = {
        key: None for e in spec.events.values() for key in e.set if key not in spec.compartments
    }
    if settings:
        note += f" What they set ({listing(list(settings)[:6])}) is as a run has it {by_when}."
    if any(event.moves and (event.every or event.when) for event in spec.events.values()):
        note += " Repeated moves can decide whether an epidemic persists: see a long run."
    return note


def lags_of_state(system: System) -> list[Expr]:
    """The smooth() nodes in the flows that follow a compartment, inner ones first."""
    moving = depending_on(system.flows, set(system.states))
    return [node for node in postorder(system.flows) if node.op == "smooth" and node in moving]
