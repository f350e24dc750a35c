"""What the engine assumes of Numba. If a new release fails here, the test's name says which assumption fell."""

import importlib.util
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import types
from numba.core.caching import IndexDataCacheFile

import hierleap_viz as hl
from hierleap_viz.engine.loop.driver import Driver
from hierleap_viz.engine.numerics import random
from hierleap_viz.engine.runtime import bits, cache_folders, jit
from hierleap_viz.engine.runtime.bundle import Bundle, Floats2, bundle_at
from hierleap_viz.engine.runtime.jit import FAULT, address_of, call_for_int, call_for_range, call_guarded
from hierleap_viz.engine.runtime.team import run_stage
from hierleap_viz.engine.runtime.threads import available_threads


class Inner(Bundle):
    table: Floats2
    count: int = 0


class Outer(Bundle):
    inner: Inner
    scale: float = 0.0


def uncached(function):
    """A kernel with the engine's options. The engine's cache would not notice a change in this file."""
    return numba.njit(nogil=True, **jit._OPTIONS)(function)


def test_python_and_kernels_share_a_bundles_fields():
    @uncached
    def fill(outer, other):
        inner = bundle_at(outer.inner, other)
        inner.table[1, 2], inner.count = outer.inner.table[0, 1] * outer.scale, inner.table.size
        outer.scale = 3

    outer, other = Outer(inner=Inner(table=[[0, 7]]), scale=0.5), Inner(table=np.zeros((2, 3)))
    fill(outer, other.address)
    assert (other.table.tolist(), other.count, outer.scale) == ([[0, 0, 0], [0, 0, 3.5]], 6, 3.0)
    outer.inner.table = [[0, 10]]
    fill(outer, other.address)
    assert other.table[1, 2] == 30
    with pytest.raises(TypeError, match="pickled"):
        pickle.dumps(outer)


def test_a_call_by_address_carries_results_and_exceptions():
    @uncached
    def halve(number):
        if number % 2:
            raise ValueError("odd")
        return number // 2

    around = address_of(uncached(lambda x, row: (x - row[0], x + row[1])), types.float64, types.int64[::1])
    assert uncached(lambda at, row: call_for_range(at, (0.5, row)))(around, np.array([1, 2])) == (-0.5, 2.5)
    at = address_of(halve, types.int64)
    plain, guarded = uncached(lambda at, n: call_for_int(at, (n,))), uncached(lambda at, n: call_guarded(at, (n,)))
    assert (plain(at, 8), guarded(at, 8), guarded(at, 7)) == (4, 4, FAULT)
    with pytest.raises(ValueError, match="odd"):
        plain(at, 7)


def test_a_part_divides_by_zero_as_numpy_does_and_keeps_nan():
    divide = jit.summing(lambda x, y: (x / y, y / y != y / y))
    assert uncached(lambda x, y: divide(x, y))(1.0, 0.0) == (np.inf, True)


def test_a_part_is_linked_into_each_caller_without_machine_code_of_its_own():
    triple = jit.helper(lambda x: 3 * x)
    ninefold = jit.helper(lambda x: triple(triple(x)))
    assert (uncached(lambda x: ninefold(x))(2), uncached(lambda x: triple(x) + 1)(2)) == (18, 7)
    (compiled,) = triple.overloads.values()
    assert isinstance(compiled.library, jit._Unfinished)
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def test_a_streams_position_wraps_around_and_its_words_are_splitmix64():
    word, stream = uncached(lambda stream: random.next_word(stream)), random.Stream(position=2**63 - 1)
    for steps in (1, 2, 3):
        x = (2**63 - 1 + steps * 0x9E3779B97F4A7C15) % 2**64
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            x = (x ^ x >> shift) * factor % 2**64
        assert word(stream) == x


def test_sums_of_unsigned_and_signed_indices_stay_signed_whole_numbers():
    mixed = uncached(lambda indices: (indices[0] - 1, bits.uint64(indices[0]) + -2))
    assert [(type(each), each) for each in mixed(np.zeros(1, np.uint32))] == [(int, -1), (int, -2)]


