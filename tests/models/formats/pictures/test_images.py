import io

import numpy as np
import pytest
from PIL import Image

import hierleap_viz as hl
from hierleap_viz.models import read_image

LABELS = np.zeros((6, 8), np.uint8)
LABELS[1:5, 1:6] = 1
LABELS[2, 2:4] = 2
COLOURS = np.array([[255, 255, 255], [0, 128, 0], [255, 0, 0]], np.uint8)
CELL = """
[species]
A = { total = 9, region = "nucleus" }
[regions]
nucleus = { file = "cell.png", value = 2 }
cell = "cell.png"
"""


def saved(image, kind="PNG", **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def with_palette():
    image = Image.fromarray(LABELS)
    image.putpalette(COLOURS.tobytes())
    return image


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (saved(Image.fromarray(LABELS)), 2),
        (saved(Image.fromarray(LABELS).convert("RGB")), 2),
        (saved(Image.fromarray(LABELS.astype(np.uint16) * 1000)), 2000),
        (saved(Image.fromarray(LABELS.astype(np.float32)), "TIFF", compression="tiff_lzw"), 2),
        (saved(Image.fromarray(COLOURS[LABELS])), "#FF0000"),
        (saved(Image.fromarray(np.dstack([COLOURS[LABELS], 255 * (LABELS > 0).astype(np.uint8)]))), [255, 0, 0]),
        (saved(with_palette()), 2),
        (saved(with_palette()), "#ff0000"),
    ],
    ids=range(8),
)
def test_a_label_or_a_colour_is_picked_and_the_background_is_found(data, value):
    assert np.array_equal(read_image(data, "cell", value), LABELS == 2)
    assert np.array_equal(read_image(data, "cell"), LABELS > 0)


def test_a_tiff_stack_has_three_axes():
    pages = [Image.fromarray(page) for page in (0 * LABELS, LABELS, LABELS // 2)]
    cells = read_image(saved(pages[0], "TIFF", save_all=True, append_images=pages[1:]), "stack.tif", 1)
    assert cells.sum(axis=(1, 2)).tolist() == [0, 18, 2]


def test_a_model_takes_its_regions_and_its_shape_from_an_image(tmp_path):
    Image.fromarray(LABELS).save(tmp_path / "cell.png")
    (tmp_path / "m.toml").write_text(CELL + '[grid]\nspacing = "1 um"\nmask = "cell"')
    model = hl.load(tmp_path / "m.toml")
    assert (model.grid.size, model.grid.cells, model.allowed("A").sum()) == ((6, 8), 20, 2)
    finer = hl.loads(model.with_spacing(2 / 3).to_toml()).with_spacing(0.5)
    assert np.array_equal(finer.grid.mask, np.kron(LABELS > 0, np.ones((2, 2))))
    with pytest.warns(UserWarning, match="stretched unevenly"):
        model.with_grid(size=["16 um", "12 um"])
    (tmp_path / "m.toml").write_text(CELL.replace("value = 2", "value = 7"))
    with pytest.raises(hl.ModelError, match=r"line 5: .*cell\.png: nothing in it has the value 7; it holds 0, 1, 2"):
        hl.load(tmp_path / "m.toml")
    with pytest.raises(hl.ModelError, match="only a model that is loaded from a path"):
        hl.loads(CELL)
    with pytest.raises(hl.ModelError, match="pathlib"):
        model.with_regions(other={"file": str(tmp_path / "cell.png"), "value": 1})


def test_a_picture_becomes_the_shape_to_run_in():
    picture = np.kron(LABELS > 0, np.ones((10, 10)))
    assert hl.load("binding-10").with_shape(picture, longest=16).grid.cells == 80
    cell = hl.load("min-oscillation").with_shape(picture)
    assert (cell.grid.shape, cell.grid.spacing) == ((60, 80), 0.05)
    assert cell.areas("membrane").sum() == pytest.approx(2 * (2 + 2.5), rel=0.01)


def test_what_is_no_usable_picture_is_refused():
    for data, cause in (
        (saved(Image.fromarray(LABELS))[:50], "not a usable"),
        (b"GIF89a", "not a usable"),
        (saved(Image.new("1", (6000, 6000))), "shrink it"),
        (saved(Image.new("L", (4, 4))), "one colour"),
    ):
        with pytest.raises(hl.ModelError, match=cause):
            read_image(data, "cell.png")
