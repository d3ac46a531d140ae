"""The errors that a user can cause, and the one way a mistake in a spec is shown."""

import difflib
import inspect
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

MOST_PROBLEMS = 50
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)
_SHOWN_WIDTH = 110


class ModelError(Exception):
    """Something about the model or the request is wrong. The message gives the cause and a remedy.

    Every error that a user can cause is one of these.

    Examples
    --------
    >>> try:
    ...     cm.load("sir").with_scenario("masks")
    ... except cm.ModelError as error:
    ...     print(error)
    sir has no scenario 'masks'. None is declared.
    """


class DataError(ModelError):
    """A data file or table cannot be used as it stands.

    Examples
    --------
    >>> try:
    ...     cm.read_data("absent.csv")
    ... except cm.DataError:
    ...     print("no data")
    no data
    """


class SolverError(ModelError):
    """A run blew up or stalled. The message says when, and why.

    Examples
    --------
    >>> growth = {"compartments": {"X": 1}, "flows": {"f": {"to": "X", "total": "X^2"}}}
    >>> try:
    ...     cm.from_dict(growth).simulate([2])
    ... except cm.SolverError:
    ...     print("X is infinite at t = 1")
    X is infinite at t = 1
    """


class NoFreeStateError(ModelError):
    """There is no R0, because some flows make cases with nobody infected.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    zero_sets : list of tuple of str
        The smallest sets of parameters that would stop those flows, if set to zero. It is kept as
        an attribute.

    Examples
    --------
    >>> model = cm.load("heroin_treatment")
    >>> try:
    ...     model.r0()
    ... except cm.NoFreeStateError as error:
    ...     found = model.with_values(dict.fromkeys(error.zero_sets[0], 0)).r0()
    """

    def __init__(self, message: str, zero_sets: Sequence[tuple[str, ...]] = ()) -> None:
        super().__init__(message)
        self.zero_sets = tuple(zero_sets)


class ModelWarning(UserWarning):
    """The work went on, but the result may not be what was meant.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", cm.ModelWarning)  # so that no doubt is missed
    ...     run = cm.load("sir").simulate()
    """


@dataclass(frozen=True)
class Place:
    """Where a piece of a spec was written. Specs built in Python have no lines."""

    file: str
    line: int | None = None
    column: int = 0
    line_text: str = ""

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"

    def excerpt(self) -> list[str]:
        """The source line, with a caret under the place."""
        if self.line is None or not self.line_text.strip():
            return []
        first = max(0, self.column - _SHOWN_WIDTH + 30)
        shown = printable(self.line_text[first : first + _SHOWN_WIDTH])
        margin = f"  {self.line} | "
        return [margin + shown, " " * (len(margin) + self.column - first) + "^"]


@dataclass(frozen=True)
class Problem:
    """One mistake in a spec."""

    place: Place
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        lines = [f"{self.place}: {printable(self.cause)}", *self.place.excerpt()]
        if self.remedy:
            lines.append(f"  {printable(self.remedy)}")
        return "\n".join(lines)


class SpecError(ModelError):
    """A spec cannot be read.

    Parameters
    ----------
    problems : list
        Every mistake found, each with its ``place``, ``cause`` and ``remedy``. It is kept as an
        attribute.

    Examples
    --------
    >>> try:
    ...     cm.loads("compartments: {S: seed}")
    ... except cm.SpecError as error:
    ...     print(error.problems[0].cause)
    unknown name 'seed' in 'seed'
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(tuple(problems))
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))


class Problems:
    """Collects mistakes, so that all of a file's errors come at once."""

    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self.files: list[Path] = []  # all that have been read

    def add(self, place: Place, cause: str, remedy: str = "") -> None:
        problem = Problem(place, cause, remedy)
        if problem not in self.errors:
            self.errors.append(problem)
        if len(self.errors) >= MOST_PROBLEMS:
            stop = Problem(Place(place.file), f"stopped after {MOST_PROBLEMS} errors")
            raise SpecError([*self._in_file_order(), stop])

    def warn(self, place: Place, cause: str, remedy: str = "") -> None:
        if len(self.warnings) < MOST_PROBLEMS:
            self.warnings.append(Problem(place, cause, remedy))

    def fatal(self, place: Place, cause: str, remedy: str = "") -> SpecError:
        """The error to raise for a mistake after which reading cannot go on."""
        self.add(place, cause, remedy)
        return SpecError(self._in_file_order())

    def raise_if_any(self) -> None:
        if self.errors:
            raise SpecError(self._in_file_order())

    def _in_file_order(self) -> list[Problem]:
        return sorted(self.errors, key=lambda p: (p.place.file, p.place.line or 0))


class Aside(str):
    """A note that belongs beside a result, but is no cause for a warning."""


def warn(message: str) -> None:
    """Issue a `ModelWarning` that points at the caller's code, not ours."""
    if isinstance(message, Aside):
        return
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("compartments."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """For a page, which shows them itself. They go to this list, and are not issued."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a mistake for."""
    by_folded = {_folded(candidate): candidate for candidate in reversed(list(known))}
    matches = difflib.get_close_matches(_folded(word[:100]), by_folded, n=1, cutoff=0.6)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], most: int = 14) -> str:
    """A "did you mean" for `word`, or else the choices."""
    choices = list(known)
    if match := closest(word, choices):
        return f"Did you mean '{match}'?"
    if not choices:
        return "None is declared."
    return f"Expected one of: {', '.join(choices[:most])}{', ...' if len(choices) > most else ''}."


def listing(words: Iterable[str], joiner: str = "and") -> str:
    """`a`, `a and b`, `a, b and c`."""
    *rest, last = words
    return f"{', '.join(rest)} {joiner} {last}" if rest else last


def short_listing(words: Iterable[str], most: int = 5) -> str:
    """As `listing`, but a long list ends `d and 12 more`."""
    words = list(words)
    return listing(
        words if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1} more"]
    )


def printable(text: str) -> str:
    """`text` without control characters, which a terminal would obey."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()
