"""The standard streams: their encoding, and the messages and progress that go to stderr."""

import io
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from compartments.specs.errors import printable

_QUIET_SECONDS = 2.0


def set_encodings() -> None:
    """Redirected output is UTF-8, as specs are. A terminal keeps its own encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def say(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def show_compiling() -> Iterator[None]:
    logger, handler = logging.getLogger("compartments"), _Say()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_of(work: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere, a line now and then, once the work proves long."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(work, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            say(f"{work}: {done / total:.0%}")

    yield report
