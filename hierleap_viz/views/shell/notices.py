"""The banners for pieces of the page that stand alone. Every piece has them, and the first in sight shows them."""

from html import escape
from typing import Any

import param

from hierleap_viz.views.parts import markup, scripts, theme
from hierleap_viz.views.parts.component import Component
from hierleap_viz.views.shell.banners import Banner, Banners
from hierleap_viz.views.store import Store

STYLE = """
:host { flex: none !important; max-height: 60%; overflow: hidden auto }
.notice {
  display: flex; flex-wrap: wrap; align-items: center; gap: 4px 10px; margin-bottom: 6px; padding: 6px 10px;
  border-left: 4px solid var(--colour); border-radius: 6px;
  background: color-mix(in srgb, var(--colour) 16%, var(--panel-surface-color));
}
.notice .text { flex: 1 1 180px }
.notice button { border: 0; background: none; color: var(--panel-primary-color); font: inherit; cursor: pointer }
"""


class Notices(Component):
    content = param.String()

    _esm = scripts.with_imports("shell/notices.js")

    def __init__(self, store: Store) -> None:
        self._banners = store.one(Banners).all
        super().__init__(store, sizing_mode="stretch_width", stylesheets=[theme.CSS, STYLE])
        store.param.watch(self._show, ["refreshed", "notice"], precedence=1)
        self._show()

    def _show(self, *_: Any) -> None:
        self.content = "".join(_notice(number, banner) for number, banner in enumerate(self._banners))

    def _obey(self, message: Any) -> None:
        for number, banner in enumerate(self._banners):
            for label, action in banner.actions.items():
                if message == {"banner": str(number), "label": label}:
                    action()


def _notice(number: int, banner: Banner) -> str:
    if banner.said is None:
        return ""
    text, progress = banner.said
    bar = "" if progress is None else f'<div class="task">{markup.progress(progress)}</div>'
    words = f'<div class="text" role="{banner.role}">{escape(text)}</div>'
    buttons = "".join(f'<button data-banner="{number}">{label}</button>' for label in banner.actions)
    return f'<div class="notice" style="--colour: {banner.colour}">{bar}{words}{buttons}</div>'
