"""Images as cameras and programs write them: each gives the right shape, a question or a refusal."""

import contextlib
import io
import itertools
import os

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from scipy import ndimage

import hierleap_viz as hl
from hierleap_viz.commands.cli import main
from hierleap_viz.models import ModelWarning, read_array, read_image
from hierleap_viz.models.formats.arrays import read_shape

LENGTH = int(os.environ.get("HIERLEAP_TEST_LENGTH", "1"))
Z, Y, X = np.ogrid[:10, :40, :60]
DISC = ((Y - 17) ** 2 + (X - 25) ** 2 < 144)[0]  # off the middle, so that a mirror shows
BALL = (3 * (Z - 4.5)) ** 2 + (Y - 17) ** 2 + (X - 25) ** 2 < 144  # in layers three times as thick as a pixel
GREY, STACK = DISC * np.uint8(255), BALL * np.uint8(255)
THICK = {"imagej": True, "resolution": (10, 10), "metadata": {"axes": "ZYX", "spacing": 0.3, "unit": "um"}}


def tiff(array, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, array, **options)
    return file.getvalue()


def pillow(array, kind="TIFF", mode=None, **options):
    file, pages = io.BytesIO(), [Image.fromarray(page).convert(mode) for page in (array if array is STACK else [array])]
    more = {"save_all": True, "append_images": pages[1:]} if pages[1:] else {}
    pages[0].save(file, kind, **more, **options)
    return file.getvalue()


def in_parts(*parts):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for array, options in parts:
            writer.write(array, **options)
    return file.getvalue()


def load(folder, data, grid='mask = "a.tif"', species="A = 1"):
    (folder / "a.tif").write_bytes(data)
    (folder / "m.toml").write_text(f"[species]\n{species}\n[grid]\n{grid}")
    return hl.load(folder / "m.toml")


def camera(rng, dark=100, bright=600, hot=3, dtype=np.uint16):
    pixels = rng.poisson(np.where(DISC, bright, dark)).astype(dtype)
    pixels.flat[rng.integers(pixels.size, size=hot)] = np.iinfo(dtype).max
    return pixels


PALETTE = np.zeros((3, 256), np.uint16)
PALETTE[1, 1] = 65535
PLANES = {
    "bool": tiff(DISC),
    "bool, deflated": tiff(DISC, compression="zlib"),
    "bool, by Pillow": pillow(DISC),
    "fax": pillow(DISC, compression="group4"),
    "white is 0": tiff(255 - GREY, photometric="miniswhite"),
    **{kind: tiff(DISC.astype(kind)) for kind in ("i1", "i2", "u2", "u4", "i8", "f2", "f4", "f8")},
    "big-endian": tiff(DISC.astype("u2"), byteorder=">"),
    "BigTIFF": tiff(GREY, bigtiff=True),
    "NaN outside": tiff(np.where(DISC, 2.5, np.nan)),
    "tiles": tiff(GREY, tile=(16, 32), compression="zlib", predictor=True),
    "strips": tiff(GREY, rowsperstrip=7, compression="lzma"),
    **{packing: pillow(GREY, compression=packing) for packing in ("tiff_lzw", "packbits")},
    "16 bits, LZW": pillow(DISC.astype("u2"), compression="tiff_lzw"),
    "floats, LZW": pillow(DISC.astype("f4"), compression="tiff_lzw"),
    "dim RGB of 16 bits": tiff(np.dstack([DISC * 200, DISC * 0, DISC]).astype("u2"), photometric="rgb"),
    "RGB in planes": tiff(np.stack([GREY, 0 * GREY, GREY]), photometric="rgb", planarconfig="separate"),
    "RGB of floats": tiff(np.dstack([DISC, 0 * DISC, DISC]).astype("f4"), photometric="rgb"),
    "CMYK": pillow(GREY, mode="CMYK"),
    "palette": tiff(DISC.astype("u1"), photometric="palette", colormap=PALETTE),
    "palette, LZW": pillow(GREY, mode="P", compression="tiff_lzw"),
    "black on clear": pillow(np.dstack([0 * GREY] * 3 + [GREY]), "PNG"),
    "black on clear, TIFF": pillow(np.dstack([0 * GREY] * 3 + [GREY])),
    "grey on clear": pillow(np.dstack([0 * GREY + 9, GREY]), "PNG"),
    "one clear grey": pillow(np.where(DISC, 7, 200).astype("u1"), "PNG", transparency=200),
    "PNG of one bit": pillow(DISC, "PNG"),
    "nearly square pixels": pillow(GREY, "PNG", dpi=(300, 302)),
    "with a thumbnail": in_parts((GREY, {}), (GREY[::4, ::4], {"subfiletype": 1})),
    "a pyramid": in_parts((GREY, {"subifds": 1}), (GREY[::2, ::2], {"subfiletype": 1})),
}
STACKS = {
    "bool": tiff(BALL),
    "plain": tiff(STACK),
    "no description": tiff(STACK, metadata=None, compression="zlib"),
    "page by page": in_parts(*((page, {}) for page in STACK)),
    "LZW": pillow(STACK, compression="tiff_lzw"),
    "ImageJ": tiff(STACK, imagej=True, metadata={"axes": "ZYX"}),
    "ImageJ, one header": tiff(STACK, imagej=True, truncate=True, metadata={"axes": "ZYX"}),
    "OME": tiff(STACK, ome=True, metadata={"axes": "ZYX"}, tile=(16, 16), compression="zlib"),
    "RGB": tiff(np.stack([STACK, 0 * STACK, STACK], -1), photometric="rgb"),
}
KINDS = [
    pytest.param(data, shape, id=f"{shape.ndim}D {name}")
    for files, shape in ((PLANES, DISC), (STACKS, BALL))
    for name, data in files.items()
]


