"""The weighted sums of a Runge-Kutta tableau, written out with its weights as constants."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from numba import types
from numba.core import cgutils

from compartments.compile.lanes import (
    FUSE,
    LANES,
    VECTOR,
    lanes_type,
    primitive,
    row_pointer,
    rows_type,
    vector_pointer,
)

_Weights: TypeAlias = Mapping[int, float]


def _by_case(builder: Any, which: Any, table: Sequence[_Weights]) -> Iterator[_Weights]:
    """Each row of `table`, while the builder writes the code that runs if `which` is its index."""
    done = builder.append_basic_block()
    choice = builder.switch(which, done)
    for index, weights in enumerate(table):
        builder.position_at_end(case := builder.append_basic_block())
        choice.add_case(index, case)
        yield weights
        builder.branch(done)
    builder.position_at_end(done)


@contextmanager
def _short_loop(builder: Any, count: Any) -> Iterator[Any]:
    """Not unrolled: for the few rows of most models, setting that up costs more than it saves."""
    with cgutils.for_range(builder, count) as loop:
        yield loop.index
        body = builder.block
    hint = builder.module.add_metadata(["llvm.loop.unroll.disable"])
    identity = builder.module.add_metadata([f"loop {len(builder.module.metadata)}"])
    identity.operands = (identity, hint)  # LLVM's way to name a loop
    body.terminator.set_metadata("llvm.loop", identity)


def _weighted_sum(builder: Any, weights: _Weights, rows: Any, stride: Any) -> Any:
    total = VECTOR([-0.0] * LANES)
    for k, weight in weights.items():
        row = vector_pointer(builder, rows, builder.mul(stride, stride.type(k)))
        factor = VECTOR([float(weight)] * LANES)
        term = builder.fmul(builder.load(row, align=8), factor, flags=FUSE)
        total = builder.fadd(total, term, flags=FUSE)
    return total


def weighted_sums(table: Sequence[_Weights]) -> Any:
    """A function of `(which, rows, stride)`: `table[which]` applied to every stride-th row.

    Each sum is straight-line code with its weights as constants, which a loop would not give.
    """

    @primitive(lanes_type, types.intp, rows_type, types.intp)
    def emit(builder: Any, which: Any, rows: Any, stride: Any) -> Any:
        result = cgutils.alloca_once_value(builder, VECTOR(None))
        for weights in _by_case(builder, which, table):
            builder.store(_weighted_sum(builder, weights, rows, stride), result)
        return builder.load(result)

    return emit


def stage_states(table: Sequence[_Weights]) -> Any:
    """A function of `(which, slopes, stride, y, step, count, out)`.

    Each of `count` rows of `out` becomes that of `y`, plus `step` times its weighted sum.
    """
    whole, rows = types.intp, rows_type

    @primitive(types.void, whole, rows, whole, rows, lanes_type, whole, rows)
    def emit(builder: Any, which: Any, slopes: Any, stride: Any, *others: Any) -> None:
        y, step, count, out = others
        for weights in _by_case(builder, which, table):
            with _short_loop(builder, count) as row:
                own = row_pointer(builder, slopes, row)
                change = builder.fmul(
                    step, _weighted_sum(builder, weights, own, stride), flags=FUSE
                )
                start = builder.load(vector_pointer(builder, y, row), align=8)
                state = builder.fadd(start, change, flags=FUSE)
                builder.store(state, vector_pointer(builder, out, row), align=8)

    return emit
