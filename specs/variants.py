"""Merging a variant's document into its base's."""

from itertools import islice, product
from typing import Any

from compartments.specs.dating import pin_origin
from compartments.specs.document import Document
from compartments.specs.errors import Problems, suggest
from compartments.specs.events import moves_of
from compartments.specs.kinds import COMMON_KEYS, KINDS, keys_of
from compartments.specs.schema import NAMED_SECTIONS, READING_KEYS, SECTIONS
from compartments.specs.spec import initial_name
from compartments.specs.strata.axes import MOST_TERMS, member_name, read_axes

_VALUE_KEYS = ("value", "initial", "formula", "values")
_KEPT_ON_MOVE = ("label", "unit", "symbol")


def merge(base: Document, variant: Document, problems: Problems) -> Document:
    """`base` less what `variant` removes, with its entries merged in by name, field by field."""
    merged = _merge_fields({}, base)
    merged.pop("fitted", None)  # it records the base's values, not the variant's
    _remove(merged, variant, problems)
    _move_redeclared(merged, variant)
    _drop_outdated_fields(merged, variant)
    _drop_outdated_knots(merged, variant)
    _drop_stale_settings(merged)
    if (variant.get("fit") or {}).get("data"):
        # How to read one file says nothing about another.
        merged["fit"] = {k: v for k, v in merged.get("fit", {}).items() if k not in READING_KEYS}
    if (variant.get("draws") or {}).get("file"):
        merged.pop("draws", None)
    changes = {key: value for key, value in variant.items() if key not in ("extends", "remove")}
    for section in SECTIONS:
        if section in changes:
            # An empty entry or section declares; only `remove` deletes.
            changes[section] = {name: e or {} for name, e in (changes[section] or {}).items()}
    merged = _merge_fields(merged, changes)
    pin_origin(merged)
    if "compartments" in changes:
        order = _order(list(base.get("compartments", {})), list(changes["compartments"]))
        ranks = {name: rank for rank, name in enumerate(order)}
        ranked = sorted(merged["compartments"].items(), key=lambda item: ranks[item[0]])
        merged["compartments"] = dict(ranked)
    return merged


def _order(old: list[str], listed: list[str]) -> list[str]:
    """A new compartment goes last, unless the variant lists it between two of the base's."""
    order, known = list(old), set(old)
    if known.isdisjoint(listed):
        return order + listed
    for index, name in enumerate(listed):
        if name not in known:
            later = [other for other in listed[index:] if other in known]
            between = later and any(other in known for other in listed[:index])
            order.insert(order.index(later[0]) if between else len(order), name)
    return order


def _merge_fields(base: Document, changes: Document) -> Document:
    """A new document, with a copy of each mapping in `changes`. None deletes a field."""
    changed_keys = {key: key for key in changes}
    merged = {changed_keys.get(key, key): value for key, value in base.items()}
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            old = merged.get(key)
            merged[key] = _merge_fields(old if isinstance(old, dict) else {}, value)
        else:
            merged[key] = value
    return merged


def _remove(document: Document, variant: Document, problems: Problems) -> None:
    removals, amendments = variant.get("remove") or {}, _amendments(document, variant)
    for section, names in removals.items():
        entries = document.get(section, {})
        for name in dict.fromkeys(_listed(names)):
            if entries.pop(name, None) is None:
                cause = f"there is no {SECTIONS[section]} '{name}' to remove"
                problems.add(name.place, cause, suggest(name, entries))
    for section, member in amendments:
        document[section].pop(member, None)
    gone = {*_listed(removals.get("compartments"))}
    gone.update(member for section, member in amendments if section == "compartments")

    def is_gone(end: str, flow: str) -> bool:
        """`I[young]` goes with I, unless the variant gives it a meaning again."""
        whole = end.partition("[")[0]
        restated = _declares(variant, "compartments", whole) or _declares(variant, "flows", flow)
        return end in gone or (whole in gone and not restated)

    def remaining(route: Document, owner: str) -> Document | None:
        """A flow or a move, unless it has lost all its sources or all its targets."""
        sides = [side for side in ("from", "to") if _listed(route.get(side))]
        ends = {side: [end for end in route[side] if not is_gone(end, owner)] for side in sides}
        return route | ends if all(ends.values()) else None

    flows = document.get("flows", {})
    for name, flow in list(flows.items()):
        if (kept := remaining(flow, name)) is None:
            del flows[name]
        else:
            flows[name] = kept
    events = document.get("events", {})
    for name, event in list(events.items()) if gone else []:
        moves = [kept for move in moves_of(event) if (kept := remaining(move, name))]
        event["move"] = moves[0] if len(moves) == 1 else moves
        event["set"] = {k: v for k, v in event.get("set", {}).items() if not is_gone(k, name)}
        if not (moves or event["set"]) and not _declares(variant, "events", name):
            del events[name]


