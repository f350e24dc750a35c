"""What Python may change in a live run, checked as far as that can be done without the engine."""

from numbers import Real
from typing import Any

import numpy as np

from hierleap_viz.models import Model
from hierleap_viz.models.errors import quote
from hierleap_viz.simulation import blocks
from hierleap_viz.simulation.catalogue import inputs_refusal
from hierleap_viz.simulation.settings import Request
from hierleap_viz.views.store import Store

LIVE = ("model", "method", "leap", "blocks", "pace")


def in_use(store: Store) -> dict[str, Any]:
    """Numbers, also where the engine chooses, as a slider cannot show None."""
    frame = store.latest()
    return {
        "model": store.model,
        "method": store.method,
        "leap": store.leap or int(frame.settings.leap) or 1,
        "blocks": store.blocks if isinstance(store.blocks, int) else int(frame.settings.blocks) or 1,
        "pace": store.pace or frame.pace,
    }


def checked(name: str, value: Any, store: Store) -> Any:
    """The value as the store takes it."""
    if name == "model":
        return _other_rates(value, store)
    if name == "blocks":
        return _blocks(value, store.model)
    if name == "pace":
        if value is not None and (isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0):
            raise ValueError(f"pace must be a number above 0, or None, not {quote(value)}")
        return value and float(value)
    request = Request(store.method).changed({name: value})
    if reason := inputs_refusal(store.model, request.method):
        raise ValueError(reason)
    if (request.leap or 0) > (longest := store.param.leap.bounds[1]):
        raise ValueError(f"leap must be at most {longest:,}, not {quote(value)}")
    return getattr(request, name)


def _blocks(value: Any, model: Model) -> int | tuple[int, ...] | None:
    resolved = blocks.resolve(model, value)
    if np.ndim(value) == 0:
        return None if resolved is None else int(resolved)
    if np.shape(value) != (len(model.grid.shape),):
        raise ValueError("blocks of a live run must be a number or the shape of a tile; `Simulation` takes labels")
    return tuple(map(int, value))


def _other_rates(model: Any, store: Store) -> Model:
    old = store.model
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as explorer.model.with_values(...), not {quote(model)}")
    for what, same in {
        "species": model.species_names == old.species_names,
        "grid": model.grid == old.grid,
        "reactions": len(model.reaction_labels) == len(old.reaction_labels),
        "regions": model.regions.keys() == old.regions.keys() and set(model.shaping) == set(old.shaping),
    }.items():
        if not same:
            raise ValueError(f"the model of a live run keeps its {what}; call explore again to run another model")
    for name in model.shaping:
        if model.parameters[name] != old.parameters[name]:
            raise ValueError(f"{name} shapes the regions, which a live run keeps; call explore again to change it")
    if reason := inputs_refusal(model, store.method):
        raise ValueError(reason)
    return model
