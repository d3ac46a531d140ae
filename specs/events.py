"""Reads the `events` section: what happens at an instant, and when."""

from collections.abc import Iterator

from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import Problems, suggest
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.timing import instant_tests
from compartments.specs.formulas.tree import TIME, Expr
from compartments.specs.scope import Scope, check_name
from compartments.specs.sections import listed, text
from compartments.specs.shapes import Invalid
from compartments.specs.spec import Event, Move

TIMING_KEYS = ("at", "every", "until", "when")
# A key, the one that it needs, and what to write instead.
_NEEDS = (
    ("every", "at", "Give the first time as 'at'."),
    ("until", "every", "To undo a change later, use a second event, or a scenario."),
    ("once", "when", "An event with 'at' happens once, unless it has 'every'."),
    ("at_start", "when", "For an event at the start, give that time as 'at'."),
)


def moves_of(entry: Document) -> list[Document]:
    """One move may stand for the list of it."""
    moves = entry.get("move")
    return [moves] if isinstance(moves, dict) else moves if isinstance(moves, list) else []


def read_event(key: Text, entry: Document, scope: Scope, flows: Document) -> Event:
    problems = scope.problems
    check_name(key, problems)
    if key in flows:
        problems.add(key.place, f"'{key}' is both a flow and an event", "Rename one of them.")
    _check_timing(key, entry, problems)
    if not (entry.get("move") or entry.get("set")):
        problems.add(key.place, f"event '{key}' does nothing", "Give it 'move' or 'set'.")
    at, every, until, when = (scope.formula(entry[k]) if k in entry else None for k in TIMING_KEYS)
    if when and when.op == "number" and when.value > 1:
        cause = f"'when' takes a test, such as I > 500, and {when.value:g} is always true"
        problems.add(entry["when"].place, cause, "For a time, write 'at'.")
    for test in instant_tests([when] if when else []):
        if TIME not in test.args:
            cause = f"{TEXT.show(test)} holds only at instants, which a run cannot see"
            problems.add(entry["when"].place, cause, "For repeats, write 'at' and 'every'.")
    moves = tuple(move for each in moves_of(entry) for move in _read_move(key, each, scope))
    return Event(
        name=str(key),
        label=text(entry, "label"),
        symbol=text(entry, "symbol"),
        place=key.place,
        at=at,
        every=every,
        until=until,
        when=when,
        once=entry.get("once") == "true",
        at_start=entry["at_start"] == "true" if "at_start" in entry else None,
        moves=moves,
        set=_read_settings(entry.get("set", {}), moves, scope),
    )


def _check_timing(key: Text, entry: Document, problems: Problems) -> None:
    if "at" in entry and "when" in entry:
        remedy = "Keep one. A test may mention time, as in when: I > 500 and t >= 2025."
        problems.add(key.place, f"event '{key}' has both 'at' and 'when'", remedy)
    elif not {"at", "when", "every"} & entry.keys():
        remedy = "Give a time, as in at: 2021, or a test, as in when: I > 500."
        problems.add(key.place, f"event '{key}' lacks 'at' or 'when'", remedy)
    for word, needed, remedy in _NEEDS:
        if word in entry and needed not in entry:
            cause = f"event '{key}' has '{word}' but no '{needed}'"
            problems.add(key_of(entry, word).place, cause, remedy)


def _read_move(key: Text, entry: Document, scope: Scope) -> Iterator[Move]:
    problems, errors_before = scope.problems, len(scope.problems.errors)
    if Invalid in entry.values():
        return
    sources, targets = listed(entry, "from"), listed(entry, "to")
    compartments = [word for word, section in scope.sections.items() if section == "compartments"]
    for word in (*sources, *targets):
        if word not in compartments:
            cause = f"unknown compartment '{word}' in event '{key}'"
            problems.add(word.place, cause, suggest(word, compartments))
    subject = f"a move of event '{key}'"
    if not (sources or targets):
        problems.add(key.place, f"{subject} has neither 'from' nor 'to'", "Give one or both.")
    elif len(targets) > 1 or len(set(sources)) < len(sources):
        remedy = "Give a list of moves, one for each."
        problems.add(key.place, f"{subject} has several targets, or one source twice", remedy)
    elif ("share" in entry) == ("total" in entry):
        remedy = "'share' is a part of the source, and 'total' a number of people."
        problems.add(key.place, f"{subject} takes either 'share' or 'total'", remedy)
    elif "share" in entry and not sources:
        remedy = "Give 'total', the people who enter."
        problems.add(key.place, f"{subject} has no 'from' to take a share of", remedy)
    if len(problems.errors) > errors_before:
        return
    size = scope.formula(entry.get("share", entry.get("total")))
    # Once groups are written out, each group's move has a name of its own.
    title, target = text(entry, "name") or str(key), str(targets[0]) if targets else None
    for source in sources or [Text("")]:
        yield Move(title, str(source) or None, target, size, is_share="share" in entry)


def _read_settings(entries: Document, moves: tuple[Move, ...], scope: Scope) -> dict[str, Expr]:
    settable = [word for word, section in scope.sections.items() if section != "observe"]
    moved = {end for move in moves for end in (move.source, move.target)}
    for word in entries:
        if word not in settable:
            stem = word.removesuffix("(0)")
            remedy = f"Did you mean '{stem}'?" if stem in settable else suggest(word, settable)
            scope.problems.add(word.place, f"an event cannot set '{word}'", remedy)
        elif word in moved:
            cause = f"one event both sets '{word}' and moves people from or to it"
            scope.problems.add(word.place, cause, "Use two events. They act in the order written.")
    return {str(word): scope.formula(value) for word, value in entries.items() if word in settable}