@pytest.mark.parametrize(("data", "shape"), KINDS)
def test_every_kind_gives_the_shape_in_a_model_and_on_the_page(data, shape, tmp_path):
    model = load(tmp_path, data)
    assert DISC.sum() == 437 and not model.warnings
    assert np.array_equal(model.grid.mask, shape)
    assert np.array_equal(read_shape(data, "a.tif").cells, shape)


@pytest.mark.parametrize(("data", "shape"), KINDS)
def test_a_file_that_is_cut_short_is_whole_or_refused(data, shape):
    with pytest.raises(hl.ModelError, match="not a usable"):
        read_image(data[:20], "a.tif")
    for length in np.random.default_rng(0).integers(len(data), size=15 * LENGTH):
        with contextlib.suppress(hl.ModelError):
            assert np.array_equal(read_image(data[:length], "a.tif"), shape), length


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_turned_as_a_viewer_turns_it(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    png = pillow(GREY, "PNG", exif=exif)
    shown = np.array(ImageOps.exif_transpose(Image.open(io.BytesIO(png))))
    tagged = tiff(GREY, extratags=[(274, "H", 1, orientation)])
    for data in (png, tagged, pillow(GREY, compression="tiff_lzw", tiffinfo={274: orientation})):
        assert np.array_equal(read_array(data, "a"), shown)


@pytest.mark.parametrize(
    ("axes", "kind"), [("TZCYX", "imagej"), *(("".join(axes) + "YX", "ome") for axes in itertools.permutations("TZC"))]
)
def test_channels_and_times_are_asked_for(axes, kind, tmp_path):
    planes = np.zeros((3, 10, 2, 40, 60), np.uint8)
    planes[2, :, 1] = STACK
    data = tiff(planes.transpose(["TZCYX".index(axis) for axis in axes]), **{kind: True}, metadata={"axes": axes})
    with pytest.raises(hl.ModelError, match=r"line 4: .*a\.tif: it holds (?=.*2 channels)(?=.*3 time).*channel = 0"):
        load(tmp_path, data)
    assert np.array_equal(load(tmp_path, data, 'mask = { file = "a.tif", channel = 1, time = 2 }').grid.mask, BALL)


def test_a_channel_is_chosen_by_number_or_name_or_is_a_layer():
    named = tiff(np.stack([0 * GREY, GREY]), ome=True, metadata={"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}})
    samples = tiff(np.dstack([0 * GREY, GREY]), photometric="minisblack", planarconfig="contig")
    for data, channel in ((named, 1), (named, "GFP"), (samples, 1), (PLANES["RGB in planes"], "blue")):
        assert np.array_equal(read_array(data, "a.tif", channel=channel), GREY)
    assert np.array_equal(read_image(tiff(STACK, imagej=True), "a.tif", channel="z"), BALL)
    two = in_parts((GREY, {}), (GREY.T, {}))
    assert np.array_equal(read_image(two, "a.tif", series=1), DISC.T)
    for data, cause in ((named, "2 channels .'DAPI', 'GFP'."), (samples, "2 channels"), (two, "2 series")):
        with pytest.raises(hl.ModelError, match=f"it holds {cause}"):
            read_array(data, "a.tif")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("channel = 2", "no channel 2; it has channels 0 to 1"),
        ("channel = -1", "no channel -1"),
        ("channel = true", "no channel True"),
        ("channel = [0]", r"no channel \[0\]"),
        ("channel = 0, time = 1", "only time 0"),
        ('channel = "z"', "it has layers already"),
        ("chanel = 0", "did you mean 'channel'"),
        ("channel = 0, threshold = 255", "its highest value is 255"),
        ('channel = 0, threshold = "high"', 'a number or "auto"'),
        ("channel = 0, threshold = 1, value = 255", "either value or threshold"),
    ],
)
def test_a_bad_choice_is_refused(keys, cause, tmp_path):
    data = tiff(np.stack([STACK, STACK], 1), imagej=True)
    with pytest.raises(hl.ModelError, match=f"line 4: .*{cause}"):
        load(tmp_path, data, f'mask = {{ file = "a.tif", {keys} }}')


def test_the_command_takes_the_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.tif").write_bytes(tiff(np.stack([GREY // 85, 255 - GREY]), imagej=True))
    (tmp_path / "m.toml").write_text("[species]\nA = { hop = 1 }")
    command = ["convert", "m.toml", "--grid", "40x60", "--out", "out.toml", "--mask"]
    assert main([*command, "a.tif"]) != 0
    assert "FILE:channel=0" in capsys.readouterr().err
    flags = ["a.tif:channel=0", "--initial", "A=a.tif:channel=0", "--region", "r=a.tif:channel=1,value=0"]
    assert main([*command, *flags]) == 0
    model = hl.load("out.toml")
    assert np.array_equal(model.grid.mask, DISC) and np.array_equal(model.regions["r"].cells, DISC)
    assert model.initial_counts().sum() == 3 * 437


@pytest.mark.parametrize(
    "options",
    [
        THICK,
        {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}},
        THICK | {"metadata": THICK["metadata"] | {"spacing": 300, "zunit": "nm"}},
    ],
)
def test_thick_layers_keep_their_proportions(options, tmp_path):
    data = tiff(STACK, **options)
    model = load(tmp_path, data, 'mask = "a.tif"\nspacing = "100 nm"')
    assert model.grid.size == (3, 4, 6) and not model.warnings
    assert model.grid.cells == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.02)
    assert np.array_equal(read_shape(data, "a.tif").cells, model.grid.mask)
    assert np.array_equal(hl.load("binding-10").with_shape(tmp_path / "a.tif").grid.mask, model.grid.mask)
    coarse = load(tmp_path, data, 'size = ["3 um", "4 um", "6 um"]\nspacing = "200 nm"', 'A = "a.tif"')
    assert coarse.initial_counts().sum() == pytest.approx(STACK.sum(), rel=1e-3) and not coarse.warnings
    few = load(tmp_path, data, "shape = [30, 40, 60]", 'A = { initial = { file = "a.tif", value = 255 } }')
    assert np.array_equal(few.initial_counts().reshape(10, 3, 40, 60).sum(axis=1), BALL) and not few.warnings


