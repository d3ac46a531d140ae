"""Reads ranges and priors."""

from dataclasses import replace

from compartments.specs.document import Document, Text
from compartments.specs.errors import ModelError, Problems
from compartments.specs.priors import Prior, read_prior
from compartments.specs.scope import Scope
from compartments.specs.sections import listed
from compartments.specs.spec import Entry, Range, Spec
from compartments.specs.system import System


def with_ranges(system: System, scope: Scope) -> Spec:
    """Ranges come last, because their ends may be formulas of the parameters' values."""
    spec = system.spec
    known = system.declared_parameters

    def ranged(entry: Entry, written: Document) -> Entry:
        span = None
        if ends := listed(written, "range"):
            span = low, high = scope.constant(ends[0], known), scope.constant(ends[1], known)
            if low > high:
                cause = f"the range of '{entry.name}' runs backwards, from {low:g} to {high:g}"
                scope.problems.add(ends[0].place, cause, "Give the lower bound first.")
        text = written.get("prior")
        prior = prior_in(text, span, scope.problems) if isinstance(text, Text) else None
        return replace(entry, range=span, prior=prior)

    document = spec.expanded
    return replace(
        spec,
        parameters={k: ranged(e, document["parameters"][k]) for k, e in spec.parameters.items()},
        compartments={
            k: ranged(e, document["compartments"][k]) for k, e in spec.compartments.items()
        },
    )


def prior_in(text: Text, span: Range | None, problems: Problems) -> Prior | None:
    try:
        prior = read_prior(text, span)
    except ModelError as error:
        problems.add(text.place, str(error))
        return None
    if prior.doubt:
        problems.warn(text.place, prior.doubt, "Try another distribution, or leave out the mean.")
    return prior
