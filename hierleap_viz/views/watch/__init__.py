"""The Watch tab: the state on the left, and how the engine is doing on the right."""

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.views.parts import widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch.acceptance import Acceptance
from hierleap_viz.views.watch.courses import Courses
from hierleap_viz.views.watch.speed import Speed
from hierleap_viz.views.watch.stage import Stage


class Watch(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._layout = pn.Row(
            Stage(store),
            later(store, lambda: _gauges(store), sizing_mode="stretch_both", styles={"flex": "5 1 0"}, min_width=340),
            margin=0,
            sizing_mode="stretch_both",
            styles={"gap": "8px", "min-height": "540px"},
        )

    def __panel__(self) -> pn.Row:
        return self._layout


def _gauges(store: Store) -> pn.Column:
    return widgets.stack(Speed(store), Acceptance(store), Courses(store))