@pytest.mark.parametrize("thickness", [2, 2.5, 3, 5])
def test_labels_in_thick_layers_stay_smooth_and_fit_together(thickness, tmp_path):
    z, y, x = np.ogrid[: int(50 / thickness), :50, :50]
    radius = np.sqrt((thickness * z - 24) ** 2 + (y - 25) ** 2 + (x - 25) ** 2)
    options = THICK | {"metadata": THICK["metadata"] | {"spacing": thickness / 10}}
    regions = """spacing = "1 um"
        [regions]
        cell = "a.tif"
        cytosol = { file = "a.tif", value = 1 }
        nucleus = { file = "a.tif", value = 2 }
        wall = { surface = "cell" }"""
    model = load(tmp_path, tiff((radius < 20).astype("u1") + (radius < 14), **options), regions)
    cell, cytosol, nucleus = (model.regions[name].cells for name in ("cell", "cytosol", "nucleus"))
    assert np.array_equal(1 * cytosol + nucleus, cell)
    assert cell.sum() == pytest.approx(4 / 3 * np.pi * 20**3, rel=0.03)
    assert model.areas("wall").sum() == pytest.approx(4 * np.pi * 20**2, rel=0.03)


def test_a_model_with_a_cell_for_each_thick_pixel_keeps_its_meaning_and_is_warned(tmp_path):
    np.save(tmp_path / "start.npy", 2 * BALL)
    for grid, species in (("shape = [10, 40, 60]", "A = 2"), ("", 'A = "start.npy"')):
        with pytest.warns(ModelWarning, match="distorted; a grid of 30 × 40 × 60 cells"):
            model = load(tmp_path, tiff(STACK, **THICK), f'mask = "a.tif"\n{grid}', species)
        assert np.array_equal(model.grid.mask, BALL) and model.initial_counts().sum() == 2 * BALL.sum()
    with pytest.warns(ModelWarning, match="distorted"):
        hl.load("binding-10").with_grid((10, 40, 60), mask=tmp_path / "a.tif")


