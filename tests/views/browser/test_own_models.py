"""Bringing a model in, changing it, and taking results away."""

import re
from pathlib import Path

import pytest
import xarray as xr
from PIL import Image

import hierleap_viz as hl
from tests.models.formats.spatial_files import diffusion, spatial_file, species

EGFR = Path(__file__).parents[4] / "shared" / "models" / "bng_egfr_net.xml"
MARKUP = "<img src=x onerror=alert(1)> <b>bold</b> $$x$$"
DECAY = f"""name = "{MARKUP}"
description = "{MARKUP}"
source = "{MARKUP}"
reactions = [
  "A <-> B @ k, 1",
]
[parameters]
k = 2
[species]
A = 500
B = 0
"""
SHORT_GRADIENT = """
name = "Short gradient"
reactions = ["-> A @ 300 /s in end", "A -> @ 100 /s"]
species.A.diffusion = "1 um^2/s"
regions.end.face = "x_min"
grid = { size = ["2 um"], spacing = "250 nm" }
"""
IN_MOLES = """
unit substance = mole; compartment cell = 1; species S in cell = 1e-6; species P in cell = 0
S => P; cell * 0.1 * S
"""


def upload(visitor, name, content):
    visitor.open_tab("Model")
    visitor.page.get_by_text("Choose or drop a file").first.wait_for()  # until then, the last input takes a shape
    for_models = visitor.page.locator("input[type=file]").nth(1)  # while the tab is drawn, the shape's is the last
    for_models.set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def edit(visitor, text):
    visitor.open_tab("Model")
    visitor.page.locator(".ace_content").click()
    visitor.page.keyboard.press("Control+a")
    visitor.page.keyboard.insert_text(text)
    visitor.press("Apply")


def save(visitor, label):
    with visitor.page.expect_download() as download:
        visitor.press(label)
    path = download.value.path()
    return path.rename(path.with_name(download.value.suggested_filename))


def test_a_preset_shows_its_source_and_typeset_reactions_and_follows_a_time_course(visitor, expect):
    visitor.open_tab("Model")
    expect(visitor.page.get_by_text("Source: The competition model of May and Leonard")).to_be_visible()
    expect(visitor.page.locator(".katex-html:visible")).to_have_count(12)
    course = {"name": "birth.csv", "mimeType": "text/csv", "buffer": b"t;birth\n0;0,5\n0,1;2"}
    visitor.page.locator("input[type=file]").nth(2).set_input_files(course)
    expect(visitor.page.get_by_text("birth follows birth.csv")).to_be_visible()
    visitor.open_tab("Watch")
    expect(visitor.page.locator(".legend").get_by_text("birth: 2")).to_be_visible(timeout=60_000)
    shaded = visitor.seen("cards[2].charts[0].inputs.lines[0].values")
    assert shaded[0] < shaded[-1] == 2
    expect(visitor.slider("birth, at its peak: 2")).to_have_count(1)
    expect(visitor.page.get_by_role("alert")).to_contain_text("so auto runs this model")
    visitor.press("Dismiss")


def test_a_fault_in_the_text_is_shown_by_line_while_the_old_model_runs(visitor, expect):
    edit(visitor, DECAY.replace("<-> B", "<-> Bb"))
    expect(visitor.page.get_by_role("alert")).to_contain_text(re.compile(r"line 5.*unknown species 'Bb'"))
    expect(visitor.page.locator(".ace_error")).to_have_text("5")
    visitor.page.locator(".ace_content").click()
    visitor.page.evaluate("new Promise((done) => setTimeout(done, 50))")  # a click focuses the editor again by a timer
    for key in ("End", "Escape", "Shift+Tab"):
        visitor.page.keyboard.press(key)
    expect(visitor.page.locator(".ace_focus")).to_have_count(0)
    visitor.open_tab("Watch")
    visitor.wait_until_moving()
    expect(visitor.page.get_by_role("heading", name="Rock–paper–scissors spirals")).to_be_visible()
    visitor.open_tab("Model")
    visitor.press("Revert")
    expect(visitor.page.locator(".ace_content")).to_contain_text("Rock -> 2 Rock")
    expect(visitor.page.get_by_role("alert")).to_have_count(0)


