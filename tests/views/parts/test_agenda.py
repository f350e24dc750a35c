import asyncio
import gc

import pytest

from hierleap_viz.live.admission.turns import ENGINES
from hierleap_viz.views.parts import agenda as module
from hierleap_viz.views.parts.agenda import Kind, agenda


def done_in_order(*kinds, note=lambda: None):
    order = []

    async def main():
        async def work(name):
            order.append((name, note()))

        await asyncio.gather(*(agenda().add(kind, lambda kind=kind: work(kind)) for kind in kinds))

    asyncio.run(main())
    return order


def test_a_click_goes_before_a_new_page_and_that_before_other_pieces():
    order = done_in_order(Kind.PIECE, Kind.PAGE, Kind.CLICKED, Kind.PAGE)
    assert [kind for kind, _ in order] == [Kind.CLICKED, Kind.PAGE, Kind.PAGE, Kind.PIECE]


def test_frames_get_through_between_pages(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(module, "perf_counter", lambda: clock[0])

    def take_a_second():
        clock[0] += 1

    order = done_in_order(*[Kind.PAGE] * 2, *[Kind.FRAME] * 2, note=take_a_second)
    assert [kind for kind, _ in order] == [Kind.PAGE, Kind.FRAME] * 2


@pytest.mark.parametrize("pages", [2, 4])
def test_engines_and_the_search_for_garbage_give_way_only_to_a_crowd(pages):
    usual = gc.get_threshold()
    (_, first), *_ = done_in_order(*[Kind.PAGE] * pages, note=lambda: (ENGINES.crowded, gc.get_threshold() != usual))
    assert first == (pages == 4,) * 2
    assert (ENGINES.crowded, gc.get_threshold()) == (False, usual)


def test_a_message_that_takes_many_rounds_of_the_loop_waits_for_one_page_only(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
    order = []

    async def message():
        for _ in range(20):
            clock[0] += module.IDLE_SECONDS
            await asyncio.sleep(0)
        order.append("message")

    async def build():
        order.append("page")

    async def main():
        await asyncio.gather(*(agenda().add(Kind.PAGE, build) for _ in range(3)), message())

    asyncio.run(main())
    assert order == ["page", "message", "page", "page"]


def test_nothing_is_built_while_the_teachers_frame_is_overdue(monkeypatch):
    clock, order = [0.0], []
    monkeypatch.setattr(module, "perf_counter", lambda: clock[0])

    async def build():
        order.append("page")

    async def main():
        agenda().note_leaders_frame()
        clock[0] += 0.5
        built = agenda().add(Kind.PAGE, build)
        await agenda().add(Kind.FRAME, lambda: asyncio.sleep(0))
        order.append("teacher")
        agenda().note_leaders_frame()
        await built

    asyncio.run(main())
    assert order == ["teacher", "page"]


def test_work_that_fails_or_hangs_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(module, "PATIENCE_SECONDS", 0.001)

    async def fail():
        raise ValueError("no")

    async def main():
        hanging = agenda().add(Kind.PAGE, asyncio.Event().wait)
        failing = agenda().add(Kind.PAGE, fail)
        assert await agenda().add(Kind.PAGE, lambda: asyncio.sleep(0, "built")) == "built"
        assert not hanging.done()
        with pytest.raises(ValueError, match="no"):
            await failing

    asyncio.run(main())
