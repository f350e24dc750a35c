"""Zoom, pan and the colour bars of the large picture. The screen's scripts run alone, with no server."""

import contextlib
import itertools

import numpy as np
import pytest
from PIL import Image

from hierleap_viz.views.parts import scripts
from hierleap_viz.views.watch import screen
from hierleap_viz.views.watch.packets import pack
from hierleap_viz.views.watch.picture import PALETTE

# Keeps what the stage says to the server, and the box of each word of its latest drawing.
SHOW = """async (script) => {
    const {render} = await import(URL.createObjectURL(new Blob([script], {type: "text/javascript"})))
    window.said = []
    const send_msg = (message) => said.push(message)
    document.body.append(render({model: {first: [], on() {}, send_msg, get_child: () => ""}}))
    const pen = document.querySelector(".stage .sheet > canvas").getContext("2d")
    const {clearRect, fillText} = pen
    pen.clearRect = (...box) => (window.words = []) && clearRect.apply(pen, box)
    pen.fillText = (text, x, y, most) => {
        const size = pen.measureText(text)
        const [left, right] = [x - size.actualBoundingBoxLeft, x + size.actualBoundingBoxRight]
        const [top, bottom] = [y - size.actualBoundingBoxAscent, y + size.actualBoundingBoxDescent]
        words.push({text, left, right, top, bottom})
        fillText.call(pen, text, x, y, most)
    }
}"""
PAINTED = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
SIDE = 40
MAP = PALETTE | {"title": "Map", "about": "", "spoken": "", "size": [SIDE, SIDE], "axes": "xy", "down": False}
FIELD = {"name": "A", "values": np.arange(SIDE**2, dtype=np.uint16), "low": 0, "high": SIDE**2, "unit": "per cell"}


class Stage:
    def __init__(self, visitor):
        self.visitor, self.page, self._numbers = visitor, visitor.page, itertools.count()
        self.canvas = self.page.locator(".stage .sheet > canvas")

    def show(self, tiles=((FIELD,),), titles=(), **layout):
        number = next(self._numbers)
        picture = {"layout": number, "tiles": tiles, "titles": titles, "turn": [0, 0]}
        for packet in (pack("layout", MAP | layout | {"number": number}), pack("picture", picture)):
            take = "(screen, bytes) => screen.take(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)).buffer)"
            self.page.locator(".screen").evaluate(take, packet.decode("latin-1"))
        self.page.evaluate(PAINTED)

    def read(self, script):
        self.page.evaluate(PAINTED)
        return self.page.locator(".screen").evaluate(f"({{stage}}) => {script}")

    def point(self, across, down):
        """In the window, from shares of what is seen of the first tile."""
        (left, top, width, height), canvas = self.read("stage.tiles()[0].box"), self.canvas.bounding_box()
        return round(canvas["x"] + left + across * width), round(canvas["y"] + top + down * height)

    def cell_at(self, point):
        """As the tooltip has it."""
        self.page.evaluate(PAINTED)
        self.page.mouse.move(*point)
        count = int(self.page.locator(".tooltip").inner_text().split()[-3].replace(",", ""))
        return [count % SIDE, count // SIDE]

    def drag(self, *points):
        self.page.mouse.move(*points[0])
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*point, steps=2)
        self.page.mouse.up()

    def scroll(self, point, pixels):
        self.page.mouse.move(*point)
        self.page.mouse.wheel(0, pixels)


@pytest.fixture(scope="module")
def whole_stage(driver, browser):
    with contextlib.closing(driver.Visitor(browser, "about:blank", touch=True)) as visitor:
        visitor.page.add_style_tag(content=screen.STYLE + "body { height: 700px; container-type: inline-size }")
        visitor.page.evaluate(SHOW, scripts.with_imports("watch/screen/own.js"))
        yield Stage(visitor)


@pytest.fixture
def stage(whole_stage):
    whole_stage.page.set_viewport_size({"width": 1366, "height": 768})
    whole_stage.page.evaluate("scrollTo(0, 0), said.length = 0")
    whole_stage.show(title="Another")
    yield whole_stage
    assert whole_stage.visitor.errors == []


