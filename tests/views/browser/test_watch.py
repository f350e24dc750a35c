"""The opening page, under `panel serve`."""

import io
import re

import numpy as np
import pytest
from PIL import Image

import hierleap_viz as hl
from hierleap_viz.method_names import METHODS


def picture_box(visitor):
    (left, top), (right, bottom) = visitor.point(0, 1), visitor.point(1, 0)
    return {"x": left, "y": top, "width": right - left, "height": bottom - top}


def shown(visitor):
    return visitor.seen("picture.tiles.map((fields) => fields.map((field) => field.name))")


def overlays(visitor):
    return visitor.seen("[layout.borders, picture.discs].map((one) => one?.length > 0)")


def test_it_opens_on_moving_spirals_with_everything_in_view(visitor, expect):
    page = visitor.page
    expect(page.get_by_role("heading", name="Rock–paper–scissors spirals")).to_be_visible()
    box = picture_box(visitor)
    first = page.screenshot(clip=box)
    visitor.until(lambda: page.screenshot(clip=box) != first)
    assert box["width"] > 400
    assert abs(box["width"] - box["height"]) < 2

    tiles = page.locator(".tiles")
    speeds = r"events/s, hier-leap.*\d×\s+the speed of direct.*\d×\s+the speed of fast-ssa"
    expect(tiles).to_have_text(re.compile(speeds), timeout=240_000)
    rates = page.get_by_text(re.compile(r"overall \d.*predicted \d.*coarse \d.*block \d.*fine \d"))
    note = page.get_by_text(re.compile("far ahead of direct.*at best near fast-ssa"))
    for part in (
        tiles,
        rates,
        note,
        page.get_by_text("Leap: "),
        page.get_by_text("Blocks: "),
        page.get_by_text("Totals").first,
    ):
        expect(part).to_be_in_viewport(ratio=0.99)
    assert box["y"] + box["height"] < 768
    assert visitor.seen("cards[2].charts[0].lines[2].values.length") > 1


def test_a_chart_is_a_bokeh_plot_to_read_zoom_thin_out_and_save(visitor, expect):
    page, card = visitor.page, visitor.page.locator(".gauges .card").last
    plot = "charts[2].plots[0]"

    def ranges():
        return visitor.seen(f"[{plot}.model.x_range.interval, {plot}.model.y_range.interval]")

    def lines():
        drawn = f"{plot}.model.renderers.filter((one) => one.name && one.visible)"
        return dict(visitor.seen(f"{drawn}.map((one) => [one.name, one.data_source.data.y])"))

    def after_new_frames():
        count = visitor.seen(f"{plot}.painted.count")
        visitor.until(lambda: visitor.seen(f"{plot}.painted.count") > count + 2)

    visitor.until(lambda: visitor.seen(f"{plot}?.painted.count"))
    box = card.locator(".plot").bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 20)
    expect(page.locator(".bk-Tooltip")).to_contain_text(re.compile(r"model time[\d.]+■Rock[\d,]+■Paper[\d,]+■Sci"))
    page.mouse.wheel(0, -300)
    after_new_frames()
    assert not visitor.seen(f"{plot}.zoomed()"), "a plain wheel is the page's"
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 80, steps=3)
    page.mouse.up()
    expect(card.get_by_text("Reset zoom")).to_be_visible()
    zoomed = ranges()
    card.get_by_role("button", name="Paper").click()
    after_new_frames()
    assert ranges() == zoomed and list(lines()) == ["Rock", "Scissors"]

    with page.expect_download() as download:
        card.get_by_title("Save").click()
    assert download.value.suggested_filename == "rock-paper-scissors-spirals-totals.png"
    saved = np.array(Image.open(download.value.path()).convert("RGBA"))
    assert (saved[..., 3] == 255).all()
    legend = {tuple(pixel[:3]) for pixel in saved[:150, -120:].reshape(-1, 4).tolist()}
    assert (0xE6, 0x9F, 0x00) in legend and (0x00, 0x72, 0xB2) not in legend

    card.get_by_title("Reset", exact=True).click()
    card.get_by_role("button", name="Scissors").press("Enter")
    after_new_frames()
    (_, latest), (low, high), rock = visitor.seen(
        f"[{plot}.model.x_range.interval, {plot}.model.y_range.interval, cards[2].charts[0].lines[0].values]"
    )
    assert latest > zoomed[0][1] and high - low == pytest.approx(1.12 * np.ptp(rock))
    for name in ("Paper", "Scissors"):
        card.get_by_role("button", name=name).click()
    assert list(lines()) == ["Rock", "Paper", "Scissors"]


