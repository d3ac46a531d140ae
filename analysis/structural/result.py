"""Which unknowns some outputs could ever determine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.numerics import strong_components
from compartments.analysis.results import Result, counted
from compartments.analysis.structural.combinations import products, sums
from compartments.analysis.structural.fields import FLOATS, PRIME, RESIDUES, Matrix, Numbers
from compartments.analysis.structural.numerical import at_several_points
from compartments.analysis.structural.power_series import null_space_at
from compartments.analysis.structural.rational import NotRationalError, rational_model
from compartments.specs.changes import freed, unknowns_meant
from compartments.specs.errors import ModelError, listing, short_listing, warn
from compartments.specs.formulas.tree import name
from compartments.specs.observations import resolve_outputs
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_COARSE = 1e-4  # as a limit on the effects that count


@dataclass(frozen=True, repr=False, eq=False)
class Identifiability(Result):
    """Local structural identifiability, from `Model.identifiability`.

    Attributes
    ----------
    method : {"exact", "numerical"}
        By power series modulo a prime, or by the rank of the sensitivities of some runs.
    rank : int
        How many independent combinations of the unknowns the outputs determine.
    combinations : tuple of str
        Those among them that are plain products or sums of unknowns that are not identifiable.

    Examples
    --------
    >>> model = cm.load("sir").variant({"parameters": {"K": 0.5}})
    >>> model.identifiability("K * I", ["K", "I(0)", "S(0)", "R(0)", "gamma"]).table.shape
    (5, 2)
    """

    _table: pd.DataFrame
    _outputs: Sequence[str]
    method: str
    rank: int
    combinations: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Whether each unknown is `identifiable`, and which others it is `confounded_with`."""
        return self._table

    @property
    def headline(self) -> str:
        found, unknowns = self._table["identifiable"].sum(), counted(len(self._table), "unknown")
        how = "by an exact test" if self.method == "exact" else "by a numerical rank"
        outputs = short_listing(self._outputs)
        return f"Perfect data on {outputs} would determine {found} of {unknowns}, {how}"


class _NullSpace(NamedTuple):
    method: str
    numbers: Numbers
    null: Matrix  # the changes of the unknowns that leave the outputs as they are
    combinations: list[str]
    notes: list[str]


def identifiability(
    spec: Spec, outputs: Names | None, unknown: Names | None, seed: int
) -> Identifiability:
    seen, names = _outputs(spec, outputs), _unknowns(spec, unknown)
    rng, free = (
        np.random.default_rng(arguments.whole_number(seed, "seed", 0)),
        freed(spec, tuple(names)),
    )
    try:
        found = _exactly(free, seen, names, rng)
    except NotRationalError as reason:
        found = _numerically(free, seen, names, rng, str(reason))
    changes = found.numbers.echelon(found.null)[0] != 0
    groups = [own for own in strong_components(changes.T @ changes) if changes[:, own].any()]
    partners = {names[i]: [names[j] for j in own if j != i] for own in groups for i in own}
    table = pd.DataFrame(
        {
            "identifiable": [key not in partners for key in names],
            "confounded_with": [", ".join(partners.get(key, [])) for key in names],
        },
        pd.Index(names, name="unknown"),
    )
    notes = [
        *(_of_group([names[i] for i in own], changes[:, own].any(axis=1).sum()) for own in groups),
        *([f"They do determine {listing(found.combinations)}."] if found.combinations else []),
        *found.notes,
        *_limits(free, names),
    ]
    rank = len(names) - len(changes)
    return Identifiability(table, seen, found.method, rank, tuple(found.combinations), tuple(notes))


def _outputs(spec: Spec, outputs: Names | None) -> list[str]:
    if outputs is not None:
        return arguments.name_list(outputs, "outputs")
    if not spec.observations:
        raise ModelError(
            "Say what would be observed: give 'outputs', or declare it under 'observe'."
        )
    return list(spec.observations)


def _unknowns(spec: Spec, unknown: Names | None) -> list[str]:
    if unknown is not None:
        return unknowns_meant(spec, arguments.name_list(unknown, "unknown"))
    plain = [key for key in spec.parameters if name(key) in system_of(spec).values]
    ranged = [key for key, (low, high) in spec.ranges.items() if low < high]
    listed = spec.fit.estimate or ranged or plain
    if not (free := [key for key in listed if key not in spec.overridden]):
        raise ModelError("The model has no parameters. Name initial values under 'unknown'.")
    return unknowns_meant(spec, free)


def _exactly(
    spec: Spec, outputs: list[str], names: list[str], rng: np.random.Generator
) -> _NullSpace:
    system, unknowns = system_of(spec), list(map(name, names))
    model = rational_model(system, resolve_outputs(system, outputs), unknowns)
    nulls, in_logs, before = [], [], None
    # A product or a sum that is unchanged at some points may still change at the next.
    while True:
        point = rng.integers(1, PRIME, len(names))
        nulls.append(null_space_at(model, unknowns, point))
        in_logs.append(nulls[-1] * np.array(list(map(RESIDUES.inverse, point))) % PRIME)
        ranks = [len(RESIDUES.echelon(np.concatenate(own))[1]) for own in (nulls, in_logs)]
        if ranks == before or not len(nulls[0]):
            break
        before = ranks
    ones = np.ones(len(names), np.int64)
    found = products(RESIDUES, in_logs, names) + sums(RESIDUES, nulls, ones, names)
    return _NullSpace("exact", RESIDUES, min(nulls, key=len), found, [])


def _numerically(
    spec: Spec, outputs: list[str], names: list[str], rng: np.random.Generator, reason: str
) -> _NullSpace:
    every = at_several_points(spec, outputs, names, rng)
    first = min(every, key=lambda each: each.is_doubtful)
    notes = [
        f"The model has {reason}, so the exact test does not apply. This is a numerical rank, over "
        f"the model's own span and near its own values. An effect under {first.limit:.0e} of the "
        "outputs counts as none."
    ]
    if first.is_doubtful or first.limit > _COARSE:
        notes.append(
            "That limit is coarse, or some effect is close to it: the verdicts are in doubt."
        )
        warn(notes[-1])

    def combinations(points: int) -> list[str]:
        nulls = [each.null for each in every[:points]]
        in_units = [each.null * each.point / first.point for each in every[:points]]
        return products(FLOATS, nulls, names) + sums(FLOATS, in_units, first.point, names)

    # A few points always leave some ratio unchanged by chance. A true one holds at a further point.
    earlier = combinations(len(every) - 1) if len(every) > 1 else []
    found = [each for each in combinations(len(every)) if each in earlier]
    return _NullSpace("numerical", FLOATS, first.null, found, notes)


def _of_group(names: list[str], freedoms: int) -> str:
    if freedoms == len(names):
        return f"The outputs do not depend on {listing(names)} at all."
    return (
        f"The outputs cannot determine {listing(names)} separately. Fix {freedoms} of them, or "
        "observe something more."
    )


def _limits(spec: Spec, names: list[str]) -> Iterator[str]:
    values = system_of(spec).values
    known = [key for key in spec.inputs if name(key) in values and key not in names]
    if known:
        yield f"These were taken as known, at the model's values: {short_listing(known)}."
    yield (
        "The test is local: a few separate sets of values may still give the same outputs, as when "
        "two rates can swap. Real data may determine much less."
    )
