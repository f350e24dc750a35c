"""The dashboard: small Viewers over one store."""

from importlib import import_module

from panel.pane import HoloViews

# Importing the Material widgets gives them to every HoloViews plot, which then cannot be saved as a page.
_usual_widgets = HoloViews.default_widgets
import_module("panel_material_ui")
HoloViews.default_widgets = _usual_widgets