def test_pause_step_and_reset_by_mouse_and_keyboard(visitor, expect):
    timer = visitor.page.get_by_role("timer")
    visitor.press("Pause")
    expect(timer).to_contain_text("paused")
    visitor.press("Reset")
    visitor.until(lambda: visitor.events() == 0)
    start = visitor.counts()
    visitor.press("Step")
    stepped = visitor.until(visitor.events)
    assert 0 < stepped < 20_000
    visitor.page.get_by_role("heading", name="Acceptance").click()
    visitor.page.keyboard.press("r")
    visitor.until(lambda: visitor.events() == 0)
    assert np.array_equal(visitor.counts(), start)

    visitor.slider("Leap").wait_for()
    seed = visitor.page.get_by_role("textbox", name="Seed")
    seed.fill("2")
    seed.press("Enter")
    visitor.until(lambda: not np.array_equal(visitor.counts(), start))
    for nonsense in ("-3", "", "1.5", "9" * 30):
        seed.click()
        seed.fill(nonsense)
        seed.blur()
        expect(visitor.page.get_by_role("alert")).to_contain_text("Seed must be a whole number from 0 to")
        expect(seed).to_have_value("2")
        visitor.press("Dismiss")
        expect(visitor.page.get_by_role("alert")).to_be_hidden()


def test_the_brush_paints_and_hovering_and_clicking_read_a_cell(visitor, expect):
    page, box = visitor.page, picture_box(visitor)
    if "paused" not in page.get_by_role("timer").inner_text():
        visitor.press("Pause")
        expect(page.get_by_role("timer")).to_contain_text("paused")
        page.wait_for_timeout(500)

    def point(x, y):
        return box["x"] + (x + 0.5) / 96 * box["width"], box["y"] + (95.5 - y) / 96 * box["height"]

    def stroke():
        page.mouse.move(*point(20, 70))
        page.mouse.down()
        page.mouse.move(*point(60, 70), steps=6)
        page.mouse.up()

    before = visitor.counts()
    amount = int(page.get_by_role("textbox", name="Per cell").input_value())
    stroke()
    visitor.until(lambda: (visitor.counts() - before)[70, 30:55].tolist() == [amount] * 25)
    assert np.array_equal(visitor.counts()[:55], before[:55])

    page.mouse.move(*point(40, 70))
    expect(page.locator(".screen .tooltip")).to_contain_text(
        re.compile(rf"x = 40, y = 70\s+Rock:\s*{before[70, 40] + amount}")
    )
    page.mouse.click(*point(40, 70))
    expect(page.get_by_role("heading", name="Cell x = 40, y = 70")).to_be_visible()
    visitor.until(lambda: visitor.seen("cards[2].charts[1]?.along.length"))

    visitor.choose("Brush", "Remove")
    stroke()
    visitor.until(lambda: np.array_equal(visitor.counts()[70, 30:55], before[70, 30:55]))
    visitor.press("Follow")
    expect(page.get_by_role("heading", name="Cell x = 48, y = 48")).to_be_visible()
    visitor.press("Totals")

    expect(page.get_by_role("heading", name="Totals")).to_be_visible()
    assert shown(visitor) == [["Rock", "Paper", "Scissors"]]
    visitor.choose("View", "One species")
    visitor.until(lambda: shown(visitor) == [["Rock"]])
    visitor.choose("Species", "Paper")
    visitor.until(lambda: shown(visitor) == [["Paper"]])
    expect(page.get_by_role("combobox", name=re.compile("^Of"))).to_have_text("Paper")


