"""The frame of the page: a header with the tabs, the controls on the left, and banners above the open tab."""

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.live.setup import OPENING_METHOD
from hierleap_viz.views.parts import theme, widgets
from hierleap_viz.views.parts.later import next_of_all
from hierleap_viz.views.shell.banners import Banners
from hierleap_viz.views.shell.controls import Controls
from hierleap_viz.views.shell.frame_requests import FrameRequests
from hierleap_viz.views.shell.tab_places import TabPlaces
from hierleap_viz.views.store import PAPER_PRESET, Store

TITLE = "HiER-leap explorer"
EXTENSIONS = ("katex", "codeeditor")
SIDE_WIDTH = 264
SURFACE = {"background": "var(--panel-surface-color)"}
HIDDEN = ":host { display: none !important }"
DRAWER = """
:host { position: absolute !important; inset: 0 0 0 auto; z-index: 20; box-shadow: -4px 0 14px rgb(0 0 0 / 0.3) }
:host(:not(.open)) { display: none !important }
"""


class Shell(Viewer):
    def __init__(self, store: Store, standalone: bool = True) -> None:
        super().__init__()
        self._store, store.standalone = store, standalone
        tabs = TabPlaces(store)
        store.param.watch(lambda _: self._unfold(False), "tab")

        brand = widgets.html(
            '<h1 class="brand">HiER-leap <span>explorer</span></h1>',
            width=SIDE_WIDTH - 14,
            sizing_mode=None,
            stylesheets=[theme.CSS, theme.when_narrow(":host { flex: 1 1 0 !important; min-width: 0 !important }")],
            align="center",
            margin=(0, 0, 0, 14),
        )
        paper = widgets.button(
            "The paper's 93 × 93 grid",
            "run the model that HiER-leap was published with.",
            self._open_paper,
            "text",
            align="center",
            stylesheets=[f"@container (width < 1240px) {{ {HIDDEN} }}"],
        )
        self._fold = widgets.button(
            "Controls",
            "",
            lambda: self._unfold(not self._side.css_classes),
            align="center",
            stylesheets=[f"@container (width >= {theme.NARROW}px) {{ {HIDDEN} }}"],
        )
        toggle = pmui.ThemeToggle(margin=(0, 8), align="center", visible=standalone)
        header = pn.Row(
            brand,
            tabs.menu,
            paper,
            self._fold,
            toggle,
            FrameRequests(store),
            margin=0,
            sizing_mode="stretch_width",
            styles=SURFACE | {"border-bottom": theme.LINE, "padding-right": "6px"},
            stylesheets=[
                theme.when_narrow(
                    ":host { flex-wrap: wrap } :host > :first-of-type { min-height: 40px; align-content: center }"
                )
            ],
        )
        self._side: pn.Column = pn.Column(
            next_of_all(store, lambda: Controls(store)),
            width=SIDE_WIDTH,
            margin=0,
            sizing_mode="stretch_height",
            styles=SURFACE | {"border-right": theme.LINE, "overflow": "hidden auto", "padding": "4px 14px"},
            stylesheets=[theme.when_narrow(DRAWER)],
        )
        main = pn.Column(
            Banners(store),
            *tabs.places.values(),
            margin=0,
            sizing_mode="stretch_both",
            styles={"padding": "8px", "overflow": "auto", "overflow-anchor": "none", "min-width": "0"},
            stylesheets=[":host { min-width: 0 !important }"],
        )
        # On a phone, a lesson's button is far down the page, and Watch would open below its banners and its picture.
        store.param.watch(lambda change: main.scroll_to(0) if change.new == "Watch" else None, "tab")
        self._page = pmui.Column(
            header,
            pn.Row(
                self._side,
                main,
                margin=0,
                sizing_mode="stretch_both",
                styles={"min-height": "0", "position": "relative"},
            ),
            margin=0,
            theme_config=theme.MATERIAL,
            styles={"background": "var(--panel-background-color)", "container-type": "inline-size"},
            **({"sizing_mode": "stretch_both"} if standalone else {"sizing_mode": "stretch_width", "height": 720}),
        )

    def __panel__(self) -> pmui.Column:
        return self._page

    def _unfold(self, shown: bool) -> None:
        """Where the page is narrow, the controls lie over it."""
        self._side.css_classes = ["open"] * shown
        self._fold.label = "Hide controls" if shown else "Controls"

    def _open_paper(self) -> None:
        with self._store.reporting():
            self._store.load(PAPER_PRESET, method=OPENING_METHOD, tab="Watch")
