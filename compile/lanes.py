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
from collections.abc import Callable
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

DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
VECTOR, _INTEGERS = ir.VectorType(DOUBLE, LANES), ir.VectorType(ir.IntType(64), LANES)
_EXPONENT_BIAS = 1023
# Fusing a multiply and an add is the one licence that keeps NaN and infinity visible.
FUSE = ("contract",)


def _new_type(name: str, representation: ir.Type) -> types.Type:
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # so that pickle finds it when compiled code is cached
    register_model(kind)(lambda manager, of: models.PrimitiveModel(manager, of, representation))
    return kind(name)


lanes_type = _new_type("LanesType", VECTOR)
mask_type = _new_type("MaskType", ir.VectorType(ir.IntType(1), LANES))
rows_type = _new_type("RowsType", DOUBLE.as_pointer())
kernel_signature = types.void(rows_type, rows_type, rows_type, rows_type)
loop_signature = types.void(rows_type, rows_type, types.intp, types.intp)


def primitive(result: types.Type, *params: types.Type, of: Any = None) -> Callable[..., Any]:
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
    prototype = ir.FunctionType(VECTOR, [VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args)


def _arithmetic(instruction: str, *operators: Any) -> None:
    @primitive(lanes_type, lanes_type, lanes_type, of=operators)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=FUSE)


def _comparison(sign: str, test: Any) -> None:
    @primitive(mask_type, lanes_type, lanes_type, of=test)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)


def _logic(instruction: str, *operators: Any) -> None:
    @primitive(mask_type, mask_type, mask_type, of=operators)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b)


def elementwise(name: str, arity: int = 1) -> Any:
    """One of LLVM's functions."""
    return primitive(lanes_type, *[lanes_type] * arity)(lambda b, *args: _llvm(b, name, *args))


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
primitive(lanes_type, lanes_type, of=operator.neg)(lambda builder, a: builder.fneg(a))
primitive(mask_type, mask_type, of=operator.invert)(lambda builder, a: builder.not_(a))

absolute = elementwise("fabs")


@primitive(lanes_type, lanes_type)
def everywhere(builder: Any, value: Any) -> Any:
    """A float, in every lane."""
    return value


@primitive(mask_type)
def all_lanes(builder: Any) -> Any:
    return ir.VectorType(ir.IntType(1), LANES)([1] * LANES)


@primitive(lanes_type, mask_type, lanes_type, lanes_type)
def where(builder: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(mask, then, otherwise)


def _extreme(sign: str) -> Any:
    @primitive(lanes_type, lanes_type, lanes_type)
    def emit(builder: Any, a: Any, b: Any) -> Any:
        """NaN if either is, as in NumPy."""
        better = builder.select(builder.fcmp_ordered(sign, a, b), a, b)
        return builder.select(builder.fcmp_unordered("!=", a, a), a, better)

    return emit


def _unchecked_extreme(sign: str) -> Any:
    """One instruction, where NaN need not carry over: if either is NaN, it gives the second."""
    return primitive(lanes_type, lanes_type, lanes_type)(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)
    )


minimum, maximum = _extreme("<"), _extreme(">")
smaller, larger = _unchecked_extreme("<"), _unchecked_extreme(">")


@primitive(lanes_type, lanes_type, types.float64)
def rough_power(builder: Any, base: Any, exponent: Any) -> Any:
    """Within 8% for |exponent| <= 1, from the fact that a float's bits are nearly its logarithm."""
    single = ir.FloatType()
    floats, integers = ir.VectorType(single, LANES), ir.VectorType(_INT32, LANES)
    one = floats([float(0x3F7A0000)] * LANES)
    bits = builder.sitofp(builder.bitcast(builder.fptrunc(base, floats), integers), floats)
    factor = _repeat(builder, builder.fptrunc(exponent, single))
    scaled = builder.fadd(builder.fmul(builder.fsub(bits, one), factor), one)
    return builder.fpext(builder.bitcast(builder.fptosi(scaled, integers), floats), VECTOR)


def _bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _INTEGERS)


@primitive(lanes_type, lanes_type)
def power_of_two(builder: Any, whole: Any) -> Any:
    """For a whole number from -1022 to 1023."""
    # Adding 2^52 puts a whole number in the lowest bits.
    biased = builder.fadd(whole, VECTOR([2.0**52 + _EXPONENT_BIAS] * LANES))
    return builder.bitcast(builder.shl(_bits(builder, biased), _INTEGERS([52] * LANES)), VECTOR)