def test_leap_and_blocks_act_at_once_and_a_collapse_is_explained(visitor, expect):
    page = visitor.page
    visitor.press("The paper's 93 × 93 grid")
    expect(page.get_by_role("heading", name="Williamowski–Rössler")).to_be_visible()
    events = visitor.until(lambda: visitor.events() > 10**6 and visitor.events())
    page.get_by_role("switch", name="Blocks").click()
    page.get_by_role("switch", name="Rejections").click()
    visitor.until(lambda: all(overlays(visitor)))

    visitor.slider("Blocks").press("Home")
    visitor.until(lambda: visitor.marks() == ["blocks 1"])
    visitor.until(lambda: not overlays(visitor)[0])
    visitor.slider("Leap").press("End")
    expect(page.get_by_text(re.compile(r"stage rejects most.*Try a leap near \d"))).to_be_visible()
    assert visitor.marks() == ["blocks 1", "leap 100,000"]
    assert visitor.events() >= events
    visitor.press("Choose for me")
    expect(page.get_by_text("Try a leap near")).to_be_hidden()
    for overlay in ("Blocks", "Rejections"):
        page.get_by_role("switch", name=overlay).click()


def test_no_quick_click_is_lost(visitor):
    switches = [visitor.page.get_by_role("switch", name=name).element_handle() for name in ("Blocks", "Rejections")]
    for turn in range(16):
        for switch in switches:
            switch.evaluate("element => element.click()")
            visitor.page.wait_for_timeout(turn * 7 % 70)
        on = turn % 2 == 0
        visitor.until(lambda on=on: overlays(visitor) == [on, on])


def test_each_method_shows_its_own_workings(visitor, expect):
    page = visitor.page
    slowly = {"timeout": 240_000}
    visitor.choose("Method", "hier-leap-local (biased)")
    expect(page.locator(".tiles")).to_contain_text("hier-leap-local (biased)", **slowly)
    visitor.choose("Method", "hier-thin")
    shares = re.compile(r"certain \d.*doubtful and fired \d.*doubtful and refused \d")
    expect(page.get_by_text(shares)).to_be_visible(**slowly)
    visitor.press("HiER-leap")
    expect(page.get_by_text(re.compile(r"overall \d"))).to_be_visible(**slowly)
    visitor.press("Go fastest")
    expect(page.get_by_text(re.compile(r"auto chose [a-z-]+\. \w"))).to_be_visible(**slowly)
    visitor.until(lambda: visitor.marks()[-2:] == ["hier-leap", "auto"])
    visitor.choose("Method", "fast-ssa")
    expect(page.get_by_text("rejects none")).to_be_visible(**slowly)
    assert visitor.seen("cards[1].charts[0].lines") == []


def test_more_molecules_make_the_picture_smooth_and_the_leaps_long(visitor):
    def roughness_and_leap():
        visitor.until(lambda: visitor.seen("cards[1].charts[0].along.length") > 1)
        leap = re.search(r"[\d,]+", visitor.page.get_by_text(re.compile("^Leap: ")).inner_text())[0]
        return np.abs(np.diff(visitor.counts(), 3)).mean() / visitor.counts().mean(), int(leap.replace(",", ""))

    visitor.load("rock-paper-scissors")
    few = roughness_and_leap()
    visitor.slider("Molecules").press("End")
    visitor.until(lambda: visitor.counts().max() > 100_000)
    many = roughness_and_leap()
    assert many[0] < few[0] / 3 and many[1] > 10 * few[1]


