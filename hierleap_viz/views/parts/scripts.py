"""Links the page's JavaScript modules into one script, in which each keeps its own scope. So users need no Node.

The script travels inside the page, since a notebook's browser cannot fetch files from us. Importing each module from
the browser's memory would work too, but it delays the first picture. Paths start at `views/`.
"""

import posixpath
import re
from pathlib import Path

VIEWS = Path(__file__).parents[1]
IMPORT = re.compile(r'^import (\{[^}]*\}) from "(\.[^"]+)"', re.MULTILINE)
EXPORT = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.MULTILINE)
OTHER_FORM = re.compile(r"^(?:import|export)\b.*", re.MULTILINE)


def read(path: str) -> str:
    return (VIEWS / path).read_text(encoding="utf-8")


def with_imports(path: str) -> str:
    """One module that runs this one with all that it imports, and passes on its `render`, if it has one."""
    return f'{_linked(path)}export const {{render}} = $modules["{path}"]\n'


def function_body(path: str, call: str) -> str:
    """For Bokeh's callbacks: a call of a function that this module exports."""
    return f'{_linked(path)}return $modules["{path}"].{call}'


def _linked(path: str) -> str:
    script = "const $modules = {}\n" + "".join(_scopes(path).values())
    return script.replace("</script", r"<\/script")  # which would end an element that holds it


def _scopes(path: str) -> dict[str, str]:
    """Each module as a function that returns its exports, after those that it imports."""
    scopes: dict[str, str] = {}

    def link(found: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), found[2]))
        scopes.update(_scopes(imported))
        return f'const {found[1].replace(" as ", ": ")} = $modules["{imported}"]'

    source = IMPORT.sub(link, read(path))
    body, exports = EXPORT.sub(r"\1", source), ", ".join(name for _, name in EXPORT.findall(source))
    if other := OTHER_FORM.search(body):
        raise ValueError(
            f'{path}: `{other[0]}` cannot be linked. Write `import {{name}} from "./file.js"`, '
            "and put `export` before a function, a class or a const."
        )
    return scopes | {path: f'$modules["{path}"] = (() => {{\n{body}\nreturn {{{exports}}}\n}})()\n'}
