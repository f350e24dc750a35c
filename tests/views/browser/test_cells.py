"""Models with units, regions and membranes."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw

SPATIAL = sorted((Path(__file__).parents[4] / "shared" / "models" / "spatial").glob("*.xml"))[:2]
ONE_FACE = """
[species]
Inner = { initial = "20 uM", diffusion = "1 um^2/s", region = "nucleus" }
[regions]
nucleus = "x < nx / 2"
[grid]
size = ["2 um", "4 um"]
spacing = "100 nm"
"""


def drop(visitor, number, name, content):
    visitor.open_tab("Model")
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    visitor.page.locator("input[type=file]").nth(1).wait_for(state="attached")  # they are drawn one by one
    visitor.page.locator("input[type=file]").nth(number).set_input_files(file)


def test_min_is_a_rod_of_dots_that_turns_and_swings_from_pole_to_pole(visitor, expect):
    page = visitor.page
    visitor.load("min-oscillation")
    visitor.choose("Spacing", "100 nm (10 × 10 × 40)")
    visitor.until(lambda: visitor.seen("layout.size") == [40, 10, 10])
    visitor.wait_until_moving()
    assert visitor.seen("[picture.dots, layout.outlines.length > 300]") == [True, True]
    expect(page.get_by_role("timer")).to_contain_text(re.compile(r"t = [\d.]+ s"))
    expect(visitor.slider("attach: 0.025 µm/s")).to_be_attached()

    def lopsided():
        along = visitor.counts().sum(axis=(0, 1))
        return (along[:20].sum() - along[20:].sum()) / max(along.sum(), 300)

    visitor.until(lambda: lopsided() > 0.6, 240)
    visitor.until(lambda: lopsided() < -0.6, 240)
    visitor.press("Pause")
    expect(page.get_by_role("timer")).to_contain_text("paused")
    canvas, turn = page.locator(".stage .sheet > canvas"), visitor.seen("stage.turn()")
    before = canvas.screenshot()
    page.mouse.move(*visitor.point(0.3, 0.5))
    page.mouse.down()
    page.mouse.move(*visitor.point(0.5, 0.5), steps=4)
    page.mouse.up()
    visitor.until(lambda: visitor.seen("picture.turn[0]") > turn[0] + 0.5)
    assert canvas.screenshot() != before

    whole = visitor.counts()
    visitor.choose("Picture", "Sum along y")
    visitor.until(lambda: np.array_equal(visitor.counts(), whole.sum(axis=1)))
    assert visitor.seen("[layout.across, layout.up.label]") == [{"range": [0, 4], "label": "x (µm)"}, "z (µm)"]
    visitor.choose("Picture", "Space–time, x")
    visitor.until(lambda: visitor.seen("picture.up?.label") == "time (s)")
    assert visitor.counts()[-1].tolist() == whole.sum(axis=(0, 1)).tolist()

    visitor.open_tab("Share")
    with page.expect_download() as download:
        visitor.press("Picture (PNG)")
    assert Image.open(download.value.path()).width > 400


def test_concentrations_totals_by_region_and_a_brush_that_keeps_to_its_region(visitor, expect):
    page = visitor.page
    drop(visitor, 1, "face.toml", ONE_FACE.encode())
    expect(page.get_by_text("face.toml is running")).to_be_visible()
    visitor.open_tab("Watch")
    visitor.wait_until_moving()
    visitor.press("Pause")
    expect(page.get_by_role("timer")).to_contain_text("paused")
    page.get_by_role("switch", name="µM").click()
    expect(page.get_by_text("Inner 20 µM")).to_be_visible()
    page.get_by_role("combobox", name="Region").select_option("nucleus")
    expect(page.get_by_text("Concentrations in the region nucleus")).to_be_visible()
    before = visitor.counts()
    page.mouse.move(*visitor.point(0.2, 0.5))
    page.mouse.down()
    page.mouse.move(*visitor.point(0.9, 0.5), steps=3)
    page.mouse.up()
    visitor.until(lambda: (visitor.counts() - before)[10, 8:20].all())
    assert not visitor.counts()[:, 20:].any()
    page.get_by_role("switch", name="µM").click()


def test_a_click_bleaches_a_spot_that_is_then_plotted_beside_the_totals(visitor, expect):
    visitor.load("frap")
    visitor.wait_until_moving()
    visitor.press("Pause")
    expect(visitor.page.get_by_role("timer")).to_contain_text("paused")
    assert visitor.counts()[47:50, 14:17].all()
    visitor.page.mouse.click(*visitor.point(15.5 / 64, 48.5 / 64))
    expect(visitor.page.get_by_role("heading", name="Spot and totals")).to_be_visible()
    visitor.until(lambda: not visitor.counts()[47:50, 14:17].any())
    assert visitor.seen("cards[2].charts.length") == 2


def test_the_pointer_and_the_probe_count_from_the_origin(visitor, expect):
    drop(visitor, 1, "moved.toml", f'{ONE_FACE}origin = ["10 um", "-1 um"]'.encode())
    expect(visitor.page.get_by_text("moved.toml is running")).to_be_visible()
    visitor.open_tab("Watch")
    visitor.until(lambda: visitor.seen("layout.size") == [40, 20])
    visitor.page.mouse.move(*visitor.point(3.5 / 40, 0.5 + 0.5 / 20))
    expect(visitor.page.locator(".screen .tooltip")).to_contain_text("cell x = -0.65, y = 11.05 µm")
    visitor.page.mouse.click(*visitor.point(3.5 / 40, 0.5 + 0.5 / 20))
    expect(visitor.page.get_by_role("heading", name="Cell x = -0.65, y = 11.05 µm")).to_be_visible()


def test_a_dropped_image_becomes_the_shape(visitor, expect):
    image, file = Image.new("L", (200, 100), 255), io.BytesIO()
    ImageDraw.Draw(image).ellipse((10, 10, 190, 90), 0)
    image.save(file, "PNG")
    visitor.load("turing-spots")
    drop(visitor, 0, "oval.png", file.getvalue())
    visitor.until(lambda: visitor.seen("layout.size") == [56, 28])
    assert np.mean(visitor.seen("layout.inside")) == pytest.approx(np.pi / 4 * 0.9 * 0.8, abs=0.03)
    visitor.wait_until_moving()
    visitor.open_tab("Watch")
    visitor.page.mouse.move(*visitor.point(0.5, 1 - 5.5 / 28))  # the image's top row is y = 0
    expect(visitor.page.locator(".screen .tooltip")).to_contain_text("y = 5")


def test_a_dropped_camera_stack_asks_for_its_channel_and_keeps_its_proportions(visitor, expect):
    z, y, x = np.ogrid[:10, :40, :56]
    ball, file = (3 * (z - 4.5)) ** 2 + (y - 20) ** 2 + (x - 28) ** 2 < 12**2, io.BytesIO()
    pixels = np.random.default_rng(0).poisson(100 + 500 * np.stack([0 * ball, ball], 1)).astype(np.uint16)
    pixels[3, 1, 5, 5] = 4095
    tifffile.imwrite(file, pixels, imagej=True, resolution=(10, 10), metadata={"spacing": 0.3, "unit": "um"})
    visitor.load("turing-spots")
    drop(visitor, 0, "stack.tif", file.getvalue())
    page = visitor.page
    expect(page.get_by_text("It holds 2 channels")).to_be_visible()
    visitor.press("Use this")
    expect(page.get_by_text("no shape that stands out from its noise")).to_be_visible()
    visitor.choose("Channel", "1")
    visitor.press("Use this")
    visitor.until(lambda: visitor.seen("layout.size") == [56, 40, 30])
    visitor.open_tab("Model")
    said = page.get_by_text("Otsu's threshold").inner_text()
    assert int(re.search("fills (.*) of", said)[1].replace(",", "")) == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.03)


@pytest.mark.parametrize("path", SPATIAL or [pytest.param(None, marks=pytest.mark.skip("no ../shared/models/spatial"))])
def test_a_spatial_sbml_file_runs_by_drop(visitor, expect, path):
    drop(visitor, 1, path.name, path.read_bytes())
    said = visitor.page.get_by_role("status").filter(has_text=re.compile(f"{re.escape(path.name)} (needs|is running)"))
    if "needs" in said.inner_text(timeout=240_000):
        visitor.press("Use this")
    expect(said).to_contain_text("is running", timeout=240_000)
    visitor.open_tab("Watch")
    visitor.until(lambda: visitor.seen("layout.spacing && layout.outlines.length > 2"))
    visitor.wait_until_moving()


PER_CELL = b"""
reactions = ["A + B -> @ 0.01", "-> A @ if(time % 2 s < 1 s, 100 /s, 0) in left"]
species = { A = { total = 500, diffusion = "1 um^2/s" }, B = { total = 500, diffusion = "1 um^2/s" } }
regions = { left = "x < 1 um" }
grid = { size = ["2 um", "4 um"], spacing = "200 nm" }
"""


def test_a_new_spacing_names_what_is_per_cell(visitor, expect):
    drop(visitor, 1, "per-cell.toml", PER_CELL)
    status = visitor.page.get_by_role("status")
    expect(status.filter(has_text="a plain number is in cells")).to_be_visible()
    visitor.choose("Spacing", "100 nm (20 × 40)")
    expect(status.filter(has_text="was 0.04818 /uM/s and is now 0.01204 /uM/s")).to_be_visible()
    visitor.press("Noted")


def test_a_warning_is_shown_until_it_is_noted(visitor, expect):
    drop(visitor, 1, "thin.toml", b"species.A = 0.2\ngrid.shape = [4]")
    warning = visitor.page.get_by_role("status").filter(has_text="Warning: ")
    expect(warning).to_be_visible()
    visitor.press("Noted")
    expect(warning).to_be_hidden()


FILLING = b"""
reactions = ["-> S @ 2 uM/s", "S -> @ 10 /s", "-> Y ; V * michaelis_menten(S, K)"]
parameters = { V = "10 uM/s", K = "0.2 uM" }
species = { S = { diffusion = "1 um^2/s" }, Y = 0 }
grid = { size = ["1 um", "1 um", "1 um"], spacing = "100 nm" }
"""


def test_a_law_that_the_run_leaves_with_few_molecules_is_warned_of(visitor, expect):
    drop(visitor, 1, "filling.toml", FILLING)
    visitor.open_tab("Watch")
    warning = visitor.page.get_by_role("status").filter(has_text="too few molecules for a law")
    expect(warning).to_be_visible()
    visitor.wait_until_moving()
    visitor.press("Noted")
    expect(warning).to_be_hidden()
