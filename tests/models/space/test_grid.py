import itertools

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models import Grid
from hierleap_viz.models.limits import guarded_by
from hierleap_viz.models.space.grid import parse_shape


def test_a_callers_guard_is_asked_before_anything_is_built():
    def guard(shape, species):
        if np.prod(shape) * species > 100:
            raise ValueError(f"refused {shape} with {species}")

    text = '[species]\nA = "-1 - x"\nB = 0\n[grid]\nshape = [8, 8]'  # building it would find the negative start
    with guarded_by(guard), pytest.raises(ValueError, match=r"refused \(8, 8\) with 2"):
        hl.loads(text)
    with guarded_by(guard), pytest.raises(ValueError, match=r"refused \(11, 11\) with 1"):
        Grid((11, 11), mask="0")
    assert Grid((11, 11)).cells == 121


def neighbours_by_hand(grid):
    number = {tuple(position): cell for cell, position in enumerate(grid.positions().tolist())}
    for position in number:
        beside = []
        for axis, step in itertools.product(range(len(grid.shape)), (-1, 1)):
            other = list(position)
            other[axis] += step
            if grid.boundary == "periodic":
                other[axis] %= grid.shape[axis]
            if tuple(other) != position and tuple(other) in number:
                beside.append(number[tuple(other)])
        yield beside + [-1] * (2 * len(grid.shape) - len(beside))


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("shape", [(), (1,), (2,), (5,), (1, 4), (2, 3), (3, 2, 4)])
def test_neighbours(shape, boundary):
    holes = np.arange(np.prod(shape, dtype=int)).reshape(shape) % 3 != 1
    for mask in (None, holes) if shape else (None,):
        grid = Grid(shape, boundary, mask)
        table = grid.neighbours()
        assert table.dtype == np.int32
        assert table.tolist() == list(neighbours_by_hand(grid))
        assert grid.links == (table >= 0).sum()


def test_spread_and_gather_undo_each_other():
    grid = Grid((2, 2), mask=[[1, 0], [1, 1]])
    values = np.array([[1, 2, 3], [4, 5, 6]])
    assert grid.spread(values).tolist() == [[[1, 0], [2, 3]], [[4, 0], [5, 6]]]
    assert np.isnan(grid.spread(values, fill=np.nan)[:, 0, 1]).all()
    assert grid.gather(grid.spread(values)).tolist() == values.tolist()
    assert Grid().spread([[7], [8]]).tolist() == [7, 8]
    assert Grid().gather([7, 8]).tolist() == [[7], [8]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shape": (0, 4)}, "1 or more"),
        ({"shape": (2.5,)}, "whole numbers"),
        ({"shape": "64x64"}, r"such as \[64, 64\]"),
        ({"shape": (2, 2, 2, 2)}, "at most 3 axes"),
        ({"shape": (10**6, 10**6)}, "too large.*GB"),
        ({"shape": (10**6,) * 3, "mask": "x > 1"}, "too large"),
        ({"shape": 4, "boundary": "perodic"}, "did you mean 'periodic'"),
        ({"shape": (2, 3), "mask": np.ones((3, 2))}, r"shape \(3, 2\) does not fit.*rows"),
        ({"shape": 2, "mask": [0, 0]}, "no live cell"),
        ({"shape": 2, "mask": [1, np.nan]}, "holds nan"),
        ({"shape": (), "mask": "x < 1"}, "no cells to mask"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(hl.ModelError, match=cause):
        Grid(**arguments)


def test_shapes_as_people_type_them():
    typed = {"400": (400,), "64X32": (64, 32), " 8 × 4 × 2 ": (8, 4, 2), "3, 5": (3, 5), "3 5": (3, 5), "None": ()}
    assert {text: parse_shape(text) for text in typed} == typed
    for text in ("", "64x", "0x4", "1,024", "2x2x2x2", "1.5", "9" * 5000):
        with pytest.raises(ValueError, match="up to three numbers of cells"):
            parse_shape(text)
