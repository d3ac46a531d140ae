"""Vector types for Numba: one number for each of `LANES` runs, handled as if it were one.

The arithmetic lowers straight to LLVM vector instructions, which become the widest that the
processor has. Nothing depends on a loop being vectorised, and lanes never mix, so one run's
NaN cannot reach another.

    Lanes   LANES floats: + - * /, comparisons, and the functions below
    Mask    LANES truths: & | ^ ~
    Rows    a pointer to Lanes: rows[i], rows[i, lane], and rows + i for the rows from i on

The functions exist only inside jitted code. Floats mix freely with Lanes.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

LANES = 16

# To a type checker these are opaque: only Numba gives them meaning.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Rows: TypeAlias = Any
_Weights: TypeAlias = Mapping[int, float]

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR, _INTEGERS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(64), LANES)
_EXPONENT_BIAS = 1023
# Fusing a multiply and an add is the one licence that keeps NaN and infinity visible.
_FUSE = ("contract",)


def _new_type(name: str, representation: ir.Type) -> types.Type:
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # so that pickle finds it when compiled code is cached
    register_model(kind)(lambda manager, of: models.PrimitiveModel(manager, of, representation))
    return kind(name)


lanes_type = _new_type("LanesType", _VECTOR)
mask_type = _new_type("MaskType", ir.VectorType(ir.IntType(1), LANES))
rows_type = _new_type("RowsType", _DOUBLE.as_pointer())
kernel_signature = types.void(rows_type, rows_type, rows_type, rows_type)
loop_signature = types.void(rows_type, rows_type, types.intp, types.intp)


def _primitive(result: types.Type, *params: types.Type, of: Any = None) -> Callable[..., Any]:
    """Turn `emit(builder, *values)` into a jit-only function, or into the operator `of`."""

    def register(emit: Callable[..., Any]) -> Any:
        def function(*args: Any) -> Any:
            raise NotImplementedError(f"{emit.__name__} exists only in jitted code")

        def match(self: Any, given: Any, keywords: Any) -> Any:
            ours = of is None or any(arg in (lanes_type, mask_type, rows_type) for arg in given)
            fits = len(given) == len(params) and all(map(_fits, given, params))
            return signature(result, *params) if ours and fits else None

        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            value = emit(builder, *args)
            return context.get_dummy_value() if result is types.void else value

        for target in of if isinstance(of, tuple) else (of or function,):
            template = type("Typing", (AbstractTemplate,), {"key": target, "generic": match})
            infer_global(target, types.Function(template))
            lower_builtin(target, *params)(lower)
        return function

    return register


def _fits(given: types.Type, wanted: types.Type) -> bool:
    if wanted in (lanes_type, types.float64) and isinstance(given, types.Float | types.Integer):
        return True
    if isinstance(given, types.BaseTuple) and isinstance(wanted, types.UniTuple):
        return len(given) == len(wanted) and all(_fits(part, wanted.dtype) for part in given)
    return bool(types.unliteral(given) == wanted)


def _broadcast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, given, types.float64))


for _number in (types.Float, types.Integer, types.IntegerLiteral):
    lower_cast(_number, lanes_type)(_broadcast)


def _repeat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    prototype = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args)


def _arithmetic(instruction: str, *operators: Any) -> None:
    @_primitive(lanes_type, lanes_type, lanes_type, of=operators)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSE)


def _comparison(sign: str, test: Any) -> None:
    @_primitive(mask_type, lanes_type, lanes_type, of=test)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)


def _logic(instruction: str, *operators: Any) -> None:
    @_primitive(mask_type, mask_type, mask_type, of=operators)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b)


def elementwise(name: str, arity: int = 1) -> Any:
    """One of LLVM's functions."""
    return _primitive(lanes_type, *[lanes_type] * arity)(lambda b, *args: _llvm(b, name, *args))


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv, operator.itruediv)
_comparison("<", operator.lt)
_comparison("<=", operator.le)
_comparison(">", operator.gt)
_comparison(">=", operator.ge)
_comparison("==", operator.eq)
_comparison("!=", operator.ne)
_logic("and_", operator.and_, operator.iand)
_logic("or_", operator.or_, operator.ior)
_logic("xor", operator.xor)
_primitive(lanes_type, lanes_type, of=operator.neg)(lambda builder, a: builder.fneg(a))
_primitive(mask_type, mask_type, of=operator.invert)(lambda builder, a: builder.not_(a))

absolute = elementwise("fabs")


@_primitive(lanes_type, lanes_type)
def everywhere(builder: Any, value: Any) -> Any:
    """A float, in every lane."""
    return value


