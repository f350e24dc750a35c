"""Watch, understand and tune exact stochastic reaction–diffusion simulation."""

from typing import TYPE_CHECKING, Any

from hierleap_viz.analysis.plots import plot
from hierleap_viz.analysis.simulate import open_result, simulate
from hierleap_viz.analysis.simulation import Simulation
from hierleap_viz.analysis.storage import save
from hierleap_viz.analysis.tuning import tune
from hierleap_viz.models import Model, ModelError, load, loads
from hierleap_viz.version import __version__

if TYPE_CHECKING:
    from hierleap_viz.views.notebook import explore

__all__ = [
    "Model",
    "ModelError",
    "Simulation",
    "__version__",
    "explore",
    "load",
    "loads",
    "open_result",
    "plot",
    "save",
    "simulate",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name == "explore":  # on demand, as it imports Panel
        from hierleap_viz.views.notebook import explore

        return explore
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
