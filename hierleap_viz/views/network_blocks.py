"""The blocks of a well-mixed network as a picture."""

import numpy as np
import panel as pn
from panel.viewable import Viewer

from hierleap_viz.views import task, theme
from hierleap_viz.views.store import Store


class NetworkBlocks(Viewer):
    """Hidden for a grid, whose blocks are an overlay under Watch."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._labels = np.zeros(0)
        self._place = pn.Column(margin=0, sizing_mode="stretch_both")
        self._card = theme.card(
            "The blocks of this network",
            "Each disc is a block. Dots are reactions, sized by propensity; squares are species, shared if in the "
            "middle. Under hier-leap, the Blocks slider cuts it anew.",
            self._place,
            sizing_mode="stretch_width",
            height=520,
            styles={"flex": "none"},
            visible=False,
        )
        task.watch(store, "loaded", self._forget)
        task.watch(store, ["beat", "tab"], self._draw)
        self._draw()

    def __panel__(self) -> pn.Column:
        return self._card

    def _forget(self) -> None:
        self._labels, self._card.visible = np.zeros(0), False

    def _draw(self) -> None:
        frame = self._store.current
        if self._store.tab != "Tune" or frame is None or frame.model.grid.cells > 1 or not frame.model.reactions:
            return
        if not np.array_equal(frame.labels, self._labels):
            import holoviews as hv

            from hierleap_viz.analysis.block_picture import plot_blocks

            self._labels, self._card.visible = frame.labels, True
            figure = hv.render(plot_blocks(frame.model, frame.counts, frame.labels), backend="bokeh")
            figure.update(name="network blocks", toolbar_location=None)
            figure.toolbar.active_drag = figure.toolbar.active_scroll = None  # the wheel scrolls the page
            self._place.objects = [theme.pane(figure)]