@_primitive(lanes_type, mask_type, lanes_type, lanes_type)
def where(builder: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(mask, then, otherwise)


def _extreme(sign: str) -> Any:
    @_primitive(lanes_type, lanes_type, lanes_type)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        """NaN if either is, as in NumPy."""
        better = builder.select(builder.fcmp_ordered(sign, a, b), a, b)
        return builder.select(builder.fcmp_unordered("!=", a, a), a, better)

    return emit


def _unchecked_extreme(sign: str) -> Any:
    """One instruction, where NaN need not carry over: if either is NaN, it gives the second."""
    return _primitive(lanes_type, lanes_type, lanes_type)(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)
    )


minimum, maximum = _extreme("<"), _extreme(">")
smaller, larger = _unchecked_extreme("<"), _unchecked_extreme(">")


@_primitive(lanes_type, lanes_type, types.float64)
def rough_power(builder: Any, base: Any, exponent: Any) -> Any:
    """Within 8% for |exponent| <= 1, from the fact that a float's bits are nearly its logarithm."""
    single = ir.FloatType()
    floats, integers = ir.VectorType(single, LANES), ir.VectorType(_INT32, LANES)
    one = floats([float(0x3F7A0000)] * LANES)
    bits = builder.sitofp(builder.bitcast(builder.fptrunc(base, floats), integers), floats)
    factor = _repeat(builder, builder.fptrunc(exponent, single))
    scaled = builder.fadd(builder.fmul(builder.fsub(bits, one), factor), one)
    return builder.fpext(builder.bitcast(builder.fptosi(scaled, integers), floats), _VECTOR)


def _bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _INTEGERS)


@_primitive(lanes_type, lanes_type)
def power_of_two(builder: Any, whole: Any) -> Any:
    """For a whole number from -1022 to 1023."""
    # Adding 2^52 puts a whole number in the lowest bits.
    biased = builder.fadd(whole, _VECTOR([2.0**52 + _EXPONENT_BIAS] * LANES))
    return builder.bitcast(builder.shl(_bits(builder, biased), _INTEGERS([52] * LANES)), _VECTOR)


@_primitive(lanes_type, lanes_type)
def binary_exponent(builder: Any, value: Any) -> Any:
    """The floor of the logarithm to base 2, for a positive number that is not subnormal."""
    biased = builder.lshr(_bits(builder, value), _INTEGERS([52] * LANES))
    shifted = builder.or_(biased, _bits(builder, _VECTOR([2.0**52] * LANES)))
    offset = _VECTOR([2.0**52 + _EXPONENT_BIAS] * LANES)
    return builder.fsub(builder.bitcast(shifted, _VECTOR), offset)


@_primitive(lanes_type, lanes_type)
def leading_bits(builder: Any, value: Any) -> Any:
    """With its last 27 bits cleared, so that its product with a small whole number is exact."""
    kept = builder.and_(_bits(builder, value), _INTEGERS([-(2**27)] * LANES))
    return builder.bitcast(kept, _VECTOR)


@_primitive(lanes_type, lanes_type)
def partners(builder: Any, value: Any) -> Any:
    """Lanes 0 and 1 exchanged, and 2 and 3, and so on."""
    order = ir.VectorType(_INT32, LANES)([lane ^ 1 for lane in range(LANES)])
    return builder.shuffle_vector(value, value, order)


