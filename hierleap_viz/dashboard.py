"""What `panel serve hierleap_viz/dashboard.py` runs for each visitor.

With `--plugins hierleap_viz.dashboard`, Panel also imports it once, before the server takes its first request.
"""

from hierleap_viz.commands import panel_serve

ROUTES: list[object] = []  # Panel asks a plugin for them, but ours are added to the server once that exists

panel_serve.run(__file__)
