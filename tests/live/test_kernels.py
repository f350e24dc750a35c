from hierleap_viz.live import kernels


def test_methods_compile_in_another_process_one_at_a_time(binding, until, monkeypatch):
    children, spawn = [], kernels._spawn
    monkeypatch.setattr(kernels, "is_compiled", lambda method: method == "hier-leap")
    monkeypatch.setattr(kernels, "_spawn", lambda *arguments: children.append(spawn(*arguments)) or children[-1])
    compiler = kernels.Compiler()
    assert [compiler.ready(method, binding) for method in ("direct", "fast-ssa", "hier-leap")] == [False, False, True]
    until(lambda: compiler.ready("direct", binding))
    assert [child.returncode for child in children] == [0]
