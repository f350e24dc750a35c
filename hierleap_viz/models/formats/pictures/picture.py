"""One picture of a file, as an image viewer shows it: a plane, or a stack of them along z."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError, listing, quote
from hierleap_viz.models.formats.pictures.scan import AS_LAYERS, CHOICES, ChoiceNeeded, Scan, chosen
from hierleap_viz.models.inputs.values import as_number, is_whole

IMAGE_SUFFIXES = (".png", ".tif", ".tiff")
PNG, TIFFS = b"\x89PNG", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SQUARE = 0.01  # sides that differ by less are equal, but for how the file rounds them
UNNAMED = "IQ"  # tifffile's letters for an axis of which the file says nothing
FEW_PAGES = 4  # with no name, so many may as well be channels as layers
KEYS = {"C": "channel", "E": "channel", "T": "time"}  # E is a wavelength


@dataclass(frozen=True, eq=False)
class Picture:
    colours: np.ndarray  # (..., y, x, 1) if it is grey, and (..., y, x, 3) if not; 0 where it is transparent
    opaque: np.ndarray | None = None
    labels: np.ndarray | None = None  # each pixel's place in the palette
    pitch: tuple[float, ...] | None = None  # a pixel's proportions, along each axis
    may_be_channels: bool = False  # its layers

    @property
    def shape(self) -> tuple[int, ...]:
        return self.colours.shape[:-1]

    @property
    def cubic_shape(self) -> tuple[int, ...]:
        """In cubes as wide as a pixel's shorter side. An axis of one pixel stays so."""
        if self.pitch is None:
            return self.shape
        axes = list(zip(self.shape, self.pitch, strict=True))
        side = min((pitch for length, pitch in axes[-2:] if length > 1), default=self.pitch[0])
        return tuple(
            length if length == 1 or abs(pitch / side - 1) < SQUARE else max(1, round(min(length * pitch / side, 1e15)))
            for length, pitch in axes
        )

    def numbers(self) -> np.ndarray:
        """The grey value, the label, or the mean of red, green and blue. The background is 0 where that can be told."""
        is_black = ~self.colours.any(axis=-1)
        # A program that only packs a picture puts its palette in any order, so black may have any label.
        if self.labels is not None and edges(is_black & (self.labels != 0)).mean() <= 0.5:
            return self.labels
        if self.opaque is not None and self.opaque.any() and is_black.all() and self.colours.dtype.kind != "f":
            return self.opaque * np.uint8(255)  # black ink on nothing
        return self.colours.mean(axis=-1) if self.colours.shape[-1] > 1 else self.colours[..., 0]

    def pick(self, value: Any) -> np.ndarray:
        """Where it has this label, or this colour: "#ff0000" or [255, 0, 0]."""
        pixels = self.colours
        if isinstance(value, str) and re.fullmatch("#[0-9a-fA-F]{6}", value.strip()):
            wanted: list[float] = list(bytes.fromhex(value.strip()[1:]))
        elif isinstance(value, list | tuple) and len(value) == 3 and all(map(is_whole, value)):
            wanted = [as_number(part) for part in value]
        elif isinstance(value, str | list | tuple):
            raise ModelError(f'expected a label, such as 2, or a colour, such as "#ff0000", not {quote(value)}')
        else:
            wanted = [as_number(value, negative=True)]
            pixels = pixels if self.labels is None else self.labels[..., np.newaxis]
        with np.errstate(over="ignore"):  # 0.1 is to match the nearest that 32 bits hold
            found = (pixels == np.array(wanted, pixels.dtype if pixels.dtype.kind == "f" else None)).all(axis=-1)
        if not found.any() and len(wanted) == 3 and (pixels.dtype == np.uint16 or pixels.dtype.kind == "f"):
            on_screen = pixels >> 8 if pixels.dtype == np.uint16 else np.rint(pixels.clip(0, 1) * 255)
            found = (on_screen == np.array(wanted)).all(axis=-1)
        if not found.any():
            names = list(map(_colour_text, by_frequency(pixels)[:99]))
            raise ModelError(f"nothing in it has the value {quote(value)}; it holds {listing(names)}")
        return found & self.opaque if self.opaque is not None and (found & self.opaque).any() else found


def _colour_text(colour: np.ndarray) -> str:
    if len(colour) == 1:
        return f"{colour[0]:g}"
    return "#" + colour.tobytes().hex() if colour.dtype == np.uint8 else str(colour.tolist())


def edges(plane: np.ndarray, samples: int = 0) -> np.ndarray:
    """The pixels along the four edges. The last `samples` axes are a pixel's own."""
    axes = plane.ndim - samples
    return np.concatenate([np.take(plane, [0, -1], axis).reshape(-1, *plane.shape[axes:]) for axis in range(axes)[-2:]])


def colour_keys(colours: np.ndarray) -> np.ndarray:
    """One number for each colour, which is the value itself if the picture is grey."""
    if colours.shape[-1] == 1:
        return colours[..., 0]
    return colours @ np.array([2.0**32, 2.0**16, 1.0])


