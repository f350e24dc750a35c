"""The page's tabs. Each is imported and built when first opened, so that none slows the start."""

from importlib import import_module

from panel.viewable import Viewer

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


def build(title: str, store: Store) -> Viewer:
    module, name = TABS[title].rsplit(".", 1)
    viewer: Viewer = getattr(import_module(f"hierleap_viz.views.{module}"), name)(store)
    return viewer
