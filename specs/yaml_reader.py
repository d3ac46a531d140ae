"""From YAML text to a document, within stated limits.

Only ruamel.yaml's parser is used, never its constructor, so no tag can build an object.
"""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from compartments.specs.document import MOST_DEPTH, MOST_ENTRIES, Document, Text
from compartments.specs.errors import Place, Problems
from compartments.specs.quiet import quietly

MOST_BYTES = 5_000_000
MOST_ALIASES = 200

_NULLS = ("", "~", "null", "Null", "NULL")


def read_yaml(text: str, file: str, problems: Problems) -> Any:
    """The one document in `text`."""
    if len(text) > MOST_BYTES:
        raise problems.fatal(Place(file), f"the spec is larger than {MOST_BYTES:,} bytes")
    # Web pages and word processors turn indentation into no-break spaces.
    builder = _Builder(text.replace("\u00a0", " "), file, problems)
    try:
        with quietly():
            return builder.document()
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # The scanner raises the built-in ones on unknown versions and impossible escapes.
        raise problems.fatal(*builder.explain(error)) from None


class _Builder:
    def __init__(self, text: str, file: str, problems: Problems) -> None:
        self.text, self.file, self.problems = text, file, problems
        self.lines = text.split("\n")
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.aliases = self.entries = 0

    def document(self) -> Any:
        found = []
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                content = self.node(next(self.events), depth=0)
                if content is not None:
                    found.append(content)
                if len(found) > 1:
                    cause = "a second document starts here"
                    raise self.problems.fatal(self.place(event), cause, "Keep one model to a file.")
        return found[0] if found else None

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            return self.alias(event)
        if depth > MOST_DEPTH:
            cause = f"the spec is nested more than {MOST_DEPTH} deep"
            raise self.problems.fatal(self.place(event), cause)
        if event.tag is not None:
            cause = f"the YAML tag '{event.tag}' is not allowed"
            self.problems.add(self.place(event), cause, "Remove it, or put the text in quotes.")
        entries_before = self.entries
        self.count(1, event)
        content: Any
        if isinstance(event, events.MappingStartEvent):
            content = self.mapping(depth)
        elif isinstance(event, events.SequenceStartEvent):
            content = [self.node(item, depth + 1) for item in self.until_end()]
        else:
            is_null = event.style is None and event.value in _NULLS
            content = None if is_null else Text(event.value, self.place(event))
        if event.anchor:
            self.anchors[event.anchor] = (content, self.entries - entries_before)
        return content

    def mapping(self, depth: int) -> Document:
        content: Document = {}
        merged: Document = {}
        first_seen: dict[str, Text] = {}
        for event in self.until_end():
            key, value = self.node(event, depth + 1), self.node(next(self.events), depth + 1)
            if not isinstance(key, Text):
                self.problems.add(self.place(event), "expected a name before the colon")
            elif key == "<<" and (bases := _mappings(value)):
                if merged.keys() & {name for base in bases for name in base}:
                    cause = "a second '<<' replaces what the first one merged in"
                    self.problems.warn(key.place, cause, "Write <<: [*first, *second].")
                for base in reversed(bases):  # the earlier wins
                    merged |= base
            elif key in content:
                cause = f"duplicate key '{key}': it is also on line {first_seen[key].place.line}"
                self.problems.add(key.place, cause, "Remove or rename one of them.")
            else:
                content[key], first_seen[key] = value, key
        return merged | content

    def alias(self, event: Any) -> Any:
        self.aliases += 1
        if self.aliases > MOST_ALIASES:
            cause = f"the spec has more than {MOST_ALIASES} YAML aliases"
            raise self.problems.fatal(self.place(event), cause, "Name shared parts under 'define'.")
        if event.anchor not in self.anchors:
            cause = f"the alias '*{event.anchor}' follows no finished '&{event.anchor}'"
            raise self.problems.fatal(self.place(event), cause, "Put text with '*' in quotes.")
        content, size = self.anchors[event.anchor]
        self.count(size, event)
        return content

    def count(self, entries: int, event: Any) -> None:
        self.entries += entries
        if self.entries > MOST_ENTRIES:
            cause = f"the spec has more than {MOST_ENTRIES:,} entries, with aliases expanded"
            raise self.problems.fatal(self.place(event), cause)

    def until_end(self) -> Iterator[Any]:
        for event in self.events:
            if isinstance(event, events.CollectionEndEvent):
                return
            yield event

    def place(self, event: Any) -> Place:
        return self.place_of(event.start_mark.line, event.start_mark.column)

    def place_of(self, line: int, column: int) -> Place:
        line = min(line, len(self.lines) - 1)
        return Place(self.file, line + 1, column, self.lines[line])

    def explain(self, error: Exception) -> tuple[Place, str, str]:
        """Place, cause and remedy for a YAML syntax error."""
        if (position := getattr(error, "position", None)) is not None:
            place = self.place_of(self.text.count("\n", 0, position), 0)
            return place, "the line holds a control character", "Delete it."
        mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        cause = f"this is not valid YAML: {getattr(error, 'problem', None) or error}"
        if mark is None:
            return Place(self.file), cause, ""
        place = self.place_of(mark.line, mark.column)
        context = getattr(error, "context", None) or ""
        if re.match(r" *\t", place.line_text) or "'\\t'" in cause:
            return place, "YAML does not allow a tab here", "Use spaces."
        if opened and re.search("flow (mapping|sequence)|quoted", context):
            remedy = f"Check that the bracket or quote opened on line {opened.line + 1} is closed."
            return place, cause, remedy
        return place, cause, "Check the indentation, and put text that holds ': ' in quotes."


def _mappings(value: Any) -> list[Document]:
    """What a merge key takes: a mapping, or a list of them."""
    each = value if isinstance(value, list) else [value]
    return each if all(isinstance(item, dict) for item in each) else []
