"""Runs compiled work on all cores while the calling thread stays free to hear Ctrl-C."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeAlias, TypeVar

import numpy as np

from compartments.specs.arrays import Flags

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Progress: TypeAlias = Callable[[int, int], None]

_worker = threading.local()


class CancelledError(Exception):
    """Ends a task whose results nobody is waiting for."""


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cancel_flag() -> Flags:
    """The flag that compiled code polls. Only a task of `run_tasks` has one."""
    flag: Flags = _worker.cancelled
    if flag[0]:
        raise CancelledError
    return flag


def run_tasks(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    threads: int,
    progress: Progress | None = None,
) -> list[Outcome]:
    """`work` on each task, in order. Inside a task, further tasks run on the same thread."""
    if hasattr(_worker, "cancelled"):
        return [work(task) for task in tasks]
    cancelled = np.zeros(1, dtype=np.bool_)
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "cancelled", cancelled))
    try:
        outcomes = []
        for future in [pool.submit(work, task) for task in tasks]:
            # An endless wait cannot be interrupted on every platform.
            while not future.done():
                wait([future], timeout=0.2)
            outcomes.append(future.result())
            if progress:
                progress(len(outcomes), len(tasks))
        return outcomes
    finally:
        cancelled[0] = True
        pool.shutdown(cancel_futures=True)
