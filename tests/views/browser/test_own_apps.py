"""The examples that are built on `explore`, under `panel serve`."""

import re
from pathlib import Path
from urllib.request import urlopen

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
ENGINES = """
import threading
import panel as pn

engines = [thread.name for thread in threading.enumerate()].count("hierleap-worker")
pn.Row().servable(title=f"{engines} engines")
"""
IMAGE_SUM = """() => [...(window.Bokeh?.documents[0]?.all_models ?? [])]
    .find((model) => model.data?.image)?.data.image[0].reduce((sum, count) => sum + Number(count), 0)"""


@pytest.fixture(scope="module")
def apps(driver, tmp_path_factory):
    (counter := tmp_path_factory.mktemp("apps") / "engines.py").write_text(ENGINES)
    scripts = map(str, (EXAMPLES / "class_app.py", EXAMPLES / "live_plot.py", counter))
    quickly = "--check-unused-sessions", "300", "--unused-session-lifetime", "1000"
    with driver.served("-m", "panel", "serve", *scripts, "--address", "localhost", *quickly) as server:
        yield server
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


def fetch(url):
    with urlopen(url) as answer:
        return answer.read().decode()


def engines(apps):
    return int(re.search(r"<title>(\d+) engines", fetch(f"{apps.url}engines"))[1])


def test_a_teachers_app_runs_only_while_its_page_is_open(driver, browser, expect, apps):
    assert len((EXAMPLES / "class_app.py").read_text().splitlines()) <= 30
    assert "Can you stop the epidemic?" in fetch(f"{apps.url}class_app")
    assert engines(apps) == 0
    visitor = driver.Visitor(browser, f"{apps.url}class_app")
    page = visitor.page
    visitor.wait_until_moving()
    expect(page.get_by_text(re.compile(r"[1-9][\d,]* are ill at t = [1-9]"))).to_be_visible()
    assert engines(apps) == 1
    visitor.slider("Recovery rate").press("End")
    expect(page.get_by_text(re.compile(r"^0 are ill"))).to_be_visible()
    assert visitor.errors == []
    assert [url for url in visitor.requests if not url.startswith((apps.url, "data:", "blob:"))] == []
    page.goto("about:blank")
    visitor.until(lambda: page.wait_for_timeout(300) or engines(apps) == 0)
    visitor.close()


def test_a_dynamic_map_moves_with_no_part_of_the_page(driver, browser, apps):
    visitor, sums = driver.Visitor(browser, f"{apps.url}live_plot"), set()
    visitor.until(lambda: sums.add(visitor.page.evaluate(IMAGE_SUM)) or len(sums - {None}) > 3)
    assert visitor.errors == []
    visitor.close()
