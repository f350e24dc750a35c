"""The scripts and the style that draw a run in a browser. They need no graphics card.

The charts are made by BokehJS alone. Plots in the page's document would lay out the whole page at each frame, and each
follower would need a document on the server.
"""

from pathlib import Path

from hierleap_viz.views.parts import theme


def read(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


PIECE_STYLE = theme.CSS + read("screen.css") + read("charts.css") + read("zoom.css")
STYLE = PIECE_STYLE + theme.when_stacked(read("stacked.css"))
