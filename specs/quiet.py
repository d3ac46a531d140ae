"""Keeps a library's warnings from the user, on the calling thread only.

`warnings.catch_warnings` swaps the whole process's filters, so two threads can leave them swapped.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _ThisThread:
    """Stands for a filter's pattern of messages."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    pattern = _ThisThread()
    entry = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # in case another thread has copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)
