import base64
import json
import math
import zlib
from pathlib import Path

import pytest

import hierleap_viz as hl
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.live.admission.reading import read_text, read_upload
from hierleap_viz.sharing import links


def link_to(content):
    return links.PREFIX + base64.urlsafe_b64encode(zlib.compress(json.dumps(content).encode())).decode()


def test_a_link_gives_back_what_went_in(binding):
    settings = {"method": "er-leap", "leap": None, "blocks": (2, 3), "seed": 4, "pace": math.inf, "species": ["C"]}
    assert links.decode(links.encode(binding, settings), Limits()) == (binding, settings)


def test_a_link_carries_a_real_cell_and_how_it_is_looked_at():
    model, settings = hl.load("min-oscillation").scaled(2), {"seed": 2, "picture": "projection", "slice_axis": 1}
    link = links.encode(model, settings)
    assert links.decode(link, Limits()) == (model, settings)
    content = json.loads(zlib.decompress(base64.urlsafe_b64decode(link.removeprefix(links.PREFIX) + "==")))
    assert (content["version"], content["settings"]) == (1, {"seed": 2})  # all that format 1 reads of them


def test_a_link_of_format_1_still_opens():
    model, settings = links.decode(
        (Path(__file__).parents[1] / "released" / "earlier" / "link-1.txt").read_text().strip(), Limits()
    )
    assert (model.name, model.grid.shape, model.parameters["k_on"]) == ("Binding", (6, 8), 0.01)
    assert (settings["method"], settings["leap"], settings["blocks"], settings["seed"]) == ("hier-leap", 12, (3, 4), 7)


def test_a_newer_link_is_refused():
    with pytest.raises(ValueError, match="newer"):
        links.decode(link_to({"version": 2}), Limits())


def test_damaged_links_say_so(binding):
    whole = links.encode(binding, {})
    unknown = link_to({"version": 1, "model": binding.to_toml(), "settings": {"address": "x"}})
    for damaged in [whole[:-9], whole[:9], links.PREFIX, links.PREFIX + "é%", link_to([1]), unknown]:
        with pytest.raises(ValueError, match="damaged"):
            links.decode(damaged, Limits())


def test_a_link_cannot_unpack_past_the_size_limit():
    with pytest.raises(ValueError, match="more than the 1 MB"):
        links.decode(link_to({"version": 1, "model": " " * 2_000_000, "settings": {}}), Limits(upload_mb=1))


@pytest.mark.parametrize("read", [read_text, lambda text, limits: read_upload(text.encode("utf-16"), "a.toml", limits)])
def test_visitors_models_keep_to_the_limits_and_read_no_file(read, tmp_path):
    with pytest.raises(ValueError, match="at most 262,144"):
        read('[species]\nX = 1\n[grid]\nshape = [2000, 2000]\nmask = "x > y"', Limits())
    with pytest.raises(ValueError, match="at most 262,144"):
        read('species.X = 1\n[grid]\nsize = ["2 um", "2 um"]\nspacing = "1 nm"', Limits())
    with pytest.raises(ValueError, match="at most 1 MB"):
        read("[species]\nX = 1\n" + "#" * 1_100_000, Limits(upload_mb=1))
    (tmp_path / "counts.csv").write_text("1,2\n")
    with pytest.raises(ValueError, match="file"):
        read(f"[species]\nX = {{ initial = '{tmp_path / 'counts.csv'}' }}\n[grid]\nshape = [2]", Limits())


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("HIERLEAP_MAX_CELLS", "100")
    assert Limits.from_environment() == Limits(cells=100)
    monkeypatch.setenv("HIERLEAP_MAX_ENGINES", "many")
    with pytest.raises(ValueError, match="HIERLEAP_MAX_ENGINES"):
        Limits.from_environment()


def test_a_long_line_and_blocks_that_are_not_numbers_are_refused():
    line = hl.load("wr-line")
    with pytest.raises(ValueError, match="line has 3,000 cells"):
        links.decode(links.encode(line.with_grid((3000,)), {}), Limits())
    with pytest.raises(ValueError, match="damaged"):
        links.decode(links.encode(line, {"blocks": ["a", "b"]}), Limits())
