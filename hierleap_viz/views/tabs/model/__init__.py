"""The Model tab: what the model is, whether to trust its grid, and four ways to change it."""

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.views.parts import widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.model.about import About
from hierleap_viz.views.tabs.model.editor import Editor
from hierleap_viz.views.tabs.model.measured import Measured
from hierleap_viz.views.tabs.model.placement import Placement
from hierleap_viz.views.tabs.model.trust import Trust
from hierleap_viz.views.tabs.model.upload import Upload


class ModelTab(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        fill = {"sizing_mode": "stretch_both", "styles": {"min-height": "0"}, "stylesheets": [widgets.FLUID]}
        left = later(store, lambda: About(store), **fill), later(store, lambda: Placement(store))
        right = Upload(store), later(store, lambda: Measured(store)), later(store, lambda: Editor(store), **fill)
        cards = widgets.split(
            widgets.stack(*left, min_width=340), widgets.stack(*right, min_width=340), height=560, stacked=680
        )
        self._layout = widgets.stack(Trust(store), cards)

    def __panel__(self) -> pn.Column:
        return self._layout
