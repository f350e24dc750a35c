"""The blocks of a well-mixed network as a picture."""

from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.simulation.catalogue import WITH_BLOCKS, leaping_method, method_label
from hierleap_viz.views.parts import events, figures, markup, widgets
from hierleap_viz.views.store import Store

HEIGHT = 470


class NetworkBlocks(Viewer):
    """Hidden for a grid, whose blocks are an overlay under Watch."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._shown: object = None
        self._drawing = False
        self._place = pn.Column(margin=0, sizing_mode="stretch_width")
        self._card = widgets.card(
            "The blocks of this network",
            "Each disc is a block. Dots are reactions, sized by propensity; squares are species, shared if in the "
            "middle. The Blocks slider cuts it anew.",
            self._place,
            sizing_mode="stretch_width",
            styles={"flex": "none"},
            visible=False,
        )
        events.watch(store, ["tick", "tab"], self._follow)
        self._follow()

    def __panel__(self) -> pn.Column:
        return self._card

    def _follow(self) -> None:
        frame = self._store.current
        if self._store.tab != "Tune" or frame is None or self._drawing:
            return
        self._card.visible = frame.model.grid.cells == 1 and bool(frame.model.reactions)
        subject = frame.run, frame.settings.method, frame.labels.tobytes()
        if not self._card.visible or subject == self._shown:
            return
        self._shown = subject
        if frame.labels.any():
            self._drawing = True
            events.after(partial(_figure, frame), self._draw)
        else:
            method = method_label(frame.settings.method)
            first = "" if frame.settings.method in WITH_BLOCKS else f"choose {leaping_method(frame.model)} and "
            text = f"This run of {method} has one block. To see a cut, {first}raise Blocks."
            self._place.objects = [widgets.html(markup.note(text, "text"), margin=(6, 0))]

    def _draw(self, figure: Future[Any]) -> None:
        self._drawing = False
        self._place.objects = [figures.pane(figure.result(), sizing_mode="stretch_width", height=HEIGHT)]
        self._follow()  # a paused run sends no further frame


def _figure(frame: Frame) -> Any:
    import holoviews as hv

    from hierleap_viz.tuning.block_picture import plot_blocks

    figure = hv.render(plot_blocks(frame.model, frame.counts, frame.labels), backend="bokeh")
    figure.update(name="network blocks", outline_line_alpha=0, sizing_mode="stretch_width", height=HEIGHT)
    figure.update(title_location="below")  # it is too long to share a row with the tools
    kinds = {"reactions": "reaction", "species": "species", "links": "x1"}  # by a column that only each has
    drawn = {kind: [one for one in figure.renderers if key in one.data_source.data] for kind, key in kinds.items()}
    figures.add_legend(figure, drawn)
    return figures.add_tools(figure)
