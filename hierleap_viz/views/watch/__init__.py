"""The Watch tab: the state on the left, and how the engine is doing on the right."""

from typing import Any

import param
from panel.custom import Child

from hierleap_viz.live.setup import OPENING_METHOD
from hierleap_viz.views.parts import scripts
from hierleap_viz.views.parts.component import Component
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch import screen
from hierleap_viz.views.watch.brush import Brush
from hierleap_viz.views.watch.display import Display
from hierleap_viz.views.watch.feed import CARDS, PARTS, STAGE, Feed

PIECES = {"picture": STAGE} | {card: (card,) for card in CARDS}
"""The cards that can stand alone, each with the parts of the feed that it needs."""


class Watch(Component):
    above = Child()
    below = Child()
    first = param.List(doc="The parts that come with the page. Later ones are messages, which cost far less.")
    piece = param.Selector(default=None, objects=[None, *PIECES], doc="The only card to show, in any Panel layout.")

    _esm = scripts.with_imports("watch/screen/own.js")

    def __init__(self, store: Store, piece: str | None = None, **layout: Any) -> None:
        self._feed = store.one(Feed)
        self._brush = Brush(store, self._feed)
        self._needed = PIECES.get(piece or "", PARTS)
        self._sent = self._parts()
        own: dict[str, Any] = {"sizing_mode": "stretch_both"}
        if piece is None:
            own["stylesheets"] = [screen.STYLE, *[":host { --tallest: 340px }"] * (not store.standalone)]
        else:
            own |= {"stylesheets": [screen.PIECE_STYLE], "min_height": 480 if piece == "picture" else 240}
            if layout.keys() & {"width", "height", "sizing_mode"}:
                own["sizing_mode"] = None if "width" in layout else "stretch_width"
            if "height" in layout:
                del own["min_height"]
        if piece in (None, "picture"):
            own["above"] = later(store, lambda: Display(store), min_height=53)
            own["below"] = later(store, self._brush.build, min_height=45)
        super().__init__(store, piece=piece, first=list(self._sent.values()), **own | layout)
        store.param.watch(self._show, "refreshed")

    def _parts(self) -> dict[str, bytes]:
        return {name: part for name, part in self._feed.parts().items() if name in self._needed}

    def _show(self, *_: Any) -> None:
        if self._models and (self.piece or self._store.tab == "Watch"):
            sent, self._sent = self._sent, self._parts()
            if fresh := [part for name, part in self._sent.items() if part is not sent.get(name)]:
                self._send_msg(fresh)

    def _obey(self, message: Any) -> None:
        store = self._store
        match message:
            case {"kind": "shown"}:  # whatever was sent before has gone unseen
                self._sent = {}
            case {"kind": "stroke", "starts": bool(starts), "points": list(points)} if all(map(_is_point, points)):
                self._brush.stroke(points, starts)
            case {"kind": "click", "x": x, "y": y} if _is_point([x, y]):
                self._brush.click((x, y))
            case {"kind": "turn", "yaw": yaw, "pitch": pitch} if _is_point([yaw, pitch]):
                store.turn = (yaw, pitch)
            case {"kind": "rewind", "share": int(share) | float(share)} if 0 <= share <= 1:
                store.rewind(share)
            case {"kind": "now"}:
                store.rewound = None
            case {"kind": "run" | "go on"}:
                store.run_or_pause()
            case {"kind": "fastest"}:
                store.switch("auto")
            case {"kind": "paper"}:
                store.switch(OPENING_METHOD)
            case {"kind": "totals"}:
                store.probe(None)
            case {"kind": "region", "value": str(region)}:
                store.region = region
            case {"kind": "compare", "value": bool(on)}:
                store.compare = on
            case {"kind": "present"}:
                store.tab = "Watch"


def _is_point(point: Any) -> bool:
    numbers = isinstance(point, list) and all(isinstance(part, int | float) and abs(part) < 1e9 for part in point)
    return numbers and len(point) == 2
