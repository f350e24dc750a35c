"""Hands the page's JavaScript modules to a browser as they are written, with no build step.

They travel inside the page, since a notebook's browser cannot fetch files from us. Paths start at `views/`.
"""

import json
import posixpath
import re
from pathlib import Path

VIEWS = Path(__file__).parents[1]
IMPORT = re.compile(r'^((?:import |export [{*])[^"]*?\bfrom |import )"(\.[^"]+)"', re.MULTILINE)


def read(path: str) -> str:
    return (VIEWS / path).read_text(encoding="utf-8")


def with_imports(path: str) -> str:
    """One module that loads this one with all that it imports, and passes on its `render`, if it has one."""
    sources = json.dumps(_gather(path), ensure_ascii=False).replace("<", r"\u003c")  # safe in a <script> element
    return f"{read('parts/load_modules.js')}\nexport const {{render}} = await loadModules({sources})\n"


def function_body(path: str, call: str) -> str:
    """For Bokeh's callbacks, which cannot import: a module that imports nothing, and a call of one of its functions."""
    return re.sub(r"^export ", "", read(path), flags=re.MULTILINE) + f"return {call}"


def _gather(path: str) -> dict[str, str]:
    """The source of each module, after those that it imports. It names these as "module:path"."""
    sources: dict[str, str] = {}

    def resolve(found: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), found[2]))
        sources.update(_gather(imported))
        return f'{found[1]}"module:{imported}"'

    sources[path] = IMPORT.sub(resolve, read(path))
    return sources
