import sys
import threading
from types import SimpleNamespace

import pytest

from hierleap_viz.live.compiling import compiler as module
from hierleap_viz.live.compiling import process
from hierleap_viz.simulation.catalogue import FIXED


def test_a_method_compiles_in_another_process(until, monkeypatch):
    monkeypatch.setattr(module, "is_compiled", lambda method: method == "hier-leap")
    compiler = module.Compiler()
    assert [compiler.ready(method) for method in ("direct", "fast-ssa", "hier-leap")] == [False, False, True]
    child = compiler._busy.process
    until(lambda: compiler.is_ready("direct"))
    assert (child.returncode, compiler.progress("direct"), compiler.progress("fast-ssa")) == (0, 1, 0)


@pytest.fixture
def begun(monkeypatch):
    """Compilations that end when the test says so."""
    begun = []

    class Stand:
        def __init__(self, method, quiet):
            self.method, self.quiet, self.share, self.over = method, quiet, 0.25, threading.Event()
            self.process, self.follow = SimpleNamespace(kill=self.over.set, wait=self.over.wait), self.over.wait
            begun.append(self)

    monkeypatch.setattr(module, "is_compiled", lambda method: False)
    monkeypatch.setattr(module, "Compilation", Stand)
    monkeypatch.setattr(module, "PAUSE_SECONDS", 0.0)
    return begun


def test_the_rest_follow_quietly_and_give_way_to_one_that_is_waited_for(begun, until):
    compiler = module.Compiler()
    compiler.ready("hier-leap")
    compiler.compile_the_rest()
    assert [(one.method, one.quiet, compiler.progress(one.method)) for one in begun] == [("hier-leap", False, 0.25)]
    begun[0].over.set()
    until(lambda: len(begun) == 2)
    assert not compiler.ready("er-leap")
    assert [(one.method, one.quiet) for one in begun[1:]] == [("direct", True), ("er-leap", False)]
    until(lambda: begun[-1].over.set() or all(map(compiler.is_ready, ["auto", *FIXED, module.EQUATIONS])))
    assert sorted(one.method for one in begun) == sorted([*FIXED, "direct", module.EQUATIONS])


@pytest.mark.skipif(sys.platform == "win32", reason="has no such lock")
def test_the_compilations_of_two_servers_take_turns():
    entered = threading.Event()

    def second():
        with process.alone():
            entered.set()

    with process.alone():
        threading.Thread(target=second).start()
        assert not entered.wait(0.2)
    assert entered.wait(120)
