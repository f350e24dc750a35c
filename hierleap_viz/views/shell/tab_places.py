"""The menu of tabs, and a place for each. The browser changes places by itself, as the server may be busy."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.models import CustomJS
from panel.viewable import Viewer

from hierleap_viz.views.choices import TAB_OF_ACTION
from hierleap_viz.views.parts import events, scripts, shortcuts, theme, widgets
from hierleap_viz.views.parts.later import Backlog, soon
from hierleap_viz.views.shell import tab_list
from hierleap_viz.views.store import Store

CHOOSE = scripts.function_body(
    "shell/tab_places.js", "choose(menu, cb_obj.active, cb_obj.items[cb_obj.active], cb_context.index)"
)
# The sign goes only when the browser has put the tab beside it, which is some time after the server has sent that.
OPENING = """
.opening { display: flex; gap: 12px; justify-content: center; align-items: center; padding-top: 25vh;
  font: 15px Roboto, Helvetica, Arial, sans-serif; color: var(--panel-on-surface-color) }
.opening::before { content: ""; width: 22px; height: 22px; border-radius: 50%; border: 3px solid rgb(128 136 144 / 0.3);
  border-top-color: var(--panel-primary-color); animation: turn 1s linear infinite }
.opening:has(~ div:not(.scroll-button)), div:not(.scroll-button) ~ .opening { display: none }
@keyframes turn { to { rotate: 1turn } }
"""

shortcuts.take()


class TabPlaces:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._titles = list(tab_list.TABS)
        self._begun = {store.tab}
        self.places = {title: _place() for title in self._titles}
        self.places[store.tab].objects = [tab_list.build(store.tab, store)]
        self.menu = pmui.TabMenu(
            items=self._titles,
            active=0,
            variant="scrollable",
            margin=0,
            sizing_mode="stretch_width",
            styles={"min-width": "0"},
            stylesheets=[theme.when_narrow(":host { order: 1; flex: 1 1 100% !important }")],
            sx={"minHeight": 44, "& .MuiTab-root": {"minHeight": 44, "minWidth": 0, "px": 1.5, "fontSize": 14}},
        )
        self.menu._get_model = partial(_with_script, self.menu)
        self.menu.param.watch(lambda _: store.param.update(tab=self._titles[self.menu.active]), "active")
        events.watch(store, "tab", self._open)
        events.watch(store, "under_way", lambda: store.one(Backlog).waiting.append(tab_list.import_in_background))
        self._open()

    def _open(self) -> None:
        title = self._store.tab
        self.menu.active = self._titles.index(title)
        for each, place in self.places.items():
            place.visible = each == title
        if title not in self._begun:
            self._begun.add(title)
            build = partial(soon, self._store, partial(self._build, title))
            if tab_list.is_imported(title):
                build()
            else:
                events.after(partial(tab_list.viewer_of, title), lambda _: build())

    def _build(self, title: str) -> None:
        store = self._store
        if store.tab != title:  # a tab starts its measurement when it is built, and that would hold the run still
            self._begun.remove(title)
            return
        made: list[Viewer] = []
        soon(store, lambda: self.places[title].extend(made))  # ahead of its pieces, or it would send them all at once
        try:
            made.append(tab_list.build(title, store))
        except Exception as error:
            self._begun.remove(title)  # so that the next click tries again
            store.param.update(notice=f"Unexpected {type(error).__name__} while opening {title}: {error}", tab="Watch")
            raise
        if store.cue and TAB_OF_ACTION[store.cue.action] == title:  # it was given before the tab could hear it
            store.param.trigger("cue")


def _with_script(menu: pmui.TabMenu, *arguments: Any, **keywords: Any) -> Any:
    """With `jscallback`, Panel would search the whole page for its links at every change of a layout."""
    model = pmui.TabMenu._get_model(menu, *arguments, **keywords)
    model.data.js_on_change("active", CustomJS(args={"menu": model.id}, code=CHOOSE))
    return model


def _place() -> pn.Column:
    return pn.Column(
        visible=False,
        css_classes=["tab"],
        margin=0,
        sizing_mode="stretch_both",
        styles={"min-height": "0"},
        stylesheets=[widgets.FLUID, OPENING],
    )
