"""The sizes past which input is refused at once."""

import contextlib
import functools
import os
from pathlib import Path

from hierleap_viz.models.errors import ModelError

MAX_FILE_BYTES = 64 * 2**20
MAX_NESTING = 64  # of brackets and operators in an expression, and of lists in a file
MAX_TERMS = 20_000  # names, numbers and operators in an expression, with its definitions written out
MAX_MODEL_TERMS = 2_000_000  # likewise, in all of a model's laws and events
MAX_ENTRIES = 100_000  # of species, of reactions and of parameters
MAX_EVENTS = 2_000
MAX_XML_NESTING = 500
MAX_SUBMODELS = 1_000
MAX_TRANSLATION_SECONDS = 60  # from Antimony, or from submodels, to flat SBML
MAX_TRANSLATION_BYTES = 2 * 2**30  # of memory
MAX_COUNT = 10**15  # every whole number up to here is exact as a float
MAX_STOICHIOMETRY = 10**6
MAX_CELLS = 2**31 - 1

BYTES_PER_CELL = 100
BYTES_PER_CHANNEL = 40
ASSUMED_MEMORY = 16 * 2**30  # where the system does not say


@functools.cache
def memory_size() -> int:
    size = ASSUMED_MEMORY
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(ValueError, OSError):  # a container's share
        size = min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return size


def check_memory(what: str, cells: int, channels: int = 0) -> None:
    needed = cells * BYTES_PER_CELL + channels * BYTES_PER_CHANNEL
    if needed > memory_size() or cells > MAX_CELLS:
        raise ModelError(
            f"{what} is too large: it needs about {needed / 2**30:,.1f} GB of memory, "
            f"and this machine has {memory_size() / 2**30:,.1f} GB",
            place=("shape",),
        )


def check_entries(kind: str, count: int) -> None:
    most = MAX_EVENTS if kind == "events" else MAX_ENTRIES
    if count > most:
        raise ModelError(f"the model has {count:,} {kind}, and the limit is {most:,}", place=(kind,))


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ModelError(f"the file is too large: the limit is {MAX_FILE_BYTES // 2**20} MB")
