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
from collections.abc import Callable, Mapping, Sequence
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

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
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


@_primitive(lanes_type, lanes_type)
def partners(builder: Any, value: Any) -> Any:
    """Lanes 0 and 1 exchanged, and 2 and 3, and so on."""
    order = ir.VectorType(_INT32, LANES)([lane ^ 1 for lane in range(LANES)])
    return builder.shuffle_vector(value, value, order)


@_primitive(types.int64, mask_type)
def lane_bits(builder: Any, mask: Any) -> Any:
    """The mask as an integer, lane 0 lowest. It is true if any lane is."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@_primitive(rows_type, types.intp)
def rows_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _DOUBLE.as_pointer())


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


def weighted_sums(table: Sequence[Mapping[int, float]]) -> Any:
    """A function of `(which, rows, stride)`: `table[which]` applied to every stride-th row.

    Each sum is straight-line code with its weights as constants, which a loop would not give.
    """

    @_primitive(lanes_type, types.intp, rows_type, types.intp)
    def emit(builder: Any, which: Any, rows: Any, stride: Any) -> Any:
        done = builder.append_basic_block()
        choice = builder.switch(which, done)
        arrivals = [(_VECTOR(None), builder.block)]
        for index, terms in enumerate(table):
            builder.position_at_end(case := builder.append_basic_block())
            choice.add_case(index, case)
            total = _VECTOR([-0.0] * LANES)
            for k, weight in terms.items():
                row = builder.load(
                    _vector_pointer(builder, rows, builder.mul(stride, stride.type(k))), align=8
                )
                term = builder.fmul(row, _VECTOR([float(weight)] * LANES), flags=_FUSE)
                total = builder.fadd(total, term, flags=_FUSE)
            arrivals.append((total, case))
            builder.branch(done)
        builder.position_at_end(done)
        result = builder.phi(_VECTOR)
        for arrival in arrivals:
            result.add_incoming(*arrival)
        return result

    return emit


@_primitive(types.void, types.intp, *kernel_signature.args)
def call_kernel(builder: Any, address: Any, *rows: Any) -> None:
    """Call the generated function at `address`. This is why one solver serves every model."""
    prototype = ir.FunctionType(ir.VoidType(), [row.type for row in rows])
    builder.call(builder.inttoptr(address, prototype.as_pointer()), rows)
