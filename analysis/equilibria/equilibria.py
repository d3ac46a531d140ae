"""Every non-negative equilibrium that a search finds, with its stability."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from compartments.analysis import arguments
from compartments.analysis.arguments import Moment
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.equilibria.face import Face
from compartments.analysis.equilibria.field import MOST_SEARCHED, Field
from compartments.analysis.equilibria.floors import SAME_SIZE, floors_of
from compartments.analysis.equilibria.search import affordable_starts, search
from compartments.analysis.equilibria.stability import eigenvalues_at, is_stable, rounding_of
from compartments.analysis.frozen import frozen_notes
from compartments.analysis.restart import as_set_by_events
from compartments.analysis.results import Result, counted, figure
from compartments.analysis.times import frozen_time
from compartments.specs.arrays import Array
from compartments.specs.errors import listing
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import depending_on, postorder
from compartments.specs.spec import Spec
from compartments.specs.system import system_of


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium:
    """One item of `Equilibria`.

    Attributes
    ----------
    state : Series
        The size of each compartment on which a flow depends.
    eigenvalues : ndarray
        Of the Jacobian, largest real part first. Conserved totals have none.
    kind : {"free", "endemic", ""}
        Empty if no compartment is marked infected.

    Examples
    --------
    >>> cm.load("sir").equilibria()[0].stability
    'unstable'
    """

    state: "pd.Series[float]"
    eigenvalues: NDArray[np.complex128]
    kind: str

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue has a negative real part."""
        return is_stable(self.eigenvalues)

    @property
    def stability(self) -> str:
        """Stable, unstable, or undecided where the largest real part is zero or undefined."""
        growing = (self.eigenvalues.real > rounding_of(self.eigenvalues)).any()
        return "stable" if self.stable else "unstable" if growing else "undecided"

    def __repr__(self) -> str:
        sizes = ", ".join(f"{key} {figure(size)}" for key, size in self.state.items())
        return f"<Equilibrium, {self.stability}: {sizes}>"


class Equilibria(Result, list[Equilibrium]):
    """A list of each `Equilibrium`, from the fewest infected to the most. See `Model.equilibria`.

    Examples
    --------
    >>> [each.kind for each in cm.load("sir").equilibria()]
    ['free']
    """

    def __init__(self, found: Iterable[Equilibrium] = (), notes: Iterable[str] = ()) -> None:
        list.__init__(self, found)
        self.notes = tuple(notes)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each equilibrium. `growth` is the largest real part of its eigenvalues."""
        about = pd.DataFrame(
            [
                (
                    e.kind,
                    e.stability,
                    np.fmax.reduce(e.eigenvalues.real) if len(e.eigenvalues) else -np.inf,
                )
                for e in self
            ],
            columns=["kind", "stability", "growth"],
        )
        return pd.concat([about, pd.DataFrame([e.state for e in self])], axis=1)

    @property
    def headline(self) -> str:
        found = f"{len(self)} equilibri{'um' if len(self) == 1 else 'a'}"
        return f"{found}, {sum(e.stable for e in self)} stable"


def equilibria(spec: Spec, at: Moment | None, starts: int) -> Equilibria:
    time, starts = frozen_time(spec, at), arguments.whole_number(starts, "starts", 4)
    field, none = Field(system_of(as_set_by_events(spec, time)), time), np.empty(0)
    field.check_size()
    starts = affordable_starts(field, starts)
    faces = [Face(field, occupied) for occupied in field.supports]
    states: list[Array] = []
    continua = []
    for face in faces:
        (solutions,) = search(face, none[None], starts)
        if solutions.continuum:
            continua.append(face)
        # Faces come smallest first, so a continuum is stood for by its ends, where it has any.
        if not (solutions.continuum and any(not state[face.outside].any() for state in states)):
            states += map(face.state, solutions.logs[: 1 if solutions.continuum else None])
    states.sort(key=lambda state: (state[field.infected].sum(), *-state))
    found = [
        Equilibrium(
            pd.Series(state, field.names),
            eigenvalues_at(field, state, none),
            _kind_of(field, state),
        )
        for state in states
    ]
    searched = (
        f"Found by Newton's method from {counted(starts, 'start')} for each of "
        f"{counted(len(faces), 'set')} of compartments that can be occupied alone. "
        "A numeric search does not prove that there are no others."
    )
    notes = [*warned_caveats(spec, time), *_notes(field, states, continua, time), searched]
    return Equilibria(found, notes)


def _kind_of(field: Field, state: Array) -> str:
    if not field.system.spec.infected:
        return ""
    return "endemic" if state[field.infected].any() else "free"


def reduction_notes(field: Field) -> Iterator[str]:
    if left_out := [key for key in field.system.spec.compartments if key not in field.names]:
        yield f"Left out, since no flow depends on it: {listing(left_out)}."
    if field.is_large:
        yield (
            f"With over {MOST_SEARCHED} compartments, the search covers only the free state, "
            "states with one strain or all in every group, and those reached from the start or "
            "from many cases."
        )
    elif not field.occupiable.complete:
        yield (
            "Too many sets of compartments can be occupied alone to search them all. The search "
            "covers the free state, its invasion by any two compartments, and the nearly full sets."
        )
    if field.conserved_when_free is not None:
        yield (
            "The infection-free states form a continuum. The one that R0 is taken at stands for "
            "them, and is called stable if an introduction dies out."
        )
    for weights in field.conserved:
        terms = [
            f"{'' if w == 1 else f'{w:g} '}{key}"
            for w, key in zip(weights, field.names, strict=True)
            if w
        ]
        yield f"{' + '.join(terms)} is conserved, and keeps its initial size."


def _floor_notes(field: Field, states: list[Array], time: float) -> Iterator[str]:
    if not (floors := floors_of(field)):
        return
    lowered, none = Field(floors.lowered, time), np.empty(0)
    for state in filter(np.any, states):
        sizes = state[state > 0]
        residuals, slopes = Face(lowered, state > 0).equations(np.log(sizes / field.scale), none)
        cases = sizes * field.infected[state > 0]
        if abs(cases @ np.linalg.lstsq(slopes, residuals)[0]) > SAME_SIZE * cases.sum():
            yield (
                f"The equilibrium with {figure(state[field.infected].sum())} infected is made by "
                f"{floors}, and moves with it."
            )


def _notes(field: Field, states: list[Array], continua: list[Face], time: float) -> Iterator[str]:
    yield from frozen_notes(field.system, time)
    yield from reduction_notes(field)
    flows = field.system.flows
    moving = depending_on(flows, set(field.system.states))
    if any(node in moving and shape_of(node) in ("test", "stairs") for node in postorder(flows)):
        yield "A rule may also hold a run at rest on its threshold. Such states are not listed."
    yield from _floor_notes(field, states, time)
    if continua:
        occupied = listing(np.array(field.names)[continua[-1].inside])
        yield (
            f"There is a continuum of equilibria with {occupied} occupied, and only some points "
            "of it are listed. Which one a run reaches depends on where it starts."
        )
    if any(((state == 0) & field.shared).sum() > 1 for state in states):
        yield (
            "Where the targets of a proportional flow are all empty, the eigenvalues are those "
            "for the target that invades best alone."
        )
