"""Imports point one way, between folders and inside them."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hierleap_viz"
# From the top down. Those on one line do not import each other.
LAYERS = {
    "": [
        "__init__ __main__",
        "dashboard",
        "commands",
        "views",
        "sharing bench",
        "live",
        "validation tuning lessons checking",
        "timing",
        "equations",
        "runs",
        "figures",
        "results",
        "simulation",
        "engine models",
        "method_names version machine files",
    ],
    "engine": ["methods", "loop", "interface", "state", "network", "numerics", "runtime"],
    "models": [
        "__init__",
        "loading gallery",
        "model",
        "formats readings",
        "reviews",
        "definition",
        "checks",
        "resolving",
        "declared",
        "space",
        "inputs",
        "expressions",
        "limits former_rules",
        "errors",
    ],
    "checking": [
        "check",
        "study answer",
        "findings",
        "evidence",
        "trial",
        "grids measures statistics run_maker",
        "splitting",
    ],
    "equations": [
        "solve compiling",
        "solution",
        "events path inputs",
        "bdf explicit",
        "rates",
        "formulas limit",
        "kernels",
    ],
    "live": [
        "worker memory",
        "run commands",
        "experiments monitors",
        "history",
        "setup pace compiling admission background",
    ],
    "views": ["serving", "shell", "tabs", "following", "watch door", "parts", "store", "choices hosts"],
}
PAGE_LIBRARIES = {"panel", "panel_material_ui", "param", "bokeh"}


def imports(layer, package=PACKAGE):
    """Each (file, dotted name), also from inside functions and for types."""
    files = list((package / layer).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file}: panel serve cannot follow relative imports"
                yield from ((file, [*node.module.split("."), alias.name]) for alias in node.names)


def own_imports(package=PACKAGE):
    """Each (importer, imported), as the parts of their paths in the package."""
    modules = {file.relative_to(package).with_suffix("").parts for file in package.rglob("*.py")}
    for file, name in imports("", package):
        if name[0] == package.name:
            guesses = [(*name[1:end], *more) for end in (None, -1) for more in ((), ("__init__",))]
            yield file.relative_to(package).with_suffix("").parts, next(each for each in guesses if each in modules)


def circle(package):
    graph = defaultdict(set)
    for importer, imported in own_imports(package):
        graph["/".join(importer)].add("/".join(imported))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_down_the_layers(folder):
    depths = {name: depth for depth, line in enumerate(LAYERS[folder]) for name in line.split()}
    at, wrong = int(bool(folder)), []
    for importer, imported in own_imports():
        if (not folder or importer[0] == imported[0] == folder) and importer[at] != imported[at]:
            above, below = (depths[path[at]] for path in (importer, imported))
            if above >= below:
                wrong.append(("/".join(importer), "/".join(imported)))
    assert wrong == []


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {file.parent.relative_to(tests).as_posix() for file in tests.rglob("test_*.py")}
    assert {folder for folder in folders if not (PACKAGE / folder).is_dir()} == {
        "examples",
        "released",
        "views/browser",
    }


def test_no_import_goes_in_a_circle():
    assert circle(PACKAGE) is None


def test_a_circle_inside_a_function_would_be_found(tmp_path):
    (tmp_path / "a.py").write_text(f"from {tmp_path.name}.b import f")
    (tmp_path / "b.py").write_text(f"def f():\n    from {tmp_path.name} import a")
    assert set(circle(tmp_path)) == {"a", "b"}


def test_the_engine_needs_only_numpy_and_numba():
    libraries = {name[0] for _, name in imports("engine")} - sys.stdlib_module_names
    assert libraries == {PACKAGE.name, "numpy", "numba", "llvmlite"}


@pytest.mark.parametrize("layer", ["models", "simulation", "runs", "equations", "live", "sharing"])
def test_what_lies_under_the_page_knows_nothing_of_it(layer):
    assert not {name[0] for _, name in imports(layer) if name[:2] != ["bokeh", "palettes"]} & PAGE_LIBRARIES


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    heavy = PAGE_LIBRARIES | {"holoviews", "xarray", "libsbml", "matplotlib"}
    code = f"import sys, hierleap_viz; assert not (found := {heavy} & set(sys.modules)), found"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=PACKAGE.parent)