def test_a_threshold_finds_the_disc_in_a_camera_image():
    rng, nucleus = np.random.default_rng(0), ndimage.binary_erosion(DISC, iterations=7)
    for _ in range(20 * LENGTH):
        dark = rng.uniform(5, 2000)
        bright = dark + rng.uniform(8, 40) * dark**0.5
        blurred = rng.poisson(ndimage.gaussian_filter(np.where(DISC, bright, dark), rng.uniform(0, 1.5)))
        images = {
            "hot pixels": tiff(camera(rng, dark, bright, rng.integers(8))),
            "dim": tiff(camera(rng, 3, 25, 0, np.uint8)),
            "dark on bright": tiff(camera(rng, bright, dark)),
            "blurred floats": tiff(blurred / 1e6 - 1),
            "green": pillow(np.dstack([camera(rng, 9, level, 1, np.uint8) for level in (9, 90, 9)]), "PNG"),
            "a bright nucleus": tiff(camera(rng, dark, bright + nucleus * rng.uniform(0, 20) * bright, 0, np.uint32)),
            "JPEG": pillow(GREY, compression="jpeg", quality=int(rng.integers(50, 95))),
        }
        for kind, data in images.items():
            assert (read_image(data, "a") != DISC).sum() < 0.08 * 437, kind
        enlarged = np.kron(camera(rng, dark, bright, 0), np.ones((3, 3), np.uint16))
        assert (read_image(tiff(enlarged), "a")[1::3, 1::3] != DISC).sum() < 0.08 * 437


