"""Pieces of the page that live alone, in any Panel layout."""

from collections.abc import Iterator, Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui

from hierleap_viz.models.errors import quote
from hierleap_viz.views.parts import theme
from hierleap_viz.views.shell.controls import Controls
from hierleap_viz.views.shell.frame_requests import FrameRequests
from hierleap_viz.views.shell.notices import Notices
from hierleap_viz.views.shell.page import SIDE_WIDTH
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch import Watch

CHART = {"sizing_mode": "stretch_width", "min_width": 320, "height": 316}
SIZES: dict[str, dict[str, Any]] = {
    "picture": CHART | {"height": 640},
    "speed": CHART,
    "acceptance": CHART,
    "totals": CHART,
    "controls": {"sizing_mode": "fixed", "width": SIDE_WIDTH, "min_width": SIDE_WIDTH, "height": 640},
}


class Pieces(Mapping[str, pn.viewable.Viewable]):
    """Each is built when it is first asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.built: dict[str, pn.viewable.Viewable] = {}

    def __getitem__(self, name: str) -> pn.viewable.Viewable:
        if name not in SIZES:
            raise KeyError(f"there is no part {quote(name)}; the parts are {', '.join(SIZES)}")
        if name not in self.built:
            self.built[name] = self._build(name)
        return self.built[name]

    def __contains__(self, name: object) -> bool:
        return name in SIZES

    def __iter__(self) -> Iterator[str]:
        return iter(SIZES)

    def __len__(self) -> int:
        return len(SIZES)

    def __repr__(self) -> str:
        return f"<parts: {', '.join(SIZES)}>"

    def _build(self, name: str) -> pmui.Column:
        store, filling = self._store, {"sizing_mode": "stretch_both", "min_height": 0}
        if name == "controls":
            scrolling = theme.CARD | {"overflow": "hidden auto"}
            content = pn.Column(Controls(store, beside_tabs=False), margin=0, styles=scrolling, **filling)
        else:
            content = Watch(store, name, **filling)
        children = Notices(store), content, FrameRequests(store)
        return pmui.Column(*children, margin=4, theme_config=theme.MATERIAL, **SIZES[name])
