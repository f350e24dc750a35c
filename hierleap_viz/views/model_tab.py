"""The Model tab: what the model is, and three ways to change it."""

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.views import theme
from hierleap_viz.views.about import About
from hierleap_viz.views.editor import Editor
from hierleap_viz.views.placement import Placement
from hierleap_viz.views.store import Store
from hierleap_viz.views.upload import Upload


class ModelTab(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._layout = pn.Row(
            theme.stack(About(store), Placement(store), min_width=340),
            theme.stack(Upload(store), Editor(store), min_width=340),
            margin=0,
            sizing_mode="stretch_both",
            styles={"gap": "8px", "min-height": "520px"},
        )

    def __panel__(self) -> pn.Row:
        return self._layout