def test_a_palette_gives_its_labels_unless_the_black_background_has_one():
    def with_palette(labels, greys, **options):
        image, file = Image.fromarray(labels.astype("u1")), io.BytesIO()
        image.putpalette(np.repeat(greys, 3).tolist())
        image.save(file, "PNG", **options)
        return read_array(file.getvalue(), "a.png")

    labels = DISC * (1 + (X[0] > 25))
    assert np.array_equal(with_palette(labels, [0, 200, 90]), labels)
    assert np.array_equal(with_palette(labels, [255, 0, 90], transparency=0), labels)
    assert np.array_equal(with_palette(~DISC, [255, 0]), GREY)
    assert np.array_equal(with_palette(~DISC, [0, 255], transparency=1), GREY)


def test_a_photograph_in_a_model_keeps_its_meaning_and_is_offered_a_threshold(tmp_path):
    data = tiff(camera(np.random.default_rng(0)))
    with pytest.warns(ModelWarning, match='all its 2,400 pixels.*threshold = "auto"'):
        assert load(tmp_path, data).grid.cells == 2400
    for threshold, cells in (('"auto"', 437), (350, 437), (0, 2400)):
        model = load(tmp_path, data, f'mask = {{ file = "a.tif", threshold = {threshold} }}')
        assert model.grid.cells == pytest.approx(cells, abs=4) and not model.warnings
    assert not load(tmp_path, data, "shape = [40, 60]", 'A = "a.tif"').warnings


def test_what_shows_no_shape_is_refused():
    noise = np.random.default_rng(0).poisson(100, (40, 60)).astype("u2")
    for data, name, cause in (
        (tiff(noise), "a.tif", "stands out from its noise"),
        (tiff(DISC.astype("c8")), "a.tif", "not plain numbers"),
        (tiff(np.zeros((5, 5, 40, 60), "u1")), "a.tif", "does not say which of its axes"),
        (pillow(GREY, "JPEG"), "a.jpg", "must be a PNG or a TIFF"),
    ):
        with pytest.raises(hl.ModelError, match=cause):
            read_image(data, name)


def photographed(tmp_path, keys="", more=""):
    """A model on two noisy channels that NumPy has saved with no word on its axes."""
    noise = np.random.default_rng(0).poisson(100, (2, *DISC.shape))
    (tmp_path / "cell.tif").write_bytes(tiff((noise + 900 * np.array([DISC, np.roll(DISC, 9, 1)])).astype(np.uint16)))
    regions = f'[regions]\ncell = {{ file = "cell.tif"{keys} }}\nwall = {{ surface = "cell" }}\n'
    (tmp_path / "m.toml").write_text(f'{more}\n{regions}[grid]\nmask = "cell"\nspacing = "100 nm"')
    return hl.load(tmp_path / "m.toml")


def test_a_few_unnamed_pages_are_channels_if_one_is_chosen(tmp_path):
    for channel, wanted in enumerate((DISC, np.roll(DISC, 9, 1))):
        model = photographed(tmp_path, f', channel = {channel}, threshold = "auto"', "species.A = 0")
        assert (model.grid.mask != wanted).sum() < 5 and not model.warnings
    with pytest.warns(ModelWarning, match="were read as layers along z"):
        assert photographed(tmp_path, ', threshold = "auto"', "species.A = 0").grid.shape == (2, 40, 60)
    assert not photographed(tmp_path, ', channel = "z", threshold = "auto"', "species.A = 0").notes


def test_a_refusal_of_the_grid_names_a_misread_image(tmp_path):
    with pytest.raises(hl.ModelError, match=r"give the grid's size too.*But first.*layers along z"):
        photographed(tmp_path, ', threshold = "auto"', 'species.A = { diffusion = "1 um^2/s", region = "wall" }')


def test_an_offered_spacing_says_how_to_keep_the_size_of_an_image(tmp_path):
    law = 'reactions = ["S -> ; 1 uM/s * S / (1 uM + S)"]\nspecies.S = { initial = "1 uM", diffusion = "1 um^2/s" }'
    with pytest.warns(ModelWarning, match="use a spacing of .* give the grid's size too"):
        photographed(tmp_path, ', channel = 0, threshold = "auto"', law)
