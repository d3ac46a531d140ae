"""A hard limit on the time that algebra may take."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


class _Stop(BaseException):
    """Not an Exception, so that sympy's own handlers let it through."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or `TimeoutError`.

    sympy cannot be asked to stop, so it runs on a thread into which an exception is sent.
    The caller gets its answer on time even if that thread is deaf to it.
    """
    outcome: Future[T] = Future()

    def attempt() -> None:
        with suppress(_Stop):
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    worker = threading.Thread(target=attempt, daemon=True)
    deadline = time.monotonic() + seconds
    worker.start()
    try:
        while worker.is_alive() and time.monotonic() < deadline:
            worker.join(min(0.1, seconds))
        return outcome.result(timeout=0)
    finally:
        for _ in range(20):
            if outcome.done() or not worker.is_alive():
                break
            identity = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Stop))
            worker.join(0.05)
