"""Tables of integers that say where rows of lanes are, for interpreted kernels and their loops."""

from typing import Any

from numba import types
from numba.core import cgutils

from compartments.compile.lanes import DOUBLE, LANES, primitive, rows_type


@primitive(types.intp, rows_type, types.intp)
def integer_at(builder: Any, rows: Any, index: Any) -> Any:
    """From memory that holds integers, one after another."""
    return builder.load(_integer_pointer(builder, rows, index))


@primitive(types.void, rows_type, types.intp, types.intp)
def set_integer(builder: Any, rows: Any, index: Any, value: Any) -> None:
    builder.store(value, _integer_pointer(builder, rows, index))


def _integer_pointer(builder: Any, rows: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(rows, cgutils.intp_t.as_pointer()), [index])


def location(area: int, row: int) -> int:
    """A row of one of up to eight areas of memory, as one number."""
    return row * 8 * LANES + area


def area_and_row(place: int) -> tuple[int, int]:
    return place % (8 * LANES), place // (8 * LANES)


@primitive(rows_type, rows_type, rows_type, types.intp, types.intp)
def located(builder: Any, areas: Any, table: Any, item: Any, position: Any) -> Any:
    """The row whose `location` is the integer `item + position` of a table.

    `areas` holds each area's address.
    """
    place = builder.load(_integer_pointer(builder, table, builder.add(item, position)))
    area = builder.and_(place, place.type(7))
    first = builder.load(_integer_pointer(builder, areas, area))
    return builder.inttoptr(builder.add(first, builder.sub(place, area)), DOUBLE.as_pointer())
