"""What a report was asked for."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from compartments.analysis.arguments import Names
from compartments.compile.threads import Progress
from compartments.data.for_fit import Data
from compartments.specs.spec import Spec


class Request(NamedTuple):
    """`as_observed` is the spec as the data saw it: a policy in force must not be fitted away.

    `progress_of` takes the name of some work, and gives what is to be told of it.
    """

    spec: Spec
    as_observed: Spec
    data: Data | None
    outputs: Names | None
    starts: int
    n: int
    seed: int
    threads: int | None
    progress_of: Callable[[str], AbstractContextManager[Progress | None]] = lambda _: nullcontext()

    @property
    def scenarios_after_the_fit(self) -> tuple[str, ...]:
        return tuple(
            key for key in self.spec.applied_by_name if key not in self.as_observed.applied
        )
