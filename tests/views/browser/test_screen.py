"""The screen's scripts alone, with no server, given one packet at a time."""

import contextlib

import numpy as np
import pytest

from hierleap_viz.views.parts import figures, scripts
from hierleap_viz.views.watch import screen
from hierleap_viz.views.watch.packets import pack
from hierleap_viz.views.watch.picture import PALETTE

SHOW = """async (script) => {
    const {render} = await import(URL.createObjectURL(new Blob([script], {type: "text/javascript"})))
    document.body.append(render({model: {first: [], on() {}, send_msg() {}, get_child: () => ""}}))
}"""
ABOUT = {"title": "", "about": "", "spoken": ""}
GRID = ABOUT | PALETTE | {"number": 0, "size": [1, 1], "axes": "xy"}
FIELD = {"name": "A", "values": np.array([7]), "low": 0, "high": 9, "unit": "molecules"}


@pytest.fixture
def visitor(driver, browser):
    with contextlib.closing(driver.Visitor(browser, "about:blank")) as visitor:
        visitor.page.add_style_tag(content=screen.STYLE + "body { height: 700px; container-type: inline-size }")
        visitor.page.evaluate(SHOW, scripts.with_imports("watch/screen/own.js"))
        yield visitor


def send(visitor, part, content):
    take = "(screen, bytes) => screen.take(Uint8Array.from(bytes).buffer)"
    visitor.page.locator(".screen").evaluate(take, list(pack(part, content)))


@pytest.mark.parametrize("following", [ABOUT, GRID | {"size": [50, 50]}], ids=["one cell", "a larger grid"])
def test_the_pointer_reads_the_drawn_picture_while_the_next_is_on_its_way(visitor, expect, following):
    send(visitor, "layout", GRID)
    send(visitor, "picture", {"layout": 0, "tiles": [[FIELD]], "turn": [0, 0]})
    visitor.page.wait_for_function("document.querySelector('.screen').stage.drawn()")
    send(visitor, "layout", following | {"number": 1})
    visitor.page.locator(".stage .sheet > canvas").hover()
    assert visitor.errors == []
    expect(visitor.page.get_by_role("tooltip")).to_have_text("cell x = 0, y = 0\nA: 7 molecules")


def test_an_arrow_key_before_the_first_picture_does_no_harm(visitor):
    send(visitor, "layout", GRID | {"size": [2, 2, 2]})
    visitor.page.locator(".stage .sheet > canvas").press("ArrowLeft")
    assert visitor.errors == []


def test_the_ticks_of_bokeh_plots_are_short(visitor):
    label = "(code) => [1.5e6, 100.00000000000001, 2e-5, 0].map(new Function('tick', code))"
    assert visitor.page.evaluate(label, figures.si_ticks().code) == ["1.5 M", "100", "2e-5", "0"]
