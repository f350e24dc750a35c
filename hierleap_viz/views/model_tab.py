"""The Model tab: what the model is, and three ways to change it."""

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.views.about import About
from hierleap_viz.views.editor import Editor
from hierleap_viz.views.placement import Placement
from hierleap_viz.views.store import Store
from hierleap_viz.views.upload import Upload


class ModelTab(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        side = {"margin": 0, "sizing_mode": "stretch_both", "styles": {"gap": "8px", "min-width": "340px", "min-height": "0"}}
        self._layout = pn.Row(
            pn.Column(About(store), Placement(store), **side),
            pn.Column(Upload(store), Editor(store), **side),
            margin=0,
            sizing_mode="stretch_both",
            styles={"gap": "8px", "min-height": "520px"},
        )

    def __panel__(self) -> pn.Row:
        return self._layout
