"""How Sphinx builds the manual into a site. Run `make docs`."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parents[1]))

from hierleap_viz import __version__

project = "hierleap-viz"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4  # the same anchors as on GitHub
smartquotes = False  # they would turn the two hyphens of a flag into a dash

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
napoleon_google_docstring = False
napoleon_use_rtype = False
default_role = "literal"  # `name` in a docstring is code, as in Markdown

html_theme = "furo"
html_title = project
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # summaries are fetched, which a browser refuses for a page opened from the disk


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
    app.connect("source-read", add_sidebar)