@_primitive(types.int64, mask_type)
def lane_bits(builder: Any, mask: Any) -> Any:
    """The mask as an integer, lane 0 lowest. It is true if any lane is."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@_primitive(types.int64, mask_type)
def lane_count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64)))


@_primitive(types.UniTuple(types.int64, 2), types.int64)
def first_lane(builder: Any, bits: Any) -> Any:
    """The lowest of `lane_bits`, and the bits of the others."""
    others = builder.and_(bits, builder.sub(bits, bits.type(1)))
    return cgutils.pack_array(builder, [builder.cttz(bits, ir.IntType(1)(0)), others])


@_primitive(rows_type, types.intp)
def rows_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _DOUBLE.as_pointer())


@_primitive(types.intp, rows_type)
def address_of(builder: Any, rows: Any) -> Any:
    return builder.ptrtoint(rows, cgutils.intp_t)


@_primitive(types.intp, rows_type, types.intp)
def integer_at(builder: Any, rows: Any, index: Any) -> Any:
    """From memory that holds integers, one after another."""
    return builder.load(_integer_pointer(builder, rows, index))


@_primitive(types.void, rows_type, types.intp, types.intp)
def set_integer(builder: Any, rows: Any, index: Any, value: Any) -> None:
    builder.store(value, _integer_pointer(builder, rows, index))


def _integer_pointer(builder: Any, rows: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(rows, cgutils.intp_t.as_pointer()), [index])


def location(area: int, row: int) -> int:
    """A row of one of up to eight areas of memory, as one number."""
    return row * 8 * LANES + area


def area_and_row(place: int) -> tuple[int, int]:
    return place % (8 * LANES), place // (8 * LANES)


@_primitive(rows_type, rows_type, rows_type, types.intp, types.intp)
def located(builder: Any, areas: Any, table: Any, item: Any, position: Any) -> Any:
    """The row whose `location` is the integer `item + position` of a table.

    `areas` holds each area's address.
    """
    place = builder.load(_integer_pointer(builder, table, builder.add(item, position)))
    area = builder.and_(place, place.type(7))
    first = builder.load(_integer_pointer(builder, areas, area))
    return builder.inttoptr(builder.add(first, builder.sub(place, area)), _DOUBLE.as_pointer())


@_primitive(rows_type, rows_type, types.intp, of=operator.add)
def _row(builder: Any, rows: Any, index: Any) -> Any:
    return _pointer(builder, rows, index)


def _pointer(builder: Any, rows: Any, index: Any, lane: Any = None) -> Any:
    offset = builder.mul(index, index.type(LANES))
    return builder.gep(rows, [offset if lane is None else builder.add(offset, lane)])


def _vector_pointer(builder: Any, rows: Any, index: Any) -> Any:
    return builder.bitcast(_pointer(builder, rows, index), _VECTOR.as_pointer())


@_primitive(lanes_type, rows_type, types.intp, of=operator.getitem)
def _load_row(builder: Any, rows: Any, index: Any) -> Any:
    return builder.load(_vector_pointer(builder, rows, index), align=8)


@_primitive(types.void, rows_type, types.intp, lanes_type, of=operator.setitem)
def _store_row(builder: Any, rows: Any, index: Any, value: Any) -> None:
    builder.store(value, _vector_pointer(builder, rows, index), align=8)


@_primitive(types.float64, rows_type, types.UniTuple(types.intp, 2), of=operator.getitem)
def _load_lane(builder: Any, rows: Any, at: Any) -> Any:
    return builder.load(_pointer(builder, rows, *cgutils.unpack_tuple(builder, at, 2)))


@_primitive(
    types.void, rows_type, types.UniTuple(types.intp, 2), types.float64, of=operator.setitem
)
def _store_lane(builder: Any, rows: Any, at: Any, value: Any) -> None:
    builder.store(value, _pointer(builder, rows, *cgutils.unpack_tuple(builder, at, 2)))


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
    total = _VECTOR([-0.0] * LANES)
    for k, weight in weights.items():
        row = _vector_pointer(builder, rows, builder.mul(stride, stride.type(k)))
        factor = _VECTOR([float(weight)] * LANES)
        term = builder.fmul(builder.load(row, align=8), factor, flags=_FUSE)
        total = builder.fadd(total, term, flags=_FUSE)
    return total


def weighted_sums(table: Sequence[_Weights]) -> Any:
    """A function of `(which, rows, stride)`: `table[which]` applied to every stride-th row.

    Each sum is straight-line code with its weights as constants, which a loop would not give.
    """

    @_primitive(lanes_type, types.intp, rows_type, types.intp)
    def emit(builder: Any, which: Any, rows: Any, stride: Any) -> Any:
        result = cgutils.alloca_once_value(builder, _VECTOR(None))
        for weights in _by_case(builder, which, table):
            builder.store(_weighted_sum(builder, weights, rows, stride), result)
        return builder.load(result)

    return emit


def stage_states(table: Sequence[_Weights]) -> Any:
    """A function of `(which, slopes, stride, y, step, count, out)`.

    Each of `count` rows of `out` becomes that of `y`, plus `step` times its weighted sum.
    """
    whole, rows = types.intp, rows_type

    @_primitive(types.void, whole, rows, whole, rows, lanes_type, whole, rows)
    def emit(builder: Any, which: Any, slopes: Any, stride: Any, *others: Any) -> None:
        y, step, count, out = others
        for weights in _by_case(builder, which, table):
            with _short_loop(builder, count) as row:
                own = _pointer(builder, slopes, row)
                change = builder.fmul(
                    step, _weighted_sum(builder, weights, own, stride), flags=_FUSE
                )
                start = builder.load(_vector_pointer(builder, y, row), align=8)
                state = builder.fadd(start, change, flags=_FUSE)
                builder.store(state, _vector_pointer(builder, out, row), align=8)

    return emit


def _call(builder: Any, address: Any, *args: Any) -> None:
    prototype = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder.call(builder.inttoptr(address, prototype.as_pointer()), args)


# These call the generated function at an address. That is why one solver serves every model.
call_kernel = _primitive(types.void, types.intp, *kernel_signature.args)(_call)
call_loop = _primitive(types.void, types.intp, *loop_signature.args)(_call)
