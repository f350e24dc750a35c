"""What Pillow unpacks: a PNG, and the pages of a TIFF for which tifffile would need further codecs."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from hierleap_viz.models.formats.pictures.scan import Scan, check_size

_DEEP = re.compile(r"(RGB[AX]?|LA);16([BLN])")  # the modes of which Pillow keeps only the upper byte


def read_png(data: bytes) -> Scan:
    image = _opened(data, "PNG")
    scan = _plane(image, _opened(data, "PNG"))
    across, down = image.info.get("dpi") or image.info.get("aspect") or (0, 0)
    return replace(
        scan,
        orientation=image.getexif().get(ExifTags.Base.Orientation, 1),
        pitch={"X": 1 / across, "Y": 1 / down} if across and down else {},
    )


def read_pages(data: bytes, numbers: Sequence[int]) -> Scan:
    """Pillow turns them upright by itself."""
    image, again, planes = _opened(data, "TIFF"), _opened(data, "TIFF"), []
    for number in numbers:
        image.seek(number)
        again.seek(number)
        planes.append(_plane(image, again))
    first = planes[0]
    if any(not np.array_equal(plane.palette, first.palette) for plane in planes):  # type: ignore[arg-type]
        colours = [plane.palette[plane.samples[..., 0]] for plane in planes if plane.palette is not None]
        return Scan(np.stack(colours), "IYXS", is_colour=True, has_alpha=True)
    return replace(first, samples=np.stack([plane.samples for plane in planes]), axes="IYXS")


def _opened(data: bytes, kind: str) -> Any:
    try:
        return Image.open(io.BytesIO(data), formats=(kind,))
    except Image.DecompressionBombError:
        check_size(2 * (Image.MAX_IMAGE_PIXELS or 0))
        raise
    except Image.UnidentifiedImageError:
        raise ValueError("it is damaged, or of a rare kind; save it as a PNG, or a TIFF without compression") from None


def _plane(image: Any, again: Any) -> Scan:
    check_size(math.prod(image.size))
    if deep := _DEEP.fullmatch(_raw_mode(image.tile[0])):
        scan = _deep_colours(image, again, *deep.groups())
    elif image.mode == "P":
        labels = np.array(image)[..., np.newaxis]
        strip = image.crop((0, 0, 256, 1))
        strip.putdata(range(256))
        return Scan(labels, "YXS", palette=np.array(strip.convert("RGBA"))[0])
    elif image.mode in ("L", "F") or image.mode.startswith("I"):
        scan = Scan(np.array(image)[..., np.newaxis], "YXS")
    else:
        return Scan(np.array(image.convert("RGBA")), "YXS", is_colour=True, has_alpha=True)
    if (clear := image.info.get("transparency")) is None:  # one colour that is not shown
        return scan
    samples = scan.samples
    alpha = (samples != clear).any(axis=-1, keepdims=True) * np.iinfo(samples.dtype).max
    return replace(scan, samples=np.concatenate([samples, alpha.astype(samples.dtype)], axis=-1), has_alpha=True)


def _deep_colours(image: Any, again: Any, bands: str, order: str) -> Scan:
    """All 16 bits: the lower bytes are what Pillow keeps when it is told the opposite order of bytes."""
    if bands == "LA":
        return Scan(_read_as(image, "RGBA").view(">u2").astype(np.uint16), "YXS", has_alpha=True)
    big = order == "B" or (order == "N" and not np.little_endian)
    lower = _read_as(again, f"{bands};16{'L' if big else 'B'}")
    return Scan(np.array(image).astype(np.uint16) << 8 | lower, "YXS", is_colour=True, has_alpha=bands == "RGBA")


def _raw_mode(tile: Any) -> str:
    return tile[3] if isinstance(tile[3], str) else tile[3][0]


def _read_as(image: Any, mode: str) -> np.ndarray:
    def changed(tile: Any) -> Any:
        arguments = mode if isinstance(tile[3], str) else (mode, *tile[3][1:])
        return tile._replace(args=arguments) if hasattr(tile, "_replace") else (*tile[:3], arguments)

    image.tile = list(map(changed, image.tile))
    return np.array(image)
