"""A TIFF file: which of its pages make the picture, what their axes are, and how far apart its pixels lie."""

import contextlib
import io
import logging
import lzma
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from hierleap_viz.models.formats.pictures.pillow import read_pages
from hierleap_viz.models.formats.pictures.scan import ChoiceNeeded, Scan, check_size, chosen
from hierleap_viz.models.limits import MAX_PAGES

CUT_SHORT = "it is cut short or damaged; copy it again"
# What tifffile unpacks with the standard library alone.
UNPACKERS: dict[int, Any] = {
    COMPRESSION.ADOBE_DEFLATE: zlib.decompressobj,
    COMPRESSION.DEFLATE: zlib.decompressobj,
    COMPRESSION.LZMA: lzma.LZMADecompressor,
}
GREYS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)
MICROMETRES = {
    **dict.fromkeys(("µm", "μm", "\\u00B5m", "um", "micron", "microns"), 1.0),
    **{"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6},
}


@dataclass(frozen=True)
class Stack:
    """Pages of one size and kind."""

    parts: list[Any]  # tifffile's series
    axes: str
    shape: tuple[int, ...]

    @property
    def page(self) -> Any:
        return self.parts[0].keyframe

    @property
    def pages(self) -> list[Any]:
        return [page for series in self.parts for page in series]


def read_tiff(data: bytes, series: Any = None) -> Scan:
    # The readers that are switched off would look for further files.
    with _unlogged(), tifffile.TiffFile(io.BytesIO(data), is_mmstack=False, is_ndtiff=False) as file:
        _check_pages(file, data)
        described = _ome_images(file)
        stacks = _stacks(file, data)
        names = [stack.parts[0].name for stack in stacks]
        if series is None and len(stacks) > 1:
            raise ChoiceNeeded.among({"series": names})
        stack = stacks[number := chosen("series", names, 0 if series is None else series)]
        scan = _unpacked(stack, data)
        pitch, channels = _resolution(file, stack.page), []
        if stack.parts[0].kind == "ome" and len(described) == len(stacks):
            pitch = _ome_pitch(described[number]) or pitch
            channels = [channel.get("Name", "") for channel in described[number].iterfind("{*}Channel")]
        if _orientation(stack.page) > 4 and scan.orientation == 1:  # Pillow has turned it
            pitch = {{"X": "Y", "Y": "X"}.get(axis, axis): length for axis, length in pitch.items()}
        return replace(scan, pitch=pitch, channel_names=channels)


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """What tifffile logs of a damaged file is said by our own error."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def _check_pages(file: Any, data: bytes) -> None:
    """tifffile makes do with the pages that it finds, which would pass for a thinner stack."""
    with contextlib.suppress(IndexError):
        file.pages[MAX_PAGES]
        check_size(0, MAX_PAGES + 1)
    last, form = file.pages[-1].offset if len(file.pages) else len(data), file.tiff
    try:
        (tags,) = struct.unpack_from(form.tagnoformat, data, last)
        (following,) = struct.unpack_from(form.offsetformat, data, last + form.tagnosize + tags * form.tagsize)
    except struct.error:
        raise ValueError(CUT_SHORT) from None
    if following:
        raise ValueError(CUT_SHORT)


def _ome_images(file: Any) -> list[Any]:
    try:
        images = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return []
    planes = sum(abs(math.prod(int(image.get(f"Size{axis}", 1)) for axis in "ZCT")) for image in images)
    listed = (part for image in images for part in image.iterfind("{*}TiffData"))
    check_size(0, max([planes, *(int(part.get(key, 0)) for part in listed for key in ("PlaneCount", "NumPlanes"))]))
    return images


def _stacks(file: Any, data: bytes) -> list[Stack]:
    """Without thumbnails and the smaller levels of a pyramid."""
    every, first = file.series, file.pages.first
    if len(file.pages) == 1 and not (every[0].is_truncated and every[0].nbytes < len(data)):
        # A page that was saved from a stack may still have the stack's description.
        if every[0].size != first.size:
            every = [tifffile.TiffPageSeries([first], first.shape, first.dtype, first.axes)]
    elif every[0].kind == "generic" and (file.is_ome or {"channels", "frames"} & set(file.imagej_metadata or ())):
        raise ValueError("its pages are not those that its description lists; save it again")
    whole = [series for series in every if not (series.keyframe.is_reduced or series.keyframe.is_mask)] or every
    if whole[0].kind != "ome":
        largest = max((series.keyframe for series in whole), key=lambda page: page.imagewidth)
        whole = [series for series in whole if not _is_thumbnail(series.keyframe, largest)]
        by_page = all(series.kind == "generic" or series.size == series.keyframe.size for series in whole)
        if len(whole) > 1 and by_page and len({(one.keyframe.shape, one.dtype) for one in whole}) == 1:
            return [Stack(whole, "I" + largest.axes, (sum(map(len, whole)), *largest.shape))]  # written one by one
    return [Stack([series], series.axes, series.shape) for series in whole]


def _is_thumbnail(page: Any, of: Any) -> bool:
    share = page.imagewidth / max(1, of.imagewidth)
    return share < 0.75 and abs(page.imagelength - share * of.imagelength) <= 1 + of.imagelength / of.imagewidth


def _unpacked(stack: Stack, data: bytes) -> Scan:
    page, size = stack.page, math.prod(stack.shape)
    if page.dtype is None or page.dtype.kind not in "biuf":
        raise ValueError("its pixels are not plain numbers")
    pages = size // page.size
    check_size(size // page.samplesperpixel, pages, pages * max(_stored_bytes(one.keyframe) for one in stack.parts))
    if stack.parts[0].dataoffset is None or len(stack.parts) > 1:
        _check_segments(stack, data)
    elif stack.parts[0].dataoffset + stack.parts[0].nbytes > len(data):
        raise ValueError(CUT_SHORT)
    return _by_tifffile(stack) if _is_plain(stack) else _by_pillow(stack, data)


def _check_segments(stack: Stack, data: bytes) -> None:
    if None in (pages := stack.pages):
        raise ValueError("some of its planes are missing, or in other files; save them all in one TIFF")
    room = 2 * len(pages) * _stored_bytes(stack.page)  # some programs fill up the last strip
    for page in pages:
        for start, length in zip(page.dataoffsets, page.databytecounts, strict=False):
            if start + length > len(data):
                raise ValueError(CUT_SHORT)
            if unpacker := UNPACKERS.get(page.keyframe.compression):  # which tifffile would let run without end
                room -= len(unpacker().decompress(data[start : start + length], room + 1))
                if room < 0:
                    raise ValueError("it unpacks to more than its pixels can hold")


def _stored_bytes(page: Any) -> int:
    """Unpacked, with the parts of its tiles that reach past the edges."""
    return math.prod(page.chunks) * math.prod(page.chunked) * page.dtype.itemsize


def _is_plain(stack: Stack) -> bool:
    page = stack.page
    may_differ = page.photometric == PHOTOMETRIC.PALETTE and stack.parts[0].kind in ("generic", "uniform")
    if may_differ and any(not np.array_equal(other.aspage().colormap, page.colormap) for other in stack.pages):
        return False
    return all(
        (page.compression == COMPRESSION.NONE or page.compression in UNPACKERS)
        and page.photometric in (*GREYS, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
        and page.bitspersample in (1, 8, 16, 32, 64)
        and page.predictor in (1, 2)
        for page in (series.keyframe for series in stack.parts)
    )


def _by_tifffile(stack: Stack) -> Scan:
    page, axes = stack.page, stack.axes
    if len(stack.parts) > 1:
        samples = np.stack([one.asarray() for one in sorted(stack.pages, key=lambda one: one.treeindex)])
    else:
        samples = stack.parts[0].asarray(maxworkers=1)
    samples = samples.reshape(stack.shape)
    is_colour = page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel >= 3
    if is_colour and "S" not in axes:  # its description has another name for the colours
        samples = samples.reshape(-1, *page.shape)
        samples, axes = _with_leading_axes(samples, stack), _leading(stack)[0] + page.axes
    for missing in [axis for axis in "YXS" if axis not in axes]:
        samples, axes = samples[..., np.newaxis], axes + missing
    samples = np.moveaxis(samples, [axes.index(axis) for axis in "YXS"], [-3, -2, -1])
    extras = tuple(page.extrasamples) or (EXTRASAMPLE.UNASSALPHA,) * (is_colour and samples.shape[-1] == 4)
    has_alpha = samples.shape[-1] > 1 and bool(extras) and extras[0] != EXTRASAMPLE.UNSPECIFIED
    if has_alpha or is_colour:
        samples = samples[..., : (3 if is_colour else 1) + has_alpha]
    palette = None
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T >> 8 * int(page.colormap.max() > 255)
        palette = np.column_stack([colours, np.full(len(colours), 255)]).astype(np.uint8)
    axes = "".join(axis for axis in axes if axis not in "YXS") + "YXS"
    samples = samples.astype(np.intp) if palette is not None and samples.dtype == bool else _as_shown(samples, page)
    return Scan(samples, axes, is_colour, has_alpha, palette, _orientation(page))


def _by_pillow(stack: Stack, data: bytes) -> Scan:
    page, pages = stack.page, stack.pages
    loses_samples = page.photometric in GREYS and page.samplesperpixel > 1 + any(page.extrasamples)
    loses_bits = page.samplesperpixel > 1 and page.bitspersample == 16 and page.planarconfig != 1
    if loses_samples or loses_bits or len(pages) * page.size != math.prod(stack.shape):
        raise ValueError("it is of a rare kind; save it again without compression")
    numbers = [one.index for one in pages]
    scan = read_pages(data, sorted(numbers) if len(stack.parts) > 1 else numbers)
    samples = scan.samples
    if page.bitspersample > 8:  # Pillow inverts the others itself
        samples = _as_shown(samples, page)
    elif page.bitspersample == 1 and _is_numpy_mask(page):
        samples, scan = (samples[..., :1] == 0).astype(np.uint8), Scan(samples, scan.axes)
    return replace(scan, samples=_with_leading_axes(samples, stack), axes=_leading(stack)[0] + "YXS")


def _leading(stack: Stack) -> tuple[str, tuple[int, ...]]:
    """The axes along which the pages follow one another."""
    inner = next((n for n in range(len(stack.shape) + 1) if math.prod(stack.shape[n:]) == stack.page.size), None)
    if inner is None or not set(stack.axes[:inner]).isdisjoint("YXS"):
        raise ValueError("its pages are not whole planes; save it again with y and x as its last axes")
    return stack.axes[:inner], stack.shape[:inner]


def _with_leading_axes(planes: np.ndarray, stack: Stack) -> np.ndarray:
    return planes.reshape(*_leading(stack)[1], *planes.shape[1:])


def _is_numpy_mask(page: Any) -> bool:
    """tifffile marks an array of true and false as black on white, where its author means 1 and 0."""
    return page.photometric == PHOTOMETRIC.MINISWHITE and (page.is_shaped or page.software.startswith("tifffile"))


def _as_shown(samples: np.ndarray, page: Any) -> np.ndarray:
    """With 0 as black."""
    if samples.dtype == bool:
        if _is_numpy_mask(page):
            return samples.astype(np.uint8)
        samples = samples * np.uint8(255)
    if page.photometric != PHOTOMETRIC.MINISWHITE:
        return samples
    grey = samples[..., : 1 if any(page.extrasamples) else None]
    inverted = ~grey if samples.dtype.kind == "u" else np.nanmax(grey) - grey.astype(np.float64)
    return np.concatenate([inverted, samples[..., grey.shape[-1] :]], axis=-1)


def _orientation(page: Any) -> int:
    value = page.tags.valueof("Orientation", 1)
    return int(value) if value in range(1, 9) else 1


def _resolution(file: Any, page: Any) -> dict[str, float]:
    pitch = {}
    for axis in "XY":
        match page.tags.valueof(f"{axis}Resolution"):
            case (pixels, length) if pixels and length:
                pitch[axis] = length / pixels
    pitch = pitch if len(pitch) == 2 else {"X": 1.0, "Y": 1.0}
    described = file.imagej_metadata or {}
    unit = MICROMETRES.get(described.get("unit", ""))
    # ImageJ leaves out a spacing of 1.
    if isinstance(spacing := described.get("spacing", 1 if unit and unit <= 1 else None), int | float):
        pitch["Z"] = abs(spacing)
    for axis in pitch:
        if unit and (own := MICROMETRES.get(described.get(f"{axis.lower()}unit", ""))):
            pitch[axis] *= own / unit
    return pitch


def _ome_pitch(image: Any) -> dict[str, float]:
    pitch = {}
    for axis in "ZYX":
        with contextlib.suppress(KeyError, ValueError):
            unit = MICROMETRES[image.get(f"PhysicalSize{axis}Unit", "µm")]
            pitch[axis] = abs(float(image.attrib[f"PhysicalSize{axis}"])) * unit
    return pitch if {"X", "Y"} <= pitch.keys() else {}
