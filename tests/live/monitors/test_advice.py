from types import SimpleNamespace

import pytest

from hierleap_viz.live.monitors.advice import advise
from hierleap_viz.simulation.stats import Stats


def frame_with(method="hier-leap", leap=1000, **counters):
    stats = Stats(**counters)
    settings, setup = SimpleNamespace(method=method, blocks=2), SimpleNamespace(leap=leap)
    return SimpleNamespace(
        recent=lambda: [stats] * 2, lately=stats + stats, settings=settings, setup=setup, labels=range(100)
    )


@pytest.mark.parametrize(
    ("counter", "stage"), [("coarse_rejected", "coarse"), ("block_stage_rejected", "block"), ("fine_rejected", "fine")]
)
def test_a_collapse_names_the_stage_and_a_better_leap(counter, stage):
    advice = advise(frame_with(attempts=1000, leaps=1, leap_sum=1e6, predicted=0.335, **{counter: 999}))
    assert f"The {stage} stage rejects most" in advice
    assert "a leap near 200, or more blocks" in advice  # exp(−8) at 1,000 is exp(−½) at 250


def test_the_stage_that_passes_the_smallest_share_is_blamed():
    frame = frame_with(attempts=100, leaps=1, leap_sum=1e5, predicted=1, coarse_rejected=54, block_stage_rejected=45)
    assert "The block stage" in advise(frame)


def test_advice_does_not_flicker_at_its_threshold():
    frame = frame_with(attempts=100, leaps=11, leap_sum=1e5, predicted=11, coarse_rejected=89)
    assert advise(frame) is None
    assert "Only 11.0%" in advise(frame, already=True)


def test_a_leap_that_the_engine_had_to_cut_is_called_too_long():
    advice = advise(frame_with(leap=10**6, attempts=100, leaps=40, leap_sum=5000, predicted=40, coarse_rejected=60))
    assert "1,000,000 is too long" in advice


def test_a_healthy_run_gets_no_advice():
    assert advise(frame_with(attempts=100, leaps=50, leap_sum=1e5, predicted=50, coarse_rejected=50)) is None
    assert advise(frame_with("direct", events=100)) is None
    assert advise(frame_with("hier-thin", certain=90, doubtful_fired=10)) is None


def test_doubtful_windows_get_advice():
    assert "80% of proposed events" in advise(frame_with("hier-thin", certain=2, doubtful_fired=4, doubtful_refused=4))