def test_a_check_of_the_grid_can_be_cancelled_and_shows_its_findings_while_the_run_goes_on(visitor, expect):
    page = visitor.page
    edit(visitor, SHORT_GRADIENT)
    expect(page.get_by_role("heading", name="Short gradient").first).to_be_attached()
    visitor.open_tab("Model")
    for until, outcome in (("-1", "expected a time above 0"), ("1e9", "Stopped before the end.")):
        page.get_by_label("Until").first.fill(until)
        visitor.press("Check the grid")
        if until == "1e9":
            visitor.press("Cancel")
        expect(page.get_by_text(outcome)).to_be_visible()
    page.get_by_label("Until").first.fill("200 ms")
    visitor.press("Check the grid")
    visitor.open_tab("Watch")
    visitor.wait_until_moving()
    visitor.open_tab("Model")
    expect(page.get_by_text("The grid does not resolve the shape")).to_be_visible(timeout=180_000)
    expect(page.get_by_text("0.25 µm (yours)").first).to_be_visible()
    visitor.load("rock-paper-scissors")


def test_saving_sbml_says_what_the_file_cannot_hold(visitor, expect):
    visitor.open_tab("Model")
    assert hl.load(save(visitor, "Save SBML")).species_names == ("Rock", "Paper", "Scissors")
    expect(visitor.page.get_by_text("the mean count of a cell is saved for Rock")).to_be_visible()


def test_a_spatial_file_lies_where_it_says_and_names_the_thickness_that_it_got(visitor, expect):
    box, units = [(-5e-5, 5e-5), (10e-5, 14e-5)], 'lengthUnits="dm" volumeUnits="litre" substanceUnits="item"'
    contents = [species("A", "c", 1e13), diffusion("A", 1e-10)]
    upload(visitor, "flat.xml", spatial_file(box, {"c": "1"}, contents, units=units).encode())
    expect(visitor.page.get_by_text("flat.xml is running")).to_be_visible(timeout=240_000)
    visitor.open_tab("Watch")
    expect(visitor.page.get_by_role("status").filter(has_text="10 cm thick")).to_be_visible()
    visitor.until(lambda: visitor.seen("layout.size") == [100, 40])
    assert visitor.seen("[layout.across.range, layout.up.range]") == [pytest.approx([-5, 5]), pytest.approx([10, 14])]
    visitor.press("Noted")


def test_markup_in_a_model_shows_as_text(visitor, expect):
    edit(visitor, DECAY)
    expect(visitor.page.get_by_text(f"Source: {MARKUP}")).to_be_visible()
    for tab in ("Watch", "Share"):
        visitor.open_tab(tab)
        expect(visitor.page.get_by_text(MARKUP).filter(visible=True).first).to_be_visible()
    assert visitor.page.locator("img[src=x], b:text-is('bold')").count() == 0


def test_an_engine_fault_is_shown_and_a_new_start_recovers(visitor, expect):
    upload(visitor, "fragile.toml", b'reactions = ["-> Y ; 50 + X^200", "Y -> @ 1"]\n[species]\nX = 0\nY = 0')
    expect(visitor.page.get_by_text("fragile.toml is running")).to_be_visible(timeout=240_000)
    visitor.open_tab("Watch")
    visitor.until(lambda: visitor.seen("layout.title") == "fragile")  # the last model shows while this one is set up
    visitor.wait_until_moving()
    visitor.page.get_by_role("textbox", name="Per cell").fill("1000")
    visitor.page.get_by_role("textbox", name="Per cell").press("Enter")
    visitor.press("Dab")
    fault = visitor.page.get_by_role("alert").filter(has_text="The run has stopped")
    expect(fault).to_contain_text("-> Y")
    visitor.press("Start again")
    expect(fault).to_be_hidden()
    visitor.wait_until_moving()


