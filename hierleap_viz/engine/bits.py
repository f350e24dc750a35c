"""Single machine instructions that Numba has no name for."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _instruction(result: types.Type, argument: types.Type, emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def instruction(_typing: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit(builder, values[0], context.get_value_type(result))

        return result(argument), generate

    return instruction


bits_of = _instruction(types.int64, types.float64, lambda builder, value, kind: builder.bitcast(value, kind))
count_ones = _instruction(types.int64, types.uint64, lambda builder, value, _: builder.ctpop(value))