@primitive(lanes_type, lanes_type)
def binary_exponent(builder: Any, value: Any) -> Any:
    """The floor of the logarithm to base 2, for a positive number that is not subnormal."""
    biased = builder.lshr(_bits(builder, value), _INTEGERS([52] * LANES))
    shifted = builder.or_(biased, _bits(builder, VECTOR([2.0**52] * LANES)))
    offset = VECTOR([2.0**52 + _EXPONENT_BIAS] * LANES)
    return builder.fsub(builder.bitcast(shifted, VECTOR), offset)


@primitive(lanes_type, lanes_type)
def leading_bits(builder: Any, value: Any) -> Any:
    """With its last 27 bits cleared, so that its product with a small whole number is exact."""
    kept = builder.and_(_bits(builder, value), _INTEGERS([-(2**27)] * LANES))
    return builder.bitcast(kept, VECTOR)


@primitive(lanes_type, lanes_type)
def partners(builder: Any, value: Any) -> Any:
    """Lanes 0 and 1 exchanged, and 2 and 3, and so on."""
    order = ir.VectorType(_INT32, LANES)([lane ^ 1 for lane in range(LANES)])
    return builder.shuffle_vector(value, value, order)


@primitive(types.int64, mask_type)
def lane_bits(builder: Any, mask: Any) -> Any:
    """The mask as an integer, lane 0 lowest. It is true if any lane is."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@primitive(types.int64, mask_type)
def lane_count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64)))


@primitive(types.UniTuple(types.int64, 2), types.int64)
def first_lane(builder: Any, bits: Any) -> Any:
    """The lowest of `lane_bits`, and the bits of the others."""
    others = builder.and_(bits, builder.sub(bits, bits.type(1)))
    return cgutils.pack_array(builder, [builder.cttz(bits, ir.IntType(1)(0)), others])


@primitive(rows_type, types.intp)
def rows_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, DOUBLE.as_pointer())


@primitive(types.intp, rows_type)
def address_of(builder: Any, rows: Any) -> Any:
    return builder.ptrtoint(rows, cgutils.intp_t)


@primitive(rows_type, rows_type, types.intp, of=operator.add)
def _row(builder: Any, rows: Any, index: Any) -> Any:
    return row_pointer(builder, rows, index)


def row_pointer(builder: Any, rows: Any, index: Any, lane: Any = None) -> Any:
    offset = builder.mul(index, index.type(LANES))
    return builder.gep(rows, [offset if lane is None else builder.add(offset, lane)])


def vector_pointer(builder: Any, rows: Any, index: Any) -> Any:
    return builder.bitcast(row_pointer(builder, rows, index), VECTOR.as_pointer())


@primitive(lanes_type, rows_type, types.intp, of=operator.getitem)
def _load_row(builder: Any, rows: Any, index: Any) -> Any:
    return builder.load(vector_pointer(builder, rows, index), align=8)


@primitive(types.void, rows_type, types.intp, lanes_type, of=operator.setitem)
def _store_row(builder: Any, rows: Any, index: Any, value: Any) -> None:
    builder.store(value, vector_pointer(builder, rows, index), align=8)


@primitive(types.float64, rows_type, types.UniTuple(types.intp, 2), of=operator.getitem)
def _load_lane(builder: Any, rows: Any, at: Any) -> Any:
    return builder.load(row_pointer(builder, rows, *cgutils.unpack_tuple(builder, at, 2)))


@primitive(types.void, rows_type, types.UniTuple(types.intp, 2), types.float64, of=operator.setitem)
def _store_lane(builder: Any, rows: Any, at: Any, value: Any) -> None:
    builder.store(value, row_pointer(builder, rows, *cgutils.unpack_tuple(builder, at, 2)))


def _call(builder: Any, address: Any, *args: Any) -> None:
    prototype = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder.call(builder.inttoptr(address, prototype.as_pointer()), args)


# These call the generated function at an address. That is why one solver serves every model.
call_kernel = primitive(types.void, types.intp, *kernel_signature.args)(_call)
call_loop = primitive(types.void, types.intp, *loop_signature.args)(_call)
