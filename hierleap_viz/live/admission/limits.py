"""What a visitor may ask of the server. Whoever starts it can move the limits with environment variables."""

import math
import os
from dataclasses import dataclass, replace

from hierleap_viz.machine import memory_size
from hierleap_viz.models import Model

CHANNELS_PER_CELL = 32  # so that a large network cannot be spread over the largest grid
WAITING_PAGES = 20  # beyond those that have an engine
MEMORY_SHARE = 0.6  # of the machine's
SOLVED_PER_CELL = 4  # counts in the rate equations, each of which takes many times the memory of one in a run


@dataclass(frozen=True)
class Limits:
    cells: int = 512 * 512
    engines: int = 40
    upload_mb: int = 8
    line: int = 2048  # cells; every frame of a line draws each of them at hundreds of times
    solved: int = 0  # counts that the rate equations may have, however few cells are allowed
    pages: int | None = None
    memory_mb: int | None = None

    @classmethod
    def from_environment(cls) -> "Limits":
        limits = {}
        for name in ("cells", "engines", "upload_mb", "line", "pages", "memory_mb"):
            variable = f"HIERLEAP_MAX_{name.upper()}"
            if text := os.environ.get(variable, "").strip():
                if not text.isdecimal() or int(text) < 1:
                    raise ValueError(f"{variable} must be a positive whole number, not {text!r}")
                limits[name] = int(text)
        return cls(**limits)

    def admitting(self, model: Model | None) -> "Limits":
        """With room for a model chosen by whoever runs the server."""
        if model is None:
            return self
        needed = max(math.prod(model.grid.shape), math.ceil(size_of(model) / CHANNELS_PER_CELL))
        length = model.grid.shape[0] if len(model.grid.shape) == 1 else 0
        solved = max(self.solved, model.grid.cells * len(model.species))
        return replace(self, cells=max(self.cells, needed), line=max(self.line, length), solved=solved)

    @property
    def upload_bytes(self) -> int:
        return self.upload_mb * 1_000_000

    @property
    def most_pages(self) -> int:
        return self.pages or self.engines + WAITING_PAGES

    @property
    def memory_bytes(self) -> float:
        return 1e6 * self.memory_mb if self.memory_mb else MEMORY_SHARE * memory_size()

    def check_shape(self, shape: tuple[int, ...], per_cell: int = 1) -> None:
        """Before a grid is built, with so many species or reactions in each cell."""
        if (cells := math.prod(shape)) > self.cells:
            raise ValueError(
                f"A grid of {' × '.join(map(str, shape))} has {cells:,} cells; this page takes at most {self.cells:,}."
            )
        if len(shape) == 1 and cells > self.line:
            raise ValueError(f"The line has {cells:,} cells; this page takes at most {self.line:,}.")
        self._check_entries(cells * per_cell)

    def check_model(self, model: Model) -> None:
        self.check_shape(model.grid.shape)
        self._check_entries(size_of(model))

    def _check_entries(self, size: int) -> None:
        if size > (most := CHANNELS_PER_CELL * self.cells):
            raise ValueError(
                f"On this grid the model has {size:,} channels or counts; this page takes at most {most:,}. "
                "Choose a smaller grid."
            )

    def refusal_of_equations(self, model: Model) -> str | None:
        size, most = model.grid.cells * len(model.species), max(self.solved, SOLVED_PER_CELL * self.cells)
        words = (
            f"The rate equations would have {size:,} counts; this page takes at most {most:,}. Choose a smaller grid."
        )
        return words if size > most else None

    def refusal_of_check(self, shape: tuple[int, ...], counts: float, channels: float) -> str | None:
        """Of one of the grids on which a check solves the rate equations and makes runs."""
        most_counts = max(self.solved, SOLVED_PER_CELL * self.cells)
        fits = math.prod(shape) <= self.cells and counts <= most_counts and channels <= CHANNELS_PER_CELL * self.cells
        return None if fits else f"a grid of {' × '.join(map(str, shape))} cells is too large for this page"

    def check_size(self, size: int) -> None:
        if size > self.upload_bytes:
            raise ValueError(f"The model has {size / 1e6:.1f} MB; this page takes at most {self.upload_mb} MB.")


def size_of(model: Model) -> int:
    """In channels or counts, whichever are more."""
    return max(model.channels, model.grid.cells * len(model.species))
