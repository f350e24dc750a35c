"""What a model is, and where one comes from."""

from hierleap_viz.models.declared.events import Event
from hierleap_viz.models.declared.reactions import Reaction
from hierleap_viz.models.declared.species import Species
from hierleap_viz.models.errors import DecisionNeeded, ModelError, ModelWarning
from hierleap_viz.models.formats.arrays import read_array, read_image
from hierleap_viz.models.loading import load, load_bytes, load_preset, loads, preset_names
from hierleap_viz.models.model import Model
from hierleap_viz.models.space.grid import Grid

__all__ = [
    "DecisionNeeded",
    "Event",
    "Grid",
    "Model",
    "ModelError",
    "ModelWarning",
    "Reaction",
    "Species",
    "load",
    "load_bytes",
    "load_preset",
    "loads",
    "preset_names",
    "read_array",
    "read_image",
]