def _amendments(document: Document, variant: Document) -> list[tuple[str, str]]:
    """The entries, such as I_old, that amend a member of what the variant removes."""
    found = []
    for section, names in (variant.get("remove") or {}).items():
        entries = document.get(section, {})
        for name in _listed(names):
            by = _listed(entries.get(name, {}).get("by"))
            if by and not _declares(variant, section, name):
                axes = read_axes(document, Problems())
                groups = product(*(axes.get(axis, ()) for axis in by))
                members = (member_name(name, labels) for labels in islice(groups, MOST_TERMS))
                found += [(section, member) for member in members if member in entries]
    return found


def _declares(variant: Document, section: str, name: str) -> bool:
    return name in (variant.get(section) or {})


def _move_redeclared(document: Document, variant: Document) -> None:
    for section in NAMED_SECTIONS:
        for name in variant.get(section) or {}:
            for other in NAMED_SECTIONS.keys() - {section}:
                if name in document.get(other, {}):
                    old = document[other].pop(name)
                    kept = {key: value for key, value in old.items() if key in _KEPT_ON_MOVE}
                    document.setdefault(section, {})[name] = kept


def _drop_outdated_fields(document: Document, variant: Document) -> None:
    """A new value outdates the old one's source; a new kind outdates the old kind's keys."""
    for section in (*SECTIONS, "matrices"):
        for name, changes in (variant.get(section) or {}).items():
            entry = document.get(section, {}).get(name)
            if not (entry and changes):
                continue
            if section == "flows":
                for key in _outdated_flow_keys(entry, changes):
                    del entry[key]
            elif section == "events":
                _drop_outdated_event_keys(entry, changes)
            elif any(changes.get(key, entry.get(key)) != entry.get(key) for key in _VALUE_KEYS):
                entry.pop("source", None)


def _drop_outdated_knots(document: Document, variant: Document) -> None:
    """New times or values for a series outdate what was fitted at its knots."""
    parameters = document.get("parameters", {})
    for key, changes in (variant.get("series") or {}).items():
        if (changes or {}).keys() & {"times", "values"} and "range" in document.get(
            "series", {}
        ).get(key, {}):
            for word in [word for word in parameters if word.startswith(f"{key}_")]:
                if parameters[word].keys() == {"value", "source"} and word[-1].isdigit():
                    del parameters[word]
                    estimated = _listed(document.get("fit", {}).get("estimate"))
                    if word in estimated:
                        others = [each for each in estimated if each not in (word, key)]
                        document["fit"]["estimate"] = [*others, key]


def _outdated_flow_keys(flow: Document, changes: Document) -> list[str]:
    if changes.get("total"):
        return [key for key in flow if key == "kind" or key not in (*COMMON_KEYS, "symbol")]
    if changes.get("kind") in KINDS:
        kept = (*COMMON_KEYS, "symbol", *keys_of(KINDS[changes["kind"]]))
        return [key for key in flow if key == "total" or key not in kept]
    return ["total"] if changes.get("rate") and "total" in flow else []


def _drop_outdated_event_keys(event: Document, changes: Document) -> None:
    """A test takes the place of a date, and a share that of a total; and the other way round."""
    outdated = ("at", "every", "until") if changes.get("when") else ()
    for key in ("when", "once", "at_start") if changes.get("at") else outdated:
        event.pop(key, None)
    old, new = event.get("move"), changes.get("move")
    if isinstance(old, dict) and isinstance(new, dict) and (new.get("share") or new.get("total")):
        event["move"] = {key: value for key, value in old.items() if key not in ("share", "total")}


def _drop_stale_settings(document: Document) -> None:
    """The base's fit and diagram settings need not be restated when their subjects are gone."""
    compartments = document.get("compartments", {})
    estimable = {*document.get("parameters", {}), *map(initial_name, compartments)}
    series = document.get("series", {})
    estimable.update(series)
    # Which members and knots there are is not known yet.
    if document.get("axes") or any("range" in entry for entry in series.values()):
        estimable.update(_listed(document.get("fit", {}).get("estimate")))
    for section, key, existing in (
        ("fit", "estimate", estimable),
        ("diagram", "stubs", document.get("flows", {})),
        ("diagram", "positions", compartments),
    ):
        settings = document.get(section, {})
        if isinstance(settings.get(key), dict):
            settings[key] = {name: v for name, v in settings[key].items() if name in existing}
        elif isinstance(settings.get(key), list):
            settings[key] = [name for name in settings[key] if name in existing]


def _listed(node: Any) -> list[Any]:
    return node if isinstance(node, list) else []
