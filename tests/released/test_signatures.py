"""The arguments and routes of release 306aca9. Others may be added, but none of these renamed, moved or changed."""

import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest

import hierleap_viz as hl

UNSAID = object()  # stands for a default that callers cannot write
SIGNATURES = {
    "load": lambda source, *, volume=None, substance=None, constant=None, irreversible=None, encoding=None: 0,
    "loads": lambda text: 0,
    "simulate": lambda model, times, *, method="auto", leap=None, blocks=None, seed=None, threads=None, runs=None,
    sweep=None, executor=None, progress=None, out=None, resume=False, overwrite=False: 0,
    "save": lambda result, path, *, overwrite=False: 0,
    "open_result": lambda path: 0,
    "plot": lambda result, species=None, *, totals=False, along=None, project=None, regions=(), concentration=False: 0,
    "tune": lambda model, method=None, *, seconds=0.03, seed=None, threads=None: 0,
    "explore": lambda model=None: 0,
    "Model.with_grid": lambda self, shape=UNSAID, boundary=None, mask=UNSAID: 0,
    "Model.with_spacing": lambda self, spacing: 0,
    "Model.with_shape": lambda self, cells, longest=None: 0,
    "Model.scaled": lambda self, factor: 0,
    "Model.save": lambda self, path, overwrite=False: 0,
    "Model.allowed": lambda self, species: 0,
    "Model.areas": lambda self, membrane: 0,
    "Simulation": lambda model, method="auto", *, leap=None, blocks=None, seed=None, threads=None: 0,
    "Simulation.advance": lambda self, until=None, events=None, seconds=None: 0,
    "Simulation.set_counts": lambda self, species, counts: 0,
    "Simulation.set_model": lambda self, model: 0,
    "Simulation.predict": lambda self, leap=None, blocks=None: 0,
    "Simulation.resume": lambda model, snapshot: 0,
}  # fmt: skip


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_argument_keeps_its_name_its_place_and_its_default(name):
    then, now = (inspect.signature(each).parameters for each in (SIGNATURES[name], attrgetter(name)(hl)))
    for place, old in enumerate(then.values()):
        new = now[old.name]
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert (new.kind, list(now).index(old.name)) == (old.kind, place)
        assert new.default is not new.empty if old.default is UNSAID else new.default == old.default
    added = [new for new in now.values() if new.name not in then]
    assert all(new.default is not new.empty or new.kind in (new.VAR_KEYWORD, new.VAR_POSITIONAL) for new in added)


def test_the_routes_of_followers_and_the_file_for_panel_serve():
    """tests/views/browser drives both."""
    from hierleap_viz.views.following.followers import ROUTES

    for path in ("/follow/a-Key_1", "/follow/a-Key_1/frames"):
        assert any(re.fullmatch(route[0], path) for route in ROUTES)
    assert (Path(hl.__file__).parent / "dashboard.py").is_file()
