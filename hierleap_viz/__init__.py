"""Watch, understand and tune exact stochastic reaction–diffusion simulation."""

from hierleap_viz.analysis.plots import plot
from hierleap_viz.analysis.simulation import Simulation
from hierleap_viz.analysis.storage import save
from hierleap_viz.models import Model, ModelError, load, loads

__all__ = ["Model", "ModelError", "Simulation", "load", "loads", "plot", "save"]
