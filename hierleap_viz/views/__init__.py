"""The dashboard: small Viewers over one store."""

import sys
from importlib import import_module

from panel.pane import HoloViews

# Importing the Material widgets gives them to every HoloViews plot, which then cannot be saved as a page.
if "panel_material_ui" not in sys.modules:
    _usual_widgets = HoloViews.default_widgets
    _design = import_module("panel_material_ui").MaterialDesign
    HoloViews.default_widgets = _usual_widgets  # where Panel 1.9 looks
    _design.component_mapping = {}  # where later ones do
