"""`explore`: the dashboard in a notebook, a script or an app of one's own."""

import os
from typing import Any

import panel as pn

from hierleap_viz.live.compiling.compiler import COMPILER
from hierleap_viz.models import Model, load, preset_names
from hierleap_viz.models.errors import unknown
from hierleap_viz.views.parts import events
from hierleap_viz.views.serving import equipment, launch, offline
from hierleap_viz.views.serving.explorer import Explorer
from hierleap_viz.views.serving.heartbeat import ipython
from hierleap_viz.views.shell.page import EXTENSIONS
from hierleap_viz.views.store import Store

SETTINGS = ("method", "leap", "blocks", "threads", "seed", "pace", "compare")

_open: dict[object, list[Explorer]] = {}  # by the notebook cell that made them
_made_in: dict[object, object] = {}  # the execution of that cell


def explore(model: Model | str | os.PathLike[str] | None = None, **settings: Any) -> Explorer:
    """Start the dashboard in a notebook. It shows itself if it is the last value of a notebook cell.

    Running that notebook cell again closes the dashboards that it made before. Under `panel serve`, the run
    starts when the visitor's page has loaded, and ends when that page closes.

    Parameters
    ----------
    model : Model, str or path, optional
        A model, the name of a preset, or a model file. By default it is the model that the dashboard opens with.
        The dashboard's limits on the size of a grid are raised to fit it.
    method, leap, blocks, seed, threads : optional
        The settings to start with, as for `simulate`. By default the model's suggested settings are used.
    pace : float, optional
        The most time of the model that may pass in one second on the clock.
    compare : bool, default False
        Whether to start with the rate equations beside the run.

    Returns
    -------
    explorer
        A Panel object that is already running. Through it you can read and change the run, and take parts of the page.

    Raises
    ------
    ValueError
        If the model cannot be loaded, or a setting is unknown.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> explorer = hl.explore("calibayes-2-01", seed=1, pace=10)
    >>> explorer.pause()
    >>> result = explorer.data()
    >>> explorer.close()
    """
    for name in sorted(settings.keys() - SETTINGS):
        raise ValueError(unknown("setting", name, SETTINGS))
    cell, execution = _caller()
    if execution is not None and _made_in.get(cell) != execution:
        for explorer in _open.pop(cell, []):
            explorer.close()
    if not (model is None or isinstance(model, Model) or model in preset_names()):
        model = load(model)
    equipment.equip_own_app()
    store = Store(model, **settings)
    if launch.running_app():
        store.claim_memory()
    if execution is None:
        pn.extension(*EXTENSIONS)
    else:
        offline.send_libraries()
    explorer = Explorer(store, settings)
    COMPILER.ready(store.method)
    COMPILER.compile_the_rest()
    if execution is not None:
        _made_in[cell] = execution
        _open.setdefault(cell, []).append(explorer)
    return explorer


def _caller() -> tuple[object, object]:
    """Which notebook cell is running, and in which execution. Where cells have no identity, all count as one."""
    if (shell := ipython()) is None or events.in_server():
        return None, None
    message = shell.get_parent() if hasattr(shell, "get_parent") else {}
    return (message or {}).get("metadata", {}).get("cellId"), shell.execution_count
