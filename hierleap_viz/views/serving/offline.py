"""Lets the dashboard run in a notebook without the internet, and without making the notebook huge.

By default Panel takes its scripts from a CDN there. Told to inline them, it writes the whole Material library into
every widget, which makes some 60 MB. So the library is sent once, and each widget only imports it.
"""

import base64
import hashlib
import json
from typing import Any

import panel as pn
from bokeh.model import Model
from bokeh.models import ImportedStyleSheet, UIElement
from panel.io.notebook import patch_inline_stylesheets, replace_inline_css
from panel.io.resources import DIST_DIR
from panel.models.esm import ReactComponent
from panel.viewable import Viewable
from panel_material_ui.base import BUNDLE_PATH, DIST_PATH

from hierleap_viz.views.parts import events
from hierleap_viz.views.shell.page import EXTENSIONS

IMPORT = "export default (await importShim(window.hierleapMaterial)).default"
BUNDLE = hashlib.sha256(str(BUNDLE_PATH).encode()).hexdigest()  # Panel's name for the library
EDITOR_PARTS = ("mode-toml", "theme-github_light_default", "theme-github_dark")
FONTS = [
    ("Material Icons", 400, "material-icons-[A-Z0-9]*"),
    ("Roboto", 400, "roboto-latin-400*"),
    ("Roboto", 700, "roboto-latin-700*"),
]


def send_libraries() -> None:
    from IPython.display import publish_display_data

    pn.extension(*EXTENSIONS, inline=True)
    ImportedStyleSheet.to_serializable = _serialize_inline
    if _share_library not in Viewable._preprocessing_hooks:  # of every layout, as a part may stand in any
        Viewable._preprocessing_hooks.append(_share_library)
    source = json.dumps(BUNDLE_PATH.read_text(encoding="utf-8"))
    lines = [f'window.hierleapMaterial ??= URL.createObjectURL(new Blob([{source}], {{type: "text/javascript"}}))']
    for family, weight, pattern in FONTS:
        for file in DIST_PATH.glob(f"{pattern}.woff2"):
            address = f"url(data:font/woff2;base64,{base64.b64encode(file.read_bytes()).decode()})"
            lines.append(f'document.fonts.add(new FontFace("{family}", "{address}", {{weight: "{weight}"}}))')
    for name in EDITOR_PARTS:
        for file in DIST_DIR.glob(f"bundled/aceplot/*/*/{name}.js"):
            lines.append(f"if (window.ace) {{\n{file.read_text(encoding='utf-8')}\n}}")
    publish_display_data({"application/javascript": ";\n".join(lines)})


def _share_library(_page: Any, root: Any) -> None:
    """Panel calls this whenever a layout is shown, or widgets are added to it."""
    if not events.in_server():
        for widget in root.select({"type": ReactComponent}):
            if widget.bundle == BUNDLE and widget.esm != IMPORT:
                widget.esm = IMPORT
        if root.document is None:
            # Panel would do this once they are in a document, which searches all of itself after each one.
            for element in root.select({"type": UIElement}):
                patch_inline_stylesheets(element)


def _serialize_inline(sheet: ImportedStyleSheet, serializer: Any) -> Any:
    """Panel sends some widgets that are added later before it has inlined their style sheets."""
    sent = Model.to_serializable(sheet, serializer)
    if (inline := replace_inline_css(sheet)) is not sheet:
        sent["attributes"]["url"] = f"data:text/css;base64,{base64.b64encode(inline.css.encode()).decode()}"
    return sent
