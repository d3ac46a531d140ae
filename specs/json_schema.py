"""A JSON Schema for editors, from the definitions that the reader uses."""

from dataclasses import replace
from typing import Any

from compartments.specs.schema import ListOf, Record, Scalar, Shape, Table, spec_shape

_TYPES = {
    "text": ["string", "number", "boolean"],
    "formula": ["number", "string"],
    "flag": ["boolean"],
}


def json_schema() -> dict[str, Any]:
    """Nothing is required and any field may be null, because a variant gives only what changes."""
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "compartments spec"}
    return header | _schema(spec_shape()) | {"type": "object"}


def _schema(shape: Shape) -> dict[str, Any]:
    match shape:
        case Scalar(kind, about, by_group=True):
            return {"description": about, "type": [*_TYPES[kind], "object", "null"]}
        case Scalar(kind, about, choices):
            allowed = {"enum": [*choices, None]} if choices else {"type": [*_TYPES[kind], "null"]}
            return {"description": about, **allowed}
        case ListOf(item, length):
            return {
                "description": item.about,
                "type": ["array", "null", *([] if length else _TYPES[item.kind])],
                "items": {"type": _TYPES[item.kind]},
                **({"minItems": length, "maxItems": length} if length else {}),
            }
        case Table(about, entry, or_one=True):
            return {"anyOf": [_schema(entry), _schema(Table(about, entry))]}
        case Table(about, entry):
            return {
                "description": about,
                "type": ["object", "null"],
                "additionalProperties": _schema(entry),
            }
        case Record(or_several=True):
            one = _schema(replace(shape, or_several=False))
            return {"anyOf": [one, {"type": "array", "items": one}]}
        case Record(about, fields, short):
            return {
                "description": about,
                "type": ["object", "null", *(_TYPES["formula"] if short else [])],
                "properties": {key: _schema(field) for key, field in fields.items()},
                "additionalProperties": False,
            }
