"""A series that has a range gets a parameter for each of its knots, so that they can be fitted."""

import re

from compartments.specs.document import Document, Text
from compartments.specs.errors import Problems
from compartments.specs.sections import listed

_INHERITED = ("range", "prior", "unit", "source")


def with_knots(document: Document, problems: Problems) -> Document:
    """A declared parameter that has a knot's name, such as lethality_2015, amends that knot."""
    series, parameters = dict(document.get("series", {})), dict(document.get("parameters", {}))
    ranged = {key: entry for key, entry in series.items() if entry.keys() & {"range", "prior"}}
    for key, entry in ranged.items():
        if entry.get("growth"):
            cause = f"series '{key}' has 'growth', so it takes no range or prior"
            problems.add(key.place, cause, "Make its level and its rates parameters of their own.")
            continue
        times, values = listed(entry, "times"), listed(entry, "values")
        values = values * len(times) if len(values) == 1 else values
        if len(times) != len(values):
            continue  # reading the series reports it
        knots = [Text(f"{key}_{_in_a_name(time)}", key.place) for time in times]
        if len(set(knots)) < len(knots):
            cause = f"two times of the series '{key}' are too close to name their knots"
            problems.add(key.place, cause, "Leave out one of them.")
        for knot, time, value in zip(knots, times, values, strict=True):
            label = Text(f"{entry.get('label', key)}, at {_rounded(time)}", key.place)
            own = {field: entry[field] for field in _INHERITED if field in entry}
            parameters[knot] = own | {"value": value, "label": label} | parameters.get(knot, {})
        series[key] = entry | {"values": knots}
    return document | {"series": series, "parameters": parameters} if ranged else document


def _rounded(time: str) -> str:
    try:
        return f"{float(time.strip('()')):.7g}"
    except ValueError:
        return str(time)


def _in_a_name(time: str) -> str:
    return re.sub(r"\W+", "_", _rounded(time).replace("-", "minus")).strip("_")
