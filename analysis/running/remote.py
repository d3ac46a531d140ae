"""Sends chunks of runs to an executor: a Dask client, or any of concurrent.futures."""

import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, Protocol

from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError

# Enough to keep the workers busy, and few enough that the samples are never all in memory.
_IN_FLIGHT = 64


class Executor(Protocol):
    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any: ...


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ModelError("'executor' must be a Dask client or a concurrent.futures executor.")


def run_remotely(executor: Executor, runner: object, chunks: Iterable[Array]) -> Iterator[Any]:
    """Each chunk's batch, in order."""
    check_executor(executor)
    if (dask := sys.modules.get("distributed")) and isinstance(executor, dask.Client):
        # Pure tasks are named by a hash of their arguments, which costs more than it saves here.
        executor = executor.get_executor(pure=False)
    packed = pickle.dumps(runner)
    waiting: deque[Any] = deque()
    try:
        for samples in chunks:
            waiting.append(executor.submit(_run, packed, samples))
            if len(waiting) >= _IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _run(packed: bytes, samples: Array) -> Any:
    return _unpacked(packed).run(samples)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Any:
    """Each worker compiles for its own processor, once."""
    return pickle.loads(packed)