def test_rewinding_shows_an_earlier_state_and_goes_on_from_it(visitor, expect):
    page, timer = visitor.page, visitor.page.get_by_role("timer")
    visitor.load("turing-spots")
    visitor.until(lambda: visitor.seen("picture.stored") > 30)
    page.get_by_role("slider", name="Rewind").press("Home")
    expect(timer).to_have_text("t = 0 · 0 events · rewound")
    assert (visitor.counts() == 50).all()
    visitor.press("Back to now")
    expect(timer).to_contain_text("paused")
    latest = visitor.events()
    page.get_by_role("slider", name="Rewind").fill("3")
    expect(timer).to_contain_text("rewound")
    assert 0 < visitor.events() < latest / 2
    visitor.press("Go on from here")
    visitor.until(lambda: visitor.marks() == ["rewound"])
    visitor.press("❚❚")
    expect(timer).to_contain_text("paused")
    visitor.press("▶")
    visitor.wait_until_moving()


def test_one_key_presents_the_picture_and_the_plots_in_large_type(visitor, expect):
    page, screen = visitor.page, visitor.page.locator(".screen")
    visitor.open_tab("Lessons")
    page.keyboard.press("p")
    visitor.until(lambda: screen.bounding_box() == {"x": 0, "y": 0, **page.viewport_size})
    for canvas in screen.locator("[role=img]:visible").all():
        expect(canvas).to_be_in_viewport(ratio=1)
        assert float(canvas.evaluate("(one) => parseFloat(getComputedStyle(one).fontSize)")) >= 20
    visitor.press("Leave")
    visitor.until(lambda: screen.bounding_box()["x"] > 200)
    visitor.press("Present")
    visitor.until(lambda: screen.bounding_box()["x"] == 0)
    page.keyboard.press("Escape")
    visitor.until(lambda: screen.bounding_box()["x"] > 200)


def test_lines_volumes_and_single_cells_have_their_own_views(visitor, expect):
    page = visitor.page
    visitor.press("Choose a model")
    expect(page.locator("button[data-preset=epidemic] img")).to_be_visible()
    expect(page.locator("button[data-preset=binding-10]")).to_be_hidden()
    visitor.load("brusselator-line")
    visitor.until(lambda: visitor.seen("picture.up.range[1]") > 1)
    assert np.ptp(visitor.counts()[:, 9]) > 0

    visitor.load("scroll-ring")
    visitor.choose("View", "Side by side")
    visitor.until(lambda: shown(visitor) == [["Rock"], ["Paper"], ["Scissors"]])
    visitor.choose("Picture", "Slice across y")
    depth, _, width = hl.load("scroll-ring").grid.shape
    visitor.until(lambda: visitor.counts().shape == (depth, width))
    visitor.slider("Slice at y = 12").press("ArrowLeft")
    expect(visitor.slider("Slice at y = 11")).to_be_attached()

    visitor.load("calibayes-2-01")
    expect(page.get_by_role("heading", name="Phase plot")).to_be_visible()
    visitor.until(lambda: visitor.seen("Math.max(...picture.chart.lines[0].values)") > 0)
    visitor.slider("immigration").press("Home")
    visitor.until(lambda: visitor.marks() == ["rates"])
    expect(page.get_by_role("timer")).to_contain_text("nothing more can happen")
    visitor.press("Restore")
    visitor.wait_until_moving()


def test_the_keyboard_reaches_menus_and_the_dark_theme(visitor, expect):
    page = visitor.page
    page.get_by_role("combobox", name=re.compile("^Method")).focus()
    page.keyboard.press("Enter")
    expect(page.locator("li.MuiMenuItem-root").first).to_be_visible()
    for key in ("Home", *["ArrowDown"] * METHODS.index("direct"), "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_text("Gillespie's method")).to_be_visible()

    def brightness():
        return np.median(Image.open(io.BytesIO(page.screenshot())).convert("L"))

    assert brightness() > 200
    page.get_by_role("button", name="Toggle theme").press("Enter")
    visitor.until(lambda: brightness() < 50)
