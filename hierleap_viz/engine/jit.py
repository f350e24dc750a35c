"""How kernels are compiled, cached, and called through an address.

Numba optimises a function again inside each of its callers. Calling the large ones through an address
compiles each of them once, and only if the model needs it.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.caching import UserWideCacheLocator
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINE = Path(__file__).parent
_METHODS = _ENGINE / "methods"
# Kernels allocate nothing, so they do without reference counts, which threads would fight over.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


@cache
def cache_folder(source: Path) -> Path:
    """Where the kernels of a source file are kept: a folder named by all the code that they can call."""
    files = sorted(_ENGINE.glob("*.py"))
    if source.is_relative_to(_METHODS):
        files += [source] if source.parent == _METHODS else sorted(source.parent.glob("*.py"))
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for file in files:
        digest.update(file.read_bytes())
    home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home) / "hierleap-viz" / digest.hexdigest()[:16]


class DigestLocator(UserWideCacheLocator):
    """Numba's own cache misses a change in a function that a kernel calls from another file."""

    def get_cache_path(self) -> str:
        return str(cache_folder(Path(self._py_file)))

    def get_source_stamp(self) -> int:
        return 0


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **(_OPTIONS | options))(function)
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.DigestLocator"
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # no folder to write in: compile at each start
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    return cast(Function, compiled)


def is_cached(function: Any) -> bool:
    """Whether a kernel is ready, or can be loaded without compiling."""
    source = Path(function.py_func.__code__.co_filename)
    return bool(function.signatures) or any(cache_folder(source).glob(f"{source.stem}.{function.__name__}-*.nbc"))


def part(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, register_jitable(fastmath=False, forceinline=False, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small `part` of a hot loop."""
    return cast(Function, register_jitable(fastmath=False, forceinline=True, **_OPTIONS)(function))


def summing(function: Function) -> Function:
    """An `inline` part whose sums may be taken in any order, so that they vectorise."""
    return cast(Function, register_jitable(fastmath={"reassoc", "nsz"}, forceinline=True, **_OPTIONS)(function))


def address_of(function: Any, *arguments: types.Type) -> int:
    """Compile or load a kernel for these argument types, and give the address at which others can call it."""
    if arguments not in function.overloads:
        function.compile(arguments)
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _caller(result: types.Type) -> Any:
    @intrinsic
    def call(_typing: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            function = builder.inttoptr(values[0], context.call_conv.get_function_type(result, arguments).as_pointer())
            unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
            status, value = context.call_conv.call_function(builder, function, result, arguments, unpacked)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(types.int64, arguments), generate

    return call


# Each takes an address and a tuple of arguments, whose types must be those given to `address_of`.
call_for_int = _caller(types.int64)
call_for_float = _caller(types.float64)
call_for_range = _caller(types.UniTuple(types.float64, 2))
