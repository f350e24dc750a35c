"""How kernels are compiled, cached, and called through an address.

Numba optimises a function again inside each of its callers. Calling the large ones through an address
compiles each of them once, and only if the model needs it.
"""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import llvmlite.binding
import numba
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile, UserWideCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from hierleap_viz.engine.runtime.cache_folders import NAME_LENGTH, folders_named, note_unsaved, note_use

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINE = Path(__file__).parents[1]
_METHODS = _ENGINE / "methods"
_NO_KERNELS = ("description", "planning", "cache_folders")  # so that a change of a cost model compiles nothing
# Kernels allocate nothing, so they do without reference counts, which threads would fight over.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

FAULT = -1  # what `call_guarded` gives for a kernel that raised

if numba.config.DISABLE_JIT:
    raise ImportError("hierleap-viz cannot run without Numba's compiler: unset NUMBA_DISABLE_JIT")


@cache
def _engine_files() -> dict[Path, bool]:
    """Each with whether it belongs to one method."""
    return {file: file.is_relative_to(_METHODS) for file in _ENGINE.rglob("*.py")}


def _callable_from(folder: Path) -> list[Path]:
    """All of the engine's files that hold kernels, but for those of other methods; and those in the folder."""
    beside = folder.glob("*.py") if folder.is_relative_to(_ENGINE.parent) else ()
    files = {*(file for file, of_method in _engine_files().items() if not of_method), *beside}
    return sorted(file for file in files if file.stem not in _NO_KERNELS)


def cache_folders(source: Path) -> tuple[Path, ...]:
    return _cache_folders(source.parent)


@cache
def _cache_folders(folder: Path) -> tuple[Path, ...]:
    """Where the kernels of a folder's source files are kept: in folders named by all the code that they can call.

    The processor is in the name too, as machines may share a home folder.
    """
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    compiler = sys.version, numba.__version__, llvmlite.__version__, processor, bool(numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(compiler).encode())
    for file in _callable_from(folder):
        digest.update(file.read_bytes())
    return folders_named(digest.hexdigest()[:NAME_LENGTH])


class DigestLocator(UserWideCacheLocator):
    """Numba's own cache misses a change in a function that a kernel calls from another file."""

    @property
    def folders(self) -> tuple[Path, ...]:
        return cache_folders(Path(self._py_file))

    def get_cache_path(self) -> str:
        return str(self.folders[-1])

    def ensure_cache_path(self) -> None:
        """Numba would not even read a folder that it cannot write."""

    def get_source_stamp(self) -> int:
        return 0


class _ForgivingCache(FunctionCache):
    """Numba's own raises at every start once a file is damaged, and loses a finished compilation to a full disk."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, SciPy too, which takes longer than the loading.
        rtsys.initialize(target_context)
        for folder in self._impl.locator.folders:
            self._turn_to(folder)
            try:
                loaded = self._load_overload(sig, target_context)
            except Exception:  # unpickling may raise anything
                loaded = None
                with contextlib.suppress(OSError):
                    self.flush()
            if loaded is not None:
                note_use(folder.parent)
                return loaded
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        folder = self._impl.locator.folders[-1]
        self._turn_to(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)  # it may have been deleted since the start
            super().save_overload(sig, data)
        except OSError as error:
            note_unsaved(error.strerror)
        else:
            note_use(folder.parent)

    def _turn_to(self, folder: Path) -> None:
        self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, source_stamp=0)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **(_OPTIONS | options))(function)
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.DigestLocator"
    try:
        compiled._cache = _ForgivingCache(function)
    except RuntimeError:
        pass  # it has no source file: compile at each start
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    return cast(Function, compiled)


def is_cached(function: Any) -> bool:
    """Whether a kernel is ready, or can be loaded without compiling."""
    source = Path(function.py_func.__code__.co_filename)
    files = f"{source.stem}.{function.__name__}-*.nbc"
    return bool(function.signatures) or any(any(folder.glob(files)) for folder in cache_folders(source))


class _Unfinished(JITCodeLibrary):
    """A helper's code, which is only linked into kernels: it is optimised there, and needs no machine code here."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library, state.flags.no_compile = _Unfinished(state.targetctx.codegen(), function.__qualname__), True
        compiled = super().compile_extra(function)
        state.library.finalize()

        def key() -> None:
            """Stands for the entry point by which callers look the helper up."""

        state.targetctx.insert_user_function(key, compiled.fndesc, [state.library])
        return compiled._replace(entry_point=key)


class _Helper(CPUDispatcher):
    """Compiled once for each tuple of argument types.

    A plain `njit` function is compiled again for each constant that it is given, and a `register_jitable` one for
    each set of options that its callers have.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = tuple(map(types.unliteral, args)), {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(*plain)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled

    def __call__(self, *_args: Any, **_keywords: Any) -> NoReturn:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}")


def _helper(function: Function, forceinline: bool, fastmath: bool | set[str] = False) -> Function:
    unwrapped = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options = _OPTIONS | unwrapped | {"forceinline": forceinline, "fastmath": fastmath}
    return cast(Function, _Helper(function, targetoptions=options, pipeline_class=_HelperCompiler))


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return _helper(function, forceinline=False)


def inline(function: Function) -> Function:
    """A small `helper` of a hot loop."""
    return _helper(function, forceinline=True)


def summing(function: Function) -> Function:
    """An `inline` helper whose sums may be taken in any order, so that they vectorise."""
    return _helper(function, forceinline=True, fastmath={"reassoc", "nsz"})


def address_of(function: Any, *arguments: types.Type) -> int:
    """Compile or load a kernel for these argument types, and give the address at which others can call it."""
    if arguments not in function.overloads:
        function.compile(arguments)
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _caller(result: types.Type, guarded: bool = False) -> Any:
    @intrinsic
    def call(_typing: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            function = builder.inttoptr(values[0], context.call_conv.get_function_type(result, arguments).as_pointer())
            unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
            status, value = context.call_conv.call_function(builder, function, result, arguments, unpacked)
            if guarded:
                return builder.select(status.is_error, value.type(FAULT), value)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(types.int64, arguments), generate

    return call


# Each takes an address and a tuple of arguments, whose types must be those given to `address_of`.
call_for_int = _caller(types.int64)
call_for_float = _caller(types.float64)
call_for_range = _caller(types.UniTuple(types.float64, 2))
# For threads: if an exception ended one of them, the others would wait for it for ever.
call_guarded = _caller(types.int64, guarded=True)
