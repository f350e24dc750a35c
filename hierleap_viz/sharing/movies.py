"""A live run as a PNG picture or an animated GIF, in the colours that the page uses."""

import io
import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hierleap_viz.live.history.frames import Frame, Moment
from hierleap_viz.sharing.pictures import COLOURS, Scale, paint, series
from hierleap_viz.sharing.projections import (
    LENGTH_UNIT,
    SOLID,
    SPACE_TIME,
    Projection,
    ViewSettings,
    axis_name,
    with_time_unit,
)
from hierleap_viz.sharing.solids import Solid, draw_lines
from hierleap_viz.simulation.catalogue import method_label

SIDE = 480  # pixels, at least
CAPTION = 24
GAP = 6
GIF_FRAMES = 90
GIF_MILLISECONDS = 80
PAPER, INK = "#101418", "#eeeeee"


class Scene:
    """What to show of a frame, up to its present or to an earlier moment."""

    def __init__(self, frame: Frame, settings: ViewSettings, until: Moment | None = None) -> None:
        self.frame, self.groups, self._turn = frame, settings.groups, settings.turn
        self._projection = Projection(frame.model, settings) if frame.model.grid.shape else None
        last = until or Moment(frame.time, frame.counts)
        self._film = [*(Moment(state.time, state.counts) for state in frame.film if state.time < last.time), last]

    def png(self) -> bytes:
        file = io.BytesIO()
        self._draw(len(self._film), self._scales(self._film[-1:])).save(file, "PNG")
        return file.getvalue()

    def gif(self) -> bytes:
        lengths = np.unique(np.linspace(1, len(self._film), GIF_FRAMES).round().astype(int))
        scales = self._scales([self._film[length - 1] for length in lengths])
        first, *rest = (
            self._draw(length, scales).quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
            for length in lengths
        )
        file = io.BytesIO()
        first.save(file, "GIF", save_all=True, append_images=rest, duration=GIF_MILLISECONDS, loop=0)
        return file.getvalue()

    def bare(self) -> Image.Image:
        """The first picture, with no words."""
        if self._projection is None:
            chart = self._chart(self._film, len(self._film))
            return chart.crop((1, 1, chart.width - 1, chart.height - CAPTION))
        return self._picture(self._projection, self._film[-1], self.groups[0], self._scales(self._film[-1:]))[0]

    def _scales(self, film: Sequence[Moment]) -> dict[str, Scale]:
        """One range for each species through the whole film, so that the caption holds for every picture."""
        if (projection := self._projection) is None or not projection.inside.any():
            return {name: Scale().follow(np.zeros(1, int)) for group in self.groups for name in group}
        scales = {}
        for name in (name for group in self.groups for name in group):
            fields = (projection.fields(self.frame, moment, [name])[0][..., projection.inside] for moment in film)
            scales[name] = Scale().follow(np.array([(field.min(), field.max()) for field in fields]))
        return scales

    def _draw(self, length: int, scales: dict[str, Scale]) -> Image.Image:
        model, now = self.frame.model, self._film[length - 1]
        words = [f"t = {with_time_unit(model, f'{now.time:.4g}')}", method_label(self.frame.settings.method)]
        if (projection := self._projection) is None:
            panels = [self._chart(self._film, length)]
        else:
            panels = [self._panel(projection, now, group, scales) for group in self.groups]
            if projection.kind == SPACE_TIME:
                across, start = axis_name(model, projection.axes[0]), projection.span(self.frame, now)[0]
                words.append(f"{across} across, time up from {start:.4g}")
        columns = math.ceil(math.sqrt(len(panels)))
        width, height = panels[0].width + GAP, panels[0].height + GAP
        sheet = Image.new("RGB", (columns * width + GAP, math.ceil(len(panels) / columns) * height + CAPTION), PAPER)
        for index, panel in enumerate(panels):
            sheet.paste(panel, (GAP + index % columns * width, GAP + index // columns * height))
        _write(sheet, [(word, INK) for word in words])
        return sheet

    def _picture(
        self, projection: Projection, now: Moment, names: Sequence[str], scales: dict[str, Scale]
    ) -> tuple[Image.Image, float]:
        """With the pixels that a cell is wide."""
        fields, ranges = projection.fields(self.frame, now, names), [scales[name] for name in names]
        if projection.kind == SOLID:
            solid, lights = Solid(projection, self._turn, SIDE), [list(scales).index(name) for name in names]
            dots = projection.has_dots(self._film[-1].counts)
            return solid.dots(fields, lights) if dots else solid.mist(fields, ranges), solid.per_cell
        cells = Image.fromarray(paint(fields, ranges, projection.inside)[::-1])
        zoom = math.ceil(SIDE / max(projection.shape))
        size = cells.width * zoom, SIDE if projection.kind == SPACE_TIME else cells.height * zoom
        picture, cells = Image.new("RGB", size, PAPER), cells.resize(size, Image.Resampling.NEAREST)
        picture.paste(cells, (0, 0), cells)
        if projection.kind != SPACE_TIME:
            draw_lines(picture, (projection.outlines + 0.5) * (zoom, -zoom) + (0, size[1]))
        return picture, zoom

    def _panel(
        self, projection: Projection, now: Moment, names: Sequence[str], scales: dict[str, Scale]
    ) -> Image.Image:
        picture, per_cell = self._picture(projection, now, names, scales)
        spacing = projection.model.grid.spacing
        if projection.has_dots(self._film[-1].counts):
            key = [(f"● {name}", COLOURS[list(scales).index(name)]) for name in names]
        else:
            inks = COLOURS if len(names) > 1 else (INK,)
            texts = ("{} {:,} to {:,} {}".format(name, *scales[name].ends, projection.unit(name)) for name in names)
            key = list(zip(texts, inks, strict=False))
        rows = [key] if sum(len(text) + 2 for text, _ in key) < 58 else [[entry] for entry in key]
        panel = Image.new(
            "RGB", (max(picture.width, SIDE), picture.height + CAPTION * (len(rows) + bool(spacing))), PAPER
        )
        panel.paste(picture)
        for number, row in enumerate(reversed(rows)):
            _write(panel, row, raised=number * CAPTION)
        if spacing:
            length = float(f"{picture.width / 5 / per_cell * spacing:.1g}")
            pen, end, y = ImageDraw.Draw(panel), GAP + length / spacing * per_cell, picture.height + CAPTION / 2
            pen.line((GAP, y, end, y), INK, 3)
            pen.text((end + GAP, y), f"{length:g} {LENGTH_UNIT}", INK, _font(), "lm")
        return panel

    def _chart(self, film: Sequence[Moment], length: int) -> Image.Image:
        names = [name for group in self.groups for name in group]
        times, lines = series(self.frame.model, [Moment(time, counts[0]) for time, counts in film], names)
        lines = list(np.nan_to_num(lines, posinf=0, neginf=0))
        top = max(float(np.max(lines)), 1.0)
        width, height = 3 * SIDE // 2, 3 * SIDE // 4
        panel = Image.new("RGB", (width, height + CAPTION), PAPER)
        pen = ImageDraw.Draw(panel)
        pen.rectangle((0, 0, width - 1, height), outline="#555555")
        x = np.interp(times, times[[0, -1]], (0, width - 1))
        for line, colour in zip(lines, COLOURS, strict=False):
            pen.line(list(zip(x[:length], height * (1 - line[:length] / top), strict=True)), fill=colour, width=2)
        ranges = f"0 to {top:,.0f} molecules, t = {times[0]:.4g} to {times[-1]:.4g}"
        _write(panel, [*zip(names, COLOURS, strict=False), (ranges, INK)])
        return panel


@cache
def _font() -> ImageFont.FreeTypeFont:
    """Pillow's own lacks µ and ²."""
    import matplotlib

    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", 13)


def _write(image: Image.Image, words: Sequence[tuple[str, str]], raised: int = 0) -> None:
    """Along the bottom edge, each in its colour."""
    pen, font, x = ImageDraw.Draw(image), _font(), float(GAP)
    for text, colour in words:
        pen.text((x, image.height - CAPTION - raised + 4), text, fill=colour, font=font)
        x += pen.textlength(text, font=font) + 14
