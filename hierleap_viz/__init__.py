"""Watch, understand and tune exact stochastic reaction–diffusion simulation."""

from hierleap_viz.analysis.plots import plot
from hierleap_viz.analysis.simulate import open_result, simulate
from hierleap_viz.analysis.simulation import Simulation
from hierleap_viz.analysis.storage import save
from hierleap_viz.models import Model, ModelError, load, loads
from hierleap_viz.version import __version__

__all__ = ["Model", "ModelError", "Simulation", "__version__", "load", "loads", "open_result", "plot", "save", "simulate"]
