"""What a report was asked for."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from compartments.analysis.arguments import Names
from compartments.compile.threads import Progress
from compartments.data.for_fit import Data
from compartments.specs.spec import Spec


class Request(NamedTuple):
    """`progress_of` takes the name of some work, and gives what is to be told of it."""

    spec: Spec
    data: Data | None
    outputs: Names | None
    starts: int
    n: int
    seed: int
    threads: int | None
    progress_of: Callable[[str], AbstractContextManager[Progress | None]] = lambda _: nullcontext()
