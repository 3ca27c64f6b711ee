"""The operations of `lanes` as LLVM vector code, which LLVM maps to the SIMD unit of any processor."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from robustasr.native import lanes

_INT = ir.IntType(32)
_FUSE = ("contract",)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.vector = ir.VectorType(
            ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), 8 * lanes.LANE_BYTES // dtype.bitwidth
        )
        super().__init__(name=f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _broadcast(builder: Any, vector: Any, scalar: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, vector.count)(None))


def _constant(vector: Any, value: float) -> Any:
    return vector([value] * vector.count)


def _elementwise(function: Any, arity: int, emit: Callable[..., Any], reduces: bool = False) -> None:
    """Define `function` wherever an argument is lanes; numbers among the arguments fill all lanes."""

    def result_type(*arguments: Any) -> Any:
        kinds = {argument for argument in arguments if isinstance(argument, LanesType)}
        if len(kinds) != 1 or not all(isinstance(argument, LanesType | types.Number) for argument in arguments):
            return None
        return kinds.pop().dtype if reduces else kinds.pop()

    typers = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        4: lambda a, b, c, d: result_type(a, b, c, d),
    }
    type_callable(function)(lambda _context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(argument for argument in signature.args if isinstance(argument, LanesType))
        vectors = [
            value
            if given == kind
            else _broadcast(builder, kind.vector, context.cast(builder, value, given, kind.dtype))
            for value, given in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    lower_builtin(function, LanesType, *[types.Any] * (arity - 1))(lower)
    if arity == 2:
        lower_builtin(function, types.Number, LanesType)(lower)


def _call(builder: Any, name: str, value: Any) -> Any:
    bits = 32 if isinstance(value.type.element, ir.FloatType) else 64
    function_type = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{value.type.count}f{bits}")
    return builder.call(function, [value])


def _choose(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return _choose(builder, a, b, b, a)


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    while (half := value.type.count // 2) >= 1:
        low, high = (
            builder.shuffle_vector(value, value, ir.VectorType(_INT, half)(list(range(start, start + half))))
            for start in (0, half)
        )
        value = combine(low, high)
    return builder.extract_element(value, _INT(0))


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule; `coefficients` start at the constant term."""
    result = _constant(x.type, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = builder.fadd(builder.fmul(result, x, flags=_FUSE), _constant(x.type, coefficient), flags=_FUSE)
    return result


def _exp(builder: Any, x: Any) -> Any:
    """2**n * exp(r) with |r| <= log(2) / 2, where six Taylor terms reach float32 precision."""
    real, whole = x.type, ir.VectorType(_INT, x.type.count)
    x = _maximum(builder, x, _constant(real, -60))
    x = _choose(builder, x, _constant(real, 60), x, _constant(real, 60))
    n = _call(builder, "rint", builder.fmul(x, _constant(real, 1 / math.log(2))))
    r = builder.fsub(x, builder.fmul(n, _constant(real, math.log(2)), flags=_FUSE), flags=_FUSE)
    series = _polynomial(builder, r, [1 / math.factorial(k) for k in range(7)])
    exponent = builder.shl(builder.fptosi(n, whole), _constant(whole, 23))
    return builder.bitcast(builder.add(builder.bitcast(series, whole), exponent), real)


def _log(builder: Any, x: Any) -> Any:
    """n log 2 + 2 atanh((m - 1) / (m + 1)), for x = 2**n * m with m between sqrt(1/2) and sqrt(2)."""
    real, whole = x.type, ir.VectorType(_INT, x.type.count)
    bits, root_half = builder.bitcast(x, whole), 0x3F3504F3
    n = builder.ashr(builder.sub(bits, _constant(whole, root_half)), _constant(whole, 23))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _constant(whole, 23))), real)
    s = builder.fdiv(builder.fsub(m, _constant(real, 1)), builder.fadd(m, _constant(real, 1)))
    series = builder.fmul(s, _polynomial(builder, builder.fmul(s, s), [2 / k for k in (1, 3, 5, 7)]), flags=_FUSE)
    octaves = builder.fmul(builder.sitofp(n, real), _constant(real, math.log(2)), flags=_FUSE)
    return builder.fadd(series, octaves, flags=_FUSE)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _elementwise(getattr(operator, _name), 2, _arithmetic(_instruction))
    _elementwise(getattr(operator, "i" + _name), 2, _arithmetic(_instruction))
_elementwise(lanes.maximum, 2, _maximum)
_elementwise(lanes.choose, 4, _choose)
_elementwise(lanes.absolute, 1, lambda builder, a: _call(builder, "fabs", a))
_elementwise(lanes.sqrt, 1, lambda builder, a: _call(builder, "sqrt", a))
_elementwise(lanes.exp, 1, _exp)
_elementwise(lanes.log, 1, _log)
_elementwise(lanes.total, 1, lambda builder, a: _fold(builder, a, builder.fadd), reduces=True)
_elementwise(lanes.largest, 1, lambda builder, a: _fold(builder, a, lambda x, y: _maximum(builder, x, y)), reduces=True)

type_callable(lanes.load)(lambda _context: lambda array, row: LanesType(array.dtype))
type_callable(lanes.load_at)(lambda _context: lambda array, start: LanesType(array.dtype))
type_callable(lanes.store)(
    lambda _context: lambda array, row, value: types.none if value == LanesType(array.dtype) else None
)
type_callable(lanes.splat)(lambda _context: lambda value: LanesType(value) if isinstance(value, types.Float) else None)
type_callable(lanes.lowest_bit)(lambda _context: lambda bits: types.int64)


def _address(context: Any, builder: Any, signature: Any, values: Any, by_row: bool) -> Any:
    vector = LanesType(signature.args[0].dtype).vector
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.mul(index, index.type(vector.count if by_row else 1))
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


@lower_builtin(lanes.load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values, by_row=True), align=4)


@lower_builtin(lanes.load_at, types.Array, types.Integer)
def _load_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values, by_row=False), align=4)


@lower_builtin(lanes.store, types.Array, types.Integer, LanesType)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values, by_row=True), align=4)
    return context.get_dummy_value()


@lower_builtin(lanes.splat, types.Float)
def _splat(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _broadcast(builder, signature.return_type.vector, values[0])


@lower_builtin(lanes.lowest_bit, types.Integer)
def _lowest_bit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], ir.IntType(1)(1))