@pytest.mark.filterwarnings("ignore:initial counts are whole numbers")
def test_an_upload_is_asked_for_a_volume_spread_on_a_grid_and_saved(visitor, expect):
    page = visitor.page
    upload(visitor, "notes.toml", b"\x00\x01 not a model")
    expect(page.locator(".fault:visible")).to_be_visible()
    upload(visitor, "enzyme.ant", IN_MOLES.encode())
    page.get_by_role("textbox", name="Volume, in litres").fill("1e-15")
    expect(page.get_by_text(re.compile("--volume|volume="))).to_have_count(0)
    visitor.press("Use this")
    expect(page.get_by_text("enzyme.ant is running")).to_be_visible()

    page.get_by_role("textbox", name="Cells").fill("5000 x 5000")
    visitor.press("Spread")
    expect(page.get_by_text("this page takes at most 262,144")).to_be_visible()
    page.get_by_role("textbox", name="Cells").fill("12 x 20")
    page.get_by_role("textbox", name="Hop rate").fill("0.5")
    visitor.press("Spread")
    visitor.until(lambda: visitor.seen("layout.size") == [20, 12])
    expect(visitor.slider("hop of S: 0.5")).to_be_attached()

    visitor.open_tab("Model")
    saved = hl.load(save(visitor, "Save TOML"))
    assert (saved.grid.shape, saved.species[0].hop, saved.initial_counts()[0, 0]) == ((12, 20), 0.5, 602)
    assert hl.load(save(visitor, "Save SBML")).species_names == ("S", "P")

    visitor.press("The paper's 93 × 93 grid")
    expect(visitor.slider("k1: 900")).to_be_attached()
    visitor.load(saved.name)
    expect(visitor.slider("hop of S: 0.5")).to_be_attached()


def test_a_link_restores_the_set_up_and_every_download_opens(visitor, expect, driver, browser):
    visitor.open_tab("Watch")
    visitor.load("epidemic")
    visitor.choose("Grid", "16 × 16")
    visitor.choose("Method", "er-leap")
    expect(visitor.slider("Leap")).to_be_enabled()
    expect(visitor.page.get_by_role("combobox", name=re.compile("^Method"))).to_have_text("er-leap")
    visitor.slider("Leap").press("End")
    visitor.until(lambda: "leap 100,000" in "".join(visitor.marks()), 240)
    visitor.page.get_by_role("textbox", name="Seed").fill("77")
    visitor.page.get_by_role("textbox", name="Seed").press("Enter")
    visitor.until(lambda: not visitor.marks() and visitor.seen("cards[0].charts[0].along.length") > 1)
    visitor.press("Pause")
    visitor.open_tab("Share")
    expect(visitor.page.get_by_text("method='er-leap', leap=100000, seed=77")).to_be_visible()

    with xr.open_dataset(save(visitor, "State and history (NetCDF)")) as result:
        assert (result.attrs["seed"], result["Infected"].shape[1:]) == (77, (16, 16))
    assert ",er-leap," in save(visitor, "Statistics (CSV)").read_text()
    assert Image.open(save(visitor, "Picture (PNG)")).width > 400
    assert Image.open(save(visitor, "Animation (GIF)")).n_frames > 1
    for _ in range(2):  # the same file twice
        assert "hl.simulate" in save(visitor, "Python script").read_text()

    visitor.press("Copy")
    expect(visitor.page.get_by_role("button", name="Copied")).to_be_visible()
    friend = driver.Visitor(browser, visitor.page.get_by_role("textbox", name="Link", exact=True).input_value())
    try:
        friend.until(lambda: friend.events() > 0 and friend.seen("layout.size") == [16, 16])
        expect(friend.page.locator(".tiles")).to_contain_text("er-leap")
        expect(friend.page.get_by_role("textbox", name="Seed")).to_have_value("77")
        expect(friend.slider("Leap: 100,000 events")).to_be_attached()
    finally:
        friend.close()


@pytest.mark.skipif(not EGFR.exists(), reason="the EGFR model is not in ../shared/models")
def test_a_large_network_stays_usable(visitor, expect):
    page = visitor.page
    upload(visitor, EGFR.name, EGFR.read_bytes())
    expect(page.get_by_text("356 species, 3,749 reactions")).to_be_visible()
    expect(page.get_by_text("The first 40 of 3,749")).to_be_visible()
    visitor.open_tab("Watch")
    visitor.wait_until_moving()
    page.get_by_role("combobox", name=re.compile("^Species")).click()
    page.get_by_placeholder("Search...").fill("S347")
    page.locator("li.MuiMenuItem-root").get_by_text("S347", exact=True).click()
    page.keyboard.press("Escape")
    expect(page.locator(".legend:visible").get_by_text(re.compile(r"^S347 \d"))).to_be_visible()
