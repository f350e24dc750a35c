"""How Sphinx builds the manual into a site. Run `make docs`."""

import inspect
import pkgutil
import re
import sys
import textwrap
from pathlib import Path
from typing import ClassVar

from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.ext.napoleon import NumpyDocstring
from sphinx.util.docutils import SphinxDirective

sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]

project = "hierleap-viz"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "command_help"]

myst_heading_anchors = 4  # the same anchors as on GitHub
smartquotes_action = "D"  # dashes only: curled quotes would not survive a copy into a terminal

autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_param = False  # it would repeat the text that several arguments share
napoleon_custom_sections = [("Attributes", "params_style")]
default_role = "literal"  # `name` in a docstring is code, as in Markdown

html_theme = "furo"
html_title = project
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # summaries are fetched, which a browser refuses for a page opened from the disk


class Returned(SphinxDirective):
    """The docstrings of an object that users get back. Unlike autoclass, it does not make the class's path public."""

    required_arguments = 1
    option_spec: ClassVar = {"members": str}

    def run(self) -> list[Node]:
        owner = pkgutil.resolve_name(self.arguments[0])
        text = self.docstring(owner)
        for name in re.findall(r"\w+", self.options.get("members", "")):
            member = getattr(owner, name)
            kind, call = ("method", "()") if callable(member) else ("property", "")
            text += f"\n\n.. py:{kind}:: {owner.__name__.lower()}.{name}{call}\n\n"
            text += textwrap.indent(self.docstring(member), "   ")
        return self.parse_text_to_nodes(text)

    def docstring(self, thing: object) -> str:
        return str(NumpyDocstring(inspect.getdoc(thing) or "", self.config))


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """The links in the lists and tables of an index.md are its table of contents, so it stays plain Markdown."""
    if Path(name).name != "index":
        return
    for part in re.split(r"^## ", source[0], flags=re.M):
        rows = "\n".join(re.findall(r"^[-|].*", part, re.M))
        if pages := dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", rows)):
            caption = f":caption: {part.splitlines()[0]}\n" if name == "index" else ""
            source[0] += f"\n```{{toctree}}\n:hidden:\n{caption}\n" + "\n".join(pages) + "\n```\n"


def setup(app: Sphinx) -> None:
    app.add_directive("returned", Returned)
    app.connect("source-read", add_sidebar)
