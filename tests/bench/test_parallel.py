"""The rehearsal of a large team. Its times are not judged, only what must hold on any machine."""

import pytest

import hierleap_viz as hl
from hierleap_viz.bench.parallel import Rehearsal, rehearse


@pytest.mark.parametrize(
    ("name", "method", "threads"),
    [("wr-93", "hier-thin", 32), ("binding-1000", "hier-thin", 32), ("wr-93", "hier-leap", 12)],
)
def test_large_grids_have_work_for_many_threads(name, method, threads):
    found = rehearse(hl.load(name), method, 32, effort=10**7)
    assert found.threads >= threads and 0 < found.serial < 1 and 0 < found.balance <= 1


def test_one_cell_gains_nothing():
    assert rehearse(hl.load("calibayes-1-01"), "hier-leap", 8).gain == 1


def test_the_gain_is_amdahls():
    assert Rehearsal(threads=10, serial=0.1, balance=0.9).gain == pytest.approx(5)
