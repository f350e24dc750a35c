"""The example notebook in a live JupyterLab, in a narrow window."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "explore.ipynb"


def test_the_example_runs_and_asks_nothing_of_the_internet(driver, browser, expect, tmp_path):
    pytest.importorskip("jupyterlab")
    shutil.copy(EXAMPLE, tmp_path)
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {name: str(tmp_path / name) for name in folders}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    lab = "-m", "jupyterlab", "--no-browser", "--allow-root", "-y", "--IdentityProvider.token=test", str(tmp_path)
    offline = "--LabApp.news_url=", "--LabApp.extension_manager=readonly"
    offline += ("--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",)
    with driver.served(*lab, *offline, environment=environment) as server:
        visitor = driver.Visitor(browser, f"{server.url}lab/tree/{EXAMPLE.name}?token=test", (1000, 1400))
        page = visitor.page
        page.route(lambda url: not url.startswith(server.url), lambda route: route.abort())
        page.get_by_text("(ipykernel) | Idle").wait_for()
        for cell in ("hl.loads(", "hl.explore("):
            page.locator(".jp-CodeCell .cm-content", has_text=cell).click()
            page.keyboard.press("Control+Enter")
            expect(page.locator(".jp-CodeCell", has_text=cell).first.locator(".jp-InputPrompt")).to_have_text(
                re.compile(r"[*\d]")
            )
        visitor.wait_until_moving()
        expect(page.get_by_role("heading", name="Predators and prey")).to_be_visible()
        assert visitor.counts().shape == (64, 64)
        page.locator(".gauges .plots").first.scroll_into_view_if_needed()
        visitor.until(lambda: visitor.seen("charts[0].plots[0]?.painted.count > 2"))
        visitor.press("❚❚")
        expect(page.get_by_role("timer")).to_contain_text("paused")
        visitor.press("Controls")
        visitor.press("Reset")
        visitor.until(lambda: visitor.events() == 0)
        page.get_by_role("switch", name="Compare with the rate equations").click()
        visitor.until(lambda: visitor.seen("stage.tiles().length") == 2, driver.PATIENCE)
        page.locator(".jp-CodeCell .cm-content", has_text="explorer.parts").click()
        page.keyboard.press("Control+Enter")
        own = page.locator(".jp-CodeCell", has_text="explorer.parts")
        expect(own.get_by_text("Totals", exact=True)).to_be_visible()
        alive = own.locator(".jp-OutputArea").get_by_text("predators are alive")
        before = alive.inner_text()
        visitor.press("Run")
        expect(alive).not_to_have_text(before)
        own.locator(".jp-InputPrompt").click()
        page.keyboard.type("dd")  # deletes the cell, and the whole page goes on alone
        visitor.load("epidemic")
        visitor.open_tab("Model")
        expect(page.locator(".ace_content")).to_contain_text("Infected")
        visitor.close()
    assert [url for url in visitor.requests if not url.startswith((server.url, "data:", "blob:"))] == []
