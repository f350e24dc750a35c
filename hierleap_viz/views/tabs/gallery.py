"""The Gallery tab: a picture, a title and a line for each model that can be run."""

import base64
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import param

from hierleap_viz.models.gallery import GROUPS, gallery
from hierleap_viz.views.parts import scripts, theme
from hierleap_viz.views.parts.component import Component
from hierleap_viz.views.store import Store

THUMBNAILS = Path(__file__).parent / "thumbnails"  # made by scripts/make_thumbnails.py
STYLE = """
.section, summary { margin: 6px 0 4px; }
summary { cursor: pointer; }
.shelf { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(310px, 100%), 1fr)); gap: 8px; }
button {
  display: flex; gap: 10px; align-items: center; padding: 6px; text-align: left;
  font: inherit; color: inherit; cursor: pointer;
  background: var(--panel-surface-color); border: 1px solid var(--line); border-radius: 8px; overflow-wrap: anywhere;
}
button:hover, button[aria-current=true] { outline: 2px solid var(--panel-primary-color); outline-offset: -2px; }
button img { width: 104px; height: 104px; flex: none; border-radius: 5px; }
button span { display: block; }
"""


class Gallery(Component):
    markup = param.String()

    _esm = scripts.with_imports("tabs/gallery.js")

    def __init__(self, store: Store) -> None:
        super().__init__(store, sizing_mode="stretch_width", stylesheets=[theme.CSS, STYLE])
        store.param.watch(self._show, ["tab", "loaded"])
        self._show()

    def _show(self, *_: Any) -> None:
        store = self._store
        if store.tab != "Gallery":
            return
        own = {name: kept["source"] for name, kept in store.own_models.items()}
        own |= {} if store.preset else {store.model.name: store.model}
        cards = [_card("own", name, name, str(model.grid), model is store.model) for name, model in own.items()]
        shelves = [_shelf("yours", cards)] * bool(cards)
        for group in GROUPS:
            cards = [
                _card("preset", card.name, card.title, card.line, card.name == store.preset)
                for card in gallery()
                if card.group == group
            ]
            shelves.append(_shelf(group, cards, folded=group == GROUPS[-1]))
        self.markup = "".join(shelves)

    def _obey(self, message: Any) -> None:
        store = self._store
        with store.reporting():
            match message:
                case {"preset": str(name)}:
                    store.load(name)
                case {"own": str(name)} if store.preset or name != store.model.name:
                    store.load(**store.own_models[name])
            store.tab = "Watch"


def _shelf(title: str, cards: list[str], folded: bool = False) -> str:
    shelf = f'<div class="shelf">{"".join(cards)}</div>'
    if folded:
        return f'<details><summary class="section">{title} ({len(cards)})</summary>{shelf}</details>'
    return f'<div class="section">{title}</div>{shelf}'


def _card(kind: str, name: str, title: str, line: str, running: bool) -> str:
    picture, called = (_thumbnail(name), f"<code>{escape(name)}</code>") if kind == "preset" else ("", "")
    return (
        f'<button data-{kind}="{escape(name)}" aria-current="{str(running).lower()}">{picture}<span>'
        f'<span class="title">{escape(title)}</span>{escape(line)}<span class="help">{called}</span></span></button>'
    )


@cache
def _thumbnail(preset: str) -> str:
    file = THUMBNAILS / f"{preset}.webp"
    data = base64.b64encode(file.read_bytes()).decode() if file.exists() else ""
    return f'<img alt="" src="data:image/webp;base64,{data}">' * bool(data)
