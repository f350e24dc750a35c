"""Whatever a reader is given, it answers soon, in little memory, with a result or a ValueError.

HIERLEAP_FUZZ=20000 runs that many fresh examples of each kind, in place of a few fixed ones.
"""

import contextlib
import io
import os
import time
import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import hierleap_viz as hl
from hierleap_viz.models import limits, read_array, read_image
from hierleap_viz.models.declared.reactions import parse_reaction
from hierleap_viz.models.expressions.parser import ARGUMENT_COUNTS
from hierleap_viz.models.inputs.quantities import as_value

LONG = int(os.environ.get("HIERLEAP_FUZZ", 0))
fuzz = settings(
    max_examples=LONG or 100,
    derandomize=not LONG,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
MOST_SECONDS, MOST_BYTES = 5, 500e6  # of this process's own processor time, and of arrays and objects

MODEL = """
scale = {scale}
reactions = ["A + B -> 2 B @ {constant}", "A -> ; {law}", {reaction}]
[parameters]
k = {parameter}
f = {formula}
r = "200 nm"
[species]
A = {{ initial = {initial}, diffusion = {diffusion}, total = {total} }}
B = {{ hop = {hop}, region = {home} }}
C = {{ initial = {level}, constant = true }}
[derived]
d = {derived}
[regions]
cell = {region}
wall = {membrane}
[[events]]
at = {at}
every = {every}
set = {{ A = {count}, k = {setting} }}
[[events]]
when = {when}
set = {{ B = 1 }}
[grid]
shape = {shape}
spacing = {spacing}
thickness = {thickness}
boundary = {boundary}
mask = {mask}
"""
SOUND = {
    **{"scale": "1", "constant": "2", "law": "k * A", "reaction": '"B -> @ f"', "parameter": "1", "formula": '"2 * k"'},
    **{"initial": "1", "diffusion": '"1 um^2/s"', "total": "9", "hop": "1", "home": '"wall"', "level": '"x / 2"'},
    **{"derived": '"A + B"', "region": '"x < r"', "membrane": '{ surface = "cell" }', "at": "1", "every": "2"},
    **{"count": "3", "setting": "2", "when": '"A > 5"', "shape": "[3, 4]", "spacing": '"100 nm"'},
    **{"thickness": '"1 um"', "boundary": '"reflecting"', "mask": '"x + y > 0"'},
}

numbers = st.sampled_from(["0", "1", "2", "0.5", "-1", "3", "170", "1e9", "1e15", "1e300", "1e-300", "5e-324"])
names = st.sampled_from(["A", "B", "C", "k", "f", "r", "d", "x", "nx", "time", "cell", "wall", "area(wall)", "pi"])
operators = st.sampled_from(["+", "-", "*", "/", "^", "%", "<", ">=", "==", "and", "or"])


def calls(parts):
    def with_arguments(name):
        count = ARGUMENT_COUNTS[name] or 3
        return st.lists(parts, min_size=count, max_size=count).map(lambda given: f"{name}({', '.join(given)})")

    return st.sampled_from(sorted(ARGUMENT_COUNTS)).flatmap(with_arguments)


def joined(*pieces):
    return st.lists(st.one_of(*pieces), max_size=10).map("".join)


expressions = st.recursive(
    numbers | names, lambda parts: st.builds("({} {} {})".format, parts, operators, parts) | calls(parts), max_leaves=6
)
unit_parts = [
    "um",
    "s",
    "M",
    "fL",
    "mol",
    "min",
    "ym",
    "Ym",
    "degC",
    "nan",
    "/",
    "/",
    " ",
    "*",
    "^9",
    "^-9",
    "²",
    "(",
    ")",
]
quantities = st.builds("{} {}".format, numbers, joined(st.sampled_from(unit_parts)))
marks = st.sampled_from(["->", "<->", "@", ";", ",", "+", " ", " in ", "#", ":", "null", "(", "∅"])
reactions = joined(numbers, names, marks, quantities, expressions)
texts = (expressions | quantities | reactions).map('"{}"'.format)
keys = st.sampled_from(["surface", "between", "file", "value"])
values = st.recursive(
    numbers | texts | st.sampled_from(["true", "nan", "inf", "1979-05-27", "9" * 400, '""']),
    lambda parts: (
        st.lists(parts, max_size=4).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, keys, parts)
    ),
    max_leaves=5,
)


