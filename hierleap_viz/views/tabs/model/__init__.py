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
        half = {"sizing_mode": "stretch_both", "min_width": 340, "styles": {"min-height": "0"}}
        cards = widgets.split(
            later(store, lambda: widgets.stack(About(store), Placement(store)), stylesheets=[widgets.FLUID], **half),
            later(
                store,
                lambda: widgets.stack(Upload(store), Measured(store), Editor(store)),
                stylesheets=[widgets.FLUID],
                **half,
            ),
            height=560,
            stacked=680,
        )
        self._layout = widgets.stack(Trust(store), cards)

    def __panel__(self) -> pn.Column:
        return self._layout
