import pytest

from hierleap_viz import load
from hierleap_viz.live import memory
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.views.store import Store

SMALL, LARGE = load("turing-spots").with_grid((8, 8)), load("turing-spots").with_grid((128, 128))


@pytest.fixture
def open_page(monkeypatch):
    monkeypatch.setattr(memory, "_claims", {})

    def open_page(limits):
        (store := Store(SMALL, limits)).claim_memory()
        return store

    return open_page


def test_there_is_room_for_pages_up_to_the_limit_and_again_when_one_closes(open_page):
    limits = Limits(memory_mb=round(2.5 * memory.need(SMALL) / 1e6))
    first = open_page(limits)
    assert (memory.has_room(1, limits), memory.has_room(2, limits)) == (True, False)
    open_page(limits)
    assert not memory.has_room(1, limits)
    first.close()
    assert memory.has_room(1, limits)


def test_a_larger_model_is_refused_unless_the_page_is_alone_or_has_a_class(open_page):
    limits = Limits(memory_mb=1)
    assert memory.has_room(1, limits)
    first = open_page(limits)
    first.load(LARGE)
    second = open_page(limits)
    with pytest.raises(ValueError, match=r"needs about \d+ MB more, and the server has 0 MB to spare"):
        second.load(LARGE)
    assert second.model is SMALL
    first.load(SMALL)
    second.leading = True
    second.load(LARGE)
    assert second.model is LARGE


def test_whoever_raises_the_engines_gets_pages_for_them(monkeypatch):
    monkeypatch.setenv("HIERLEAP_MAX_ENGINES", "100")
    assert Limits.from_environment().most_pages > 100
    monkeypatch.setenv("HIERLEAP_MAX_PAGES", "7")
    assert Limits.from_environment().most_pages == 7