def by_frequency(pixels: np.ndarray) -> np.ndarray:
    colours = pixels.reshape(-1, pixels.shape[-1])
    colours = colours[:: 1 + len(colours) // 2**22]
    _, first, counts = np.unique(colour_keys(colours), return_index=True, return_counts=True)
    return colours[first[np.argsort(-counts, kind="stable")]]


def read_picture(data: bytes, choices: Mapping[str, Any]) -> Picture:
    """`choices` says which series, channel and time, where the file has several."""
    from hierleap_viz.models.formats.pictures.pillow import read_png
    from hierleap_viz.models.formats.pictures.tiff import read_tiff

    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(TIFFS):
                return _shown(read_tiff(data, choices.get("series")), choices)
            chosen("series", [""], choices.get("series", 0))
            return _shown(read_png(data), choices)
    except ModelError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        cause = error if type(error) is ValueError else f"it is cut short or damaged ({error})"
        raise ModelError(f"not a usable PNG or TIFF image: {cause}") from None


def _shown(scan: Scan, choices: Mapping[str, Any]) -> Picture:
    samples = _upright(_one_picture(scan, choices), scan.orientation)
    labels = None if scan.palette is None else samples[..., 0]
    opaque = None
    if scan.has_alpha:
        samples, opaque = samples[..., :-1], _is_opaque(samples[..., -1])
    if scan.palette is not None:
        samples = scan.palette[:, :3][labels]
        opaque = _is_opaque(scan.palette[:, 3])[labels] & (True if opaque is None else opaque)
    if samples.dtype.kind == "f":
        opaque = ~np.isnan(samples).any(axis=-1) & (True if opaque is None else opaque)
    if opaque is not None:
        samples = np.where(opaque[..., np.newaxis], samples, samples.dtype.type(0))
    if (samples == samples[..., :1]).all():
        samples = samples[..., :1]
    known = {axis: length for axis, length in scan.pitch.items() if 0 < length < math.inf}
    pitch = None
    if {"X", "Y"} <= known.keys():
        plane = (known["X"], known["Y"]) if scan.orientation in (5, 6, 7, 8) else (known["Y"], known["X"])
        pitch = (known.get("Z", min(plane)), *plane)[4 - samples.ndim :]
    may_be_channels = _has_few_unnamed_pages(scan) and "channel" not in choices
    return Picture(samples, None if opaque is None or opaque.all() else opaque, labels, pitch, may_be_channels)


def _is_opaque(alpha: np.ndarray) -> np.ndarray:
    return alpha >= (0.5 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max / 2)


def _upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(-3, -2)
    down, across = (-1 if orientation in mirrored else 1 for mirrored in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return samples[..., ::down, ::across, :]


def _one_picture(scan: Scan, choices: Mapping[str, Any]) -> np.ndarray:
    """([z,] y, x, samples)."""
    samples, axes, names = scan.samples, scan.axes[:-3], scan.channel_names
    planes = samples.shape[-1] - scan.has_alpha
    if _has_few_unnamed_pages(scan) and "channel" in choices and planes == 1:
        axes = re.sub(f"[{UNNAMED}]", "C", axes)
    picks_a_colour = "channel" in choices and not any(KEYS.get(axis) == "channel" for axis in axes)
    if planes > 1 and (picks_a_colour or not scan.is_colour):
        parts = [samples[..., [plane, -1] if scan.has_alpha else [plane]] for plane in range(planes)]
        samples, axes, names = np.stack(parts), "C" + axes, ("red", "green", "blue") if scan.is_colour else names
    lengths = [(axis, length) for axis, length in zip(axes, samples.shape, strict=False) if length > 1]
    samples = samples.reshape(*(length for _, length in lengths), *samples.shape[-3:])
    keys = _meanings(lengths)
    options = {key: [""] * length for key, (_, length) in zip(keys, lengths, strict=True) if key != AS_LAYERS}
    if len(names) == len(options.get("channel", [""])):
        options["channel"] = list(names)
    if unsaid := {key: among for key, among in options.items() if len(among) > 1 and key not in choices}:
        raise ChoiceNeeded.among(unsaid)
    picks = {
        key: chosen(key, options.get(key, [""]), choice)
        for key, choice in choices.items()
        if key != "series" and not (isinstance(choice, str) and choice == AS_LAYERS)
    }
    samples = samples[tuple(picks.get(key, slice(None)) for key in keys)]
    if samples.ndim > 4:
        raise ModelError(f'it has layers already, so its {CHOICES[min(options.keys() - picks)]} cannot be "z"')
    return samples


def _has_few_unnamed_pages(scan: Scan) -> bool:
    """As NumPy's (2, y, x) has when it is saved with no word on its axes."""
    long = [(axis, length) for axis, length in zip(scan.axes[:-3], scan.samples.shape, strict=False) if length > 1]
    return len(long) == 1 and long[0][0] in UNNAMED and long[0][1] <= FEW_PAGES


def _meanings(axes: list[tuple[str, int]]) -> list[str]:
    """Of the axes before y and x. The longest that has no name is z; one more may be the channels."""
    keys = [AS_LAYERS if axis == "Z" else KEYS.get(axis, "") for axis, _ in axes]
    for index in sorted(range(len(axes)), key=lambda index: -axes[index][1]):
        if axes[index][0] in UNNAMED:
            keys[index] = next((key for key in (AS_LAYERS, "channel") if key not in keys), "")
    unnamed = [length for axis, length in axes if axis in UNNAMED]
    if "" in keys or len(set(keys)) < len(keys) or len(set(unnamed)) < len(unnamed):
        raise ModelError(
            f"it does not say which of its axes of {' × '.join(str(length) for _, length in axes)} planes are z, "
            "channels and time; save it as an ImageJ hyperstack or an OME-TIFF, which name them"
        )
    return keys
