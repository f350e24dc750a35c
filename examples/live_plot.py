"""Live plots of your own. Run `panel serve examples/live_plot.py`, or paste this into a notebook."""

import holoviews as hv
import numpy as np
import panel as pn

import hierleap_viz as hl

hv.extension("bokeh", inline=True)  # so that a notebook needs no internet
explorer = hl.explore("turing-spots", seed=1)


def draw(state):
    picture = hv.Image(state["U"], ["x", "y"]).opts(cmap="viridis", clim=(0, 250), colorbar=True, width=460, height=400)
    counts = hv.Histogram(np.histogram(state["U"], bins=np.arange(0, 310, 10)), kdims="molecules of U")
    return picture.opts(title=f"t = {float(state.time):.1f}") + counts.opts(width=400, height=400, framewise=True)


plots = hv.DynamicMap(draw, streams={"state": explorer.param.state})
pn.Column(plots).servable(title="Turing spots")
