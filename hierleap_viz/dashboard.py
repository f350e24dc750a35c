"""What `panel serve hierleap_viz/dashboard.py` runs for each visitor."""

from hierleap_viz.views.serving.server import session
from hierleap_viz.views.shell.page import TITLE

session().servable(title=TITLE, location=False)