@pytest.fixture(scope="module", autouse=True)
def small_machine():
    hl.loads(MODEL.format(**SOUND))  # it is sound, and its libraries are now imported
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "memory_size", lambda: 20e6)
        yield


@contextlib.contextmanager
def bounded():
    start = time.process_time()
    tracemalloc.start()
    try:
        with contextlib.suppress(ValueError):
            yield
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < MOST_BYTES
    assert time.process_time() - start < MOST_SECONDS


def use(text):
    """What loads can also be started, and is saved as a file that loads as the same."""
    model = None
    with bounded():
        model = hl.loads(text)
    if model is not None:
        assert model.initial_counts().min() >= 0
        assert hl.loads(model.to_toml()) == model


def damaged(samples):
    def splice(sample, edits):
        for place, length, new in edits:
            place %= len(sample) + 1
            sample = sample[:place] + new + sample[place + length :]
        return sample

    new = st.binary(max_size=4) if isinstance(samples[0], bytes) else st.text(max_size=3) | marks
    edits = st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 4), new), min_size=1, max_size=4)
    return st.builds(splice, st.sampled_from(samples), edits)


def array_files():
    labels = np.arange(12, dtype=np.uint8).reshape(3, 4) // 4
    grey = Image.fromarray(labels)
    writers = [
        lambda file: np.save(file, labels),
        lambda file: grey.save(file, "PNG"),
        lambda file: grey.convert("P").save(file, "PNG", transparency=0),
        lambda file: grey.convert("RGB").save(file, "TIFF"),
        lambda file: grey.save(file, "TIFF", save_all=True, append_images=[grey], compression="tiff_lzw"),
        lambda file: tifffile.imwrite(file, np.stack([labels, labels]), imagej=True, metadata={"axes": "ZYX"}),
        lambda file: tifffile.imwrite(file, labels, ome=True, tile=(16, 16), compression="zlib"),
        lambda file: file.write(b'# cells\n,a,b\n0,1,"2,5"\n1,TRUE,1e3\n'),
        lambda file: file.write("1;2,5\r\n1.234;4".encode("utf-16")),
    ]
    files = [io.BytesIO() for _ in writers]
    for write, file in zip(writers, files, strict=True):
        write(file)
    return [file.getvalue() for file in files]


@fuzz
@given(st.text() | quantities | expressions | reactions)
def test_expressions_quantities_and_reactions(text):
    for read in (as_value, parse_reaction):
        with bounded():
            read(text, {"A", "k"})


@fuzz
@given(st.dictionaries(st.sampled_from(sorted(SOUND)), expressions.map('"{}"'.format) | values, min_size=1, max_size=2))
def test_values_in_a_model_file(changes):
    use(MODEL.format(**SOUND | {k: v.strip('"') if k in ("constant", "law") else v for k, v in changes.items()}))


@fuzz
@given(damaged([MODEL.format(**SOUND)]))
def test_a_damaged_model_file(text):
    use(text)


@fuzz
@given(damaged(array_files()), st.sampled_from([None, 1, "#010101"]))
def test_array_and_image_files(data, value):
    with bounded():
        read_array(data, "cells")
    with bounded():
        read_image(data, "cells", value)


@pytest.mark.parametrize("piece", [" ", "1", "(", "A + ", " in ", "um ", "/", "^9", "²", ",", "-", "#"])
def test_long_repeats(piece):
    for text in (piece * 50_000, f"A -> B @ 1{piece * 50_000}!", f"1 um{piece * 50_000}"):
        for read in (as_value, parse_reaction, lambda text: read_array(text.encode(), "cells.csv")):
            with bounded():
                read(text)
