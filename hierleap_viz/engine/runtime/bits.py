"""Machine instructions that Numba has no name for."""

import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Casts for kernels. An unsigned index spares the test for one that counts from the end.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint64: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]

WIDTH = 8  # floats compared at once
JUST_BELOW = 1 - 2.0**-52  # a positive float times this is smaller


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """`emit(builder, *values)` is given an array as the pointer to its data."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return emit(
            builder,
            *(
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(_signature.args, values, strict=True)
            ),
        )

    shapes = {
        1: lambda _typing, a: (signature(a), generate),
        2: lambda _typing, a, b: (signature(a, b), generate),
        3: lambda _typing, a, b, c: (signature(a, b, c), generate),
    }
    return intrinsic(shapes[emit.__code__.co_argcount - 1])


def _count_at_most(builder: Any, data: Any, start: Any, limit: Any) -> Any:
    vector = ir.VectorType(ir.DoubleType(), WIDTH)
    values = builder.load(builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), align=8)
    limits = ir.Constant(vector, None)
    for thread in range(WIDTH):
        limits = builder.insert_element(limits, limit, ir.IntType(32)(thread))
    passed = builder.bitcast(builder.fcmp_ordered("<=", values, limits), ir.IntType(WIDTH))
    return builder.ctpop(builder.zext(passed, ir.IntType(64)))


def _prefetch(builder: Any, data: Any, index: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    place = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    builder.call(function, [place, *map(cgutils.int32_t, (0, 3, 1))])
    return index


def _read_shared(builder: Any, data: Any, index: Any) -> Any:
    if platform.machine().lower() in ("x86_64", "amd64"):  # it is called in waiting loops: spare the core
        pause = ir.FunctionType(ir.VoidType(), [])
        builder.call(cgutils.get_or_insert_function(builder.module, pause, "llvm.x86.sse2.pause"), [])
    return builder.load_atomic(builder.gep(data, [index]), "acquire", 8)


def _write_shared(builder: Any, data: Any, index: Any, value: Any) -> Any:
    builder.store_atomic(value, builder.gep(data, [index]), "release", 8)
    return value


def _step_if(builder: Any, data: Any, index: Any, expected: Any) -> Any:
    following = builder.add(expected, expected.type(1))
    return builder.extract_value(
        builder.cmpxchg(builder.gep(data, [index]), expected, following, "acq_rel", "acquire"), 1
    )


def _either(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    chosen = builder.select(condition, then, otherwise)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


either = _instruction(lambda *_: types.int64(types.boolean, types.int64, types.int64), _either)
"""`either(condition, then, otherwise)`: a choice of whole numbers that the compiler will not turn into a branch."""

bits_of = _instruction(lambda _: types.int64(types.float64), lambda builder, x: builder.bitcast(x, ir.IntType(64)))
float_of = _instruction(lambda _: types.float64(types.int64), lambda builder, x: builder.bitcast(x, ir.DoubleType()))
count_ones = _instruction(lambda _: types.int64(types.uint64), lambda builder, word: builder.ctpop(word))

count_at_most = _instruction(lambda array, *_: types.int64(array, types.int64, types.float64), _count_at_most)
"""`count_at_most(values, start, limit)`: how many of the `WIDTH` values from `start` on are at most `limit`."""

prefetch = _instruction(lambda array, _: types.int64(array, types.int64), _prefetch)
"""`prefetch(array, index)`: start bringing `array.flat[index]` into the cache."""

# For int64 arrays through which threads signal each other. What was written before a signal is seen after it.
read_shared = _instruction(lambda array, _: types.int64(array, types.int64), _read_shared)
write_shared = _instruction(lambda array, *_: types.int64(array, types.int64, types.int64), _write_shared)
step_if = _instruction(lambda array, *_: types.boolean(array, types.int64, types.int64), _step_if)
"""`step_if(array, index, expected)`: add 1 if the entry is as expected, for one thread only, and say whether it was."""