@pytest.mark.parametrize("down", [False, True])
def test_the_wheel_keeps_the_cell_under_the_pointer_and_all_agree_on_it(stage, down):
    stage.show(down=down)
    point = stage.point(10.5 / SIDE, 8.5 / SIDE)
    cell = [10, 8 if down else 31]
    assert stage.cell_at(point) == cell
    stage.scroll(point, -480)
    stage.visitor.until(lambda: stage.read("stage.zoom.factor") == 4)
    assert stage.cell_at(point) == cell
    stage.page.mouse.click(*point)
    click = stage.read("said.at(-1)")
    assert [click["x"], click["y"]] == pytest.approx(cell, abs=0.1)

    stage.show(
        [[FIELD | {"values": (FIELD["values"] == cell[0] + SIDE * cell[1]).astype(np.uint8), "high": 1}]], down=down
    )
    with stage.page.expect_download() as download:
        stage.page.get_by_label("Save the picture").click()
    saved, canvas = Image.open(download.value.path()).convert("RGBA"), stage.canvas.bounding_box()
    margin = (saved.width - canvas["width"]) / 2
    lit = saved.getpixel((point[0] - canvas["x"] + margin, point[1] - canvas["y"] + margin))
    assert (lit, saved.getpixel((0, 0))) == ((*PALETTE["ramp"][-1], 255), (255, 255, 255, 255))


def test_a_drag_pans_only_when_asked_and_never_off_the_grid(stage):
    stage.show()
    stage.page.get_by_label("Zoom in").click(click_count=4)
    stage.drag(stage.point(0.5, 0.5), stage.point(1.4, 0.5))
    painted = [x for message in stage.read("said") for x, _ in message["points"]]
    assert max(painted) == pytest.approx(stage.cell_at(stage.point(0.995, 0.5))[0], abs=0.6)

    stage.page.get_by_label("Drag to move").click()
    told = stage.read("said.length")
    for _ in range(3):
        stage.drag(stage.point(0.1, 0.1), stage.point(0.95, 0.95))
    assert stage.cell_at(stage.point(0.01, 0.01)) == [0, SIDE - 1]
    assert stage.read("said.length") == told


def test_keys_zoom_and_the_zoom_lasts_until_the_grid_changes(stage):
    stage.show(across={"range": [0, 4], "label": "x"}, up={"range": [10, 14], "label": "y"})
    stage.canvas.focus()
    for key in [*"+++++-", *["ArrowRight", "ArrowUp"] * 20]:
        stage.page.keyboard.press(key)
    assert stage.cell_at(stage.point(0.99, 0.01)) == [SIDE - 1, SIDE - 1]
    ticks = {word["text"] for word in stage.read("words")}
    assert {"3", "4", "13", "14"} <= ticks
    assert not ticks & {"2", "12"}
    stage.show([[FIELD], [FIELD | {"name": "B"}]])
    assert stage.page.locator(".zoom b").inner_text() == "4×"
    stage.show(size=[SIDE // 2, SIDE * 2])
    assert stage.read("stage.zoom.factor") == 1


def test_a_pinch_zooms_without_painting_and_a_plain_wheel_scrolls_a_long_page(stage):
    stage.page.set_viewport_size({"width": 390, "height": 600})
    stage.show()
    (x, y), touch = stage.point(0.5, 0.5), stage.page.context.new_cdp_session(stage.page)
    for kind, reach in [("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0)]:
        fingers = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1) if reach]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert stage.read("[stage.zoom.factor, said]") == [pytest.approx(3), []]
    stage.scroll((x, y), 60)
    stage.visitor.until(lambda: stage.read("scrollY") == 60)
    assert stage.read("stage.zoom.factor") == pytest.approx(3)


@pytest.mark.parametrize("width", [1366, 390])
def test_colour_bars_keep_every_name_and_number_apart(stage, width):
    stage.page.set_viewport_size({"width": width, "height": 768})
    names = ["Rock", "Paper", "Scissors", "Lizard", "Phosphorylated_kinase", "Well"]
    fields = [FIELD | {"name": name, "low": 100_000 + n, "high": 200_000 + n} for n, name in enumerate(names)]
    for count, titles in itertools.product([3, 6], [[], ["The run", "The equations"]]):
        stage.show([fields[:count]] * (len(titles) or 1), titles)
        words, canvas = stage.read("words"), stage.canvas.bounding_box()
        text = " ".join(word["text"] for word in words)
        assert all(f"{field[end]:,}" in text for field in fields[:count] for end in ("low", "high"))
        assert all(name in text for name in names[:count])
        assert all(-1 <= word["left"] < word["right"] <= canvas["width"] + 1 for word in words)
        assert max(word["bottom"] for word in words) <= canvas["height"]
        for one, other in itertools.combinations(words, 2):
            beside = max(one["left"] - other["right"], other["left"] - one["right"]) > 4
            assert beside or one["top"] > other["bottom"] or other["top"] > one["bottom"], (one, other)
