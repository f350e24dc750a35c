"""The scripts and the style that draw a run in a browser. They need neither Bokeh nor a graphics card.

Every frame of a Bokeh plot makes the browser lay out the whole page, and each viewer would need a document of its own.
"""

from pathlib import Path

from hierleap_viz.views.parts import theme


def read(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


PIECE_STYLE = theme.CSS + read("screen.css") + read("zoom.css")
STYLE = PIECE_STYLE + theme.when_stacked(read("stacked.css"))
