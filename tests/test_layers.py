"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hierleap_viz"
MAY_IMPORT = {
    "engine": set(),
    "models": set(),
    "analysis": {"engine", "models", "version"},
    "live": {"analysis", "models", "version"},
    "views": {"live", "analysis", "models", "version"},
    "commands": {"views", "live", "analysis", "models", "version"},
}
PAGE_LIBRARIES = {"panel", "panel_material_ui", "param", "bokeh"}


def imports(layer):
    """Each (file, dotted name), also from inside functions."""
    files = list((PACKAGE / layer).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file}: panel serve cannot follow relative imports"
                yield from ((file.name, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = MAY_IMPORT[layer] | {layer}
    ours = [(file, name) for file, name in imports(layer) if name[0] == PACKAGE.name]
    assert [(file, name) for file, name in ours if len(name) < 2 or name[1] not in allowed] == []


def test_the_engine_needs_only_numpy_and_numba():
    libraries = {name[0] for _, name in imports("engine")} - sys.stdlib_module_names
    assert libraries == {PACKAGE.name, "numpy", "numba", "llvmlite"}


@pytest.mark.parametrize("layer", ["models", "live"])
def test_what_lies_under_the_page_knows_nothing_of_it(layer):
    assert not {name[0] for _, name in imports(layer) if name[:2] != ["bokeh", "palettes"]} & PAGE_LIBRARIES


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    heavy = PAGE_LIBRARIES | {"holoviews", "xarray", "libsbml", "matplotlib"}
    code = f"import sys, hierleap_viz; assert not (found := {heavy} & set(sys.modules)), found"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=PACKAGE.parent)