def test_a_kernel_releases_the_gil_and_sees_another_threads_signal():
    @uncached
    def wait(signals):
        polls = 0
        while polls < 10**9 and not bits.read_shared(signals, 0):
            polls += 1
        return polls < 10**9

    wait(np.ones(1, np.int64))
    signals = np.zeros(1, np.int64)
    threading.Timer(0.02, signals.fill, (1,)).start()
    assert wait(signals)


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes the same kernel anew at each call, as each new process would, with a cache of its own."""
    source = tmp_path / "doubling.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", source)
    monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
    spec.loader.exec_module(sys.modules["doubling"])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(jit, "cache_folders", lambda _: cache_folders.folders_named.__wrapped__("0" * 16))
    return lambda: jit.kernel(sys.modules["doubling"].double)


def was_loaded(kernel):
    assert kernel(4) == 8
    return bool(kernel.stats.cache_hits)


def test_a_kernel_is_cached_where_is_cached_looks(fresh_kernel):
    assert not jit.is_cached(fresh_kernel()) and not was_loaded(fresh_kernel())
    assert jit.is_cached(fresh_kernel()) and was_loaded(fresh_kernel())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_made_again(fresh_kernel, tmp_path, suffix):
    was_loaded(fresh_kernel())
    [file] = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert not was_loaded(fresh_kernel()) and was_loaded(fresh_kernel())


def test_a_full_cache_is_read_though_it_cannot_be_written(fresh_kernel, monkeypatch, recwarn):
    was_loaded(fresh_kernel())
    claim = cache_folders._claim  # permissions would not stop root
    monkeypatch.setattr(cache_folders, "_claim", lambda folder: "cache" not in folder.parts and claim(folder))
    assert jit.is_cached(fresh_kernel()) and was_loaded(fresh_kernel()) and not recwarn


def test_without_a_home_kernels_are_kept_in_a_temporary_folder_with_a_warning(fresh_kernel, tmp_path):
    (tmp_path / "cache").write_text("a file, so that no folder can be made here")
    with pytest.warns(RuntimeWarning, match="cannot be written.*NUMBA_CACHE_DIR"):
        assert not was_loaded(fresh_kernel())
    assert jit.is_cached(fresh_kernel()) and was_loaded(fresh_kernel())


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder")
def test_a_temporary_folder_that_others_can_write_is_not_trusted(fresh_kernel, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.warns(RuntimeWarning, match="cannot be written"):
        was_loaded(fresh_kernel())
    next(tmp_path.glob("hierleap-viz-*")).chmod(0o777)
    with pytest.warns(RuntimeWarning, match="cannot be saved"):
        assert not was_loaded(fresh_kernel())


def test_only_caches_that_have_long_gone_unused_are_removed(fresh_kernel, tmp_path):
    home, long_ago = tmp_path / "cache" / "hierleap-viz", cache_folders.UNUSED_DAYS + 1
    for name, days in {"0" * 16: long_ago, "a" * 16: long_ago, "b" * 16: 7, "notes": long_ago}.items():
        (home / name).mkdir(parents=True)
        (home / name / "file").touch()
        os.utime(home / name, (time.time() - days * 86_400,) * 2)
    was_loaded(fresh_kernel())
    assert {file.parent.name for file in home.glob("*/file")} == {"0" * 16, "b" * 16, "notes"}


def test_every_method_runs_from_the_cache_without_numbas_library_of_functions():
    code = """if True:
        import sys, hierleap_viz as hl
        from hierleap_viz.method_names import METHODS
        model = hl.loads(sys.argv[1])
        for method in METHODS:
            assert hl.simulate(model, [1], method=method, threads=2, runs=2)["X"].sum() > 0
            assert hl.simulate(model, [1], method=method, threads=2)["X"].sum() > 0
        print("numba.np.arraymath" in sys.modules)
    """
    model = 'reactions = ["-> X ; 5 / (1 + X)"]\nspecies.X = { initial = 0, hop = 1 }\ngrid.shape = [16, 16]'
    run = partial(
        subprocess.check_output, [sys.executable, "-c", code, model], cwd=Path(__file__).parents[3], text=True
    )
    assert run().strip() == "False" or run().strip() == "False"  # the first run may have to compile


def test_a_kernel_runs_when_the_disk_is_full(fresh_kernel, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    with pytest.warns(RuntimeWarning, match="No space left"):
        assert not was_loaded(fresh_kernel()) and not was_loaded(fresh_kernel())


def test_a_cache_folder_is_named_by_every_file_that_its_kernels_import():
    engine = Path(jit.__file__).parents[1]
    for source in (file for file in engine.rglob("*.py") if "@kernel" in file.read_text(encoding="utf-8")):
        names = re.findall(r"^from hierleap_viz\.engine\.([\w.]+) import", source.read_text(encoding="utf-8"), re.M)
        imported = {file for name in names if (file := engine / f"{name.replace('.', '/')}.py").exists()}
        assert {file.stem for file in {source, *imported} - set(jit._callable_from(source.parent))} <= {
            "cache_folders"
        }, source


def test_a_methods_kernels_import_nothing_that_their_cache_folder_does_not_cover():
    methods = Path(jit.__file__).parents[1] / "methods"
    sources = [source for source in methods.glob("*/*.py") if source.stem != "description"]
    assert sources
    for source in sources:
        own = source.parent.name
        for line in source.read_text(encoding="utf-8").splitlines():
            assert ".description import" not in line and ".planning import" not in line, source
            assert "engine.methods" not in line or f"engine.methods.{own}" in line, source


@pytest.mark.skipif(available_threads() < 2, reason="needs two threads")
@pytest.mark.parametrize("failing", [0, 1])
def test_an_exception_on_any_thread_is_an_error_and_not_a_hang(failing):
    @uncached
    def stage(work, thread, _threads):
        if thread == work:
            raise IndexError("out of bounds")
        return 0

    @uncached
    def advance(driver):
        run_stage(driver.state.team, driver.restart, driver.respond, driver.state.team.size)
        return 1

    sim = hl.Simulation(hl.load("wr-line"), "hier-thin", threads=2)
    sim.prepare()
    driver = sim._runner.driver
    driver.advance, driver.state.work = address_of(advance, Driver._numba_type_), driver.address
    driver.restart, driver.respond = address_of(stage, *[types.int64] * 3), failing
    with pytest.raises(RuntimeError, match="threads=1"):
        sim.advance(until=1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_forked_after_threads_ran_goes_on_with_threads_of_its_own():
    code = """if True:
        import os, threading, hierleap_viz as hl
        sim = hl.Simulation(hl.load("wr-line"), "hier-thin", threads=2)
        sim.advance(events=10**6)
        if not os.fork():
            sim.advance(events=10**6)
            hl.Simulation(sim.model, "hier-thin", threads=2).advance(events=10**6)
            os._exit(threading.active_count())
        assert os.waitstatus_to_exitcode(os.wait()[1]) == 2
    """
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[3], timeout=300)
    assert done.returncode == 0
