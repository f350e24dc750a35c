"""The page's tabs. Each is built when first opened, and imported after the start, so that none slows that."""

from collections.abc import Callable
from importlib import import_module

from panel.viewable import Viewer

from hierleap_viz.views.parts import events
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs import gallery  # noqa: F401  # see `Component`

TABS = {
    "Watch": "watch.Watch",
    "Gallery": "tabs.gallery.Gallery",
    "Tune": "tabs.tune.Tune",
    "Race": "tabs.race.Race",
    "Anatomy": "tabs.anatomy.Anatomy",
    "Is it exact?": "tabs.exactness.Exactness",
    "Lessons": "tabs.lessons.Lessons",
    "Model": "tabs.model.ModelTab",
    "Share": "tabs.share.Share",
}
"""Each title with its `module.Viewer` under `views`, which is called with the store."""

_imported: dict[str, Callable[[Store], Viewer]] = {}


def viewer_of(title: str) -> Callable[[Store], Viewer]:
    if title not in _imported:
        module, name = TABS[title].rsplit(".", 1)
        _imported[title] = getattr(import_module(f"hierleap_viz.views.{module}"), name)
    return _imported[title]


def is_imported(title: str) -> bool:
    return title in _imported


def import_in_background() -> None:
    if len(_imported) < len(TABS):
        events.after(lambda: [viewer_of(title) for title in TABS], lambda _: None)


def build(title: str, store: Store) -> Viewer:
    return viewer_of(title)(store)
