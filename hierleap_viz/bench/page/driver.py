"""Starts a dashboard and works it in Chromium as a user would, for the benchmark and the tests. Needs Playwright."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

PACKAGE = Path(__file__).parents[2]
COMMAND = ("-m", "hierleap_viz", "--no-browser")
PANEL_SERVE = ("-m", "panel", "serve", str(PACKAGE / "dashboard.py"), "--address", "localhost")
PATIENCE = 240.0  # seconds; long enough for kernels to compile on a busy machine
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

T = TypeVar("T")


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def served(
    *arguments: str, environment: Mapping[str, str] | None = None, program: str | Path | None = None
) -> Iterator[Server]:
    """Runs a program, or Python on this package, with these arguments and a free port; yields once that answers."""
    with socket.create_server(("localhost", 0)) as trial:
        port = trial.getsockname()[1]
    last = arguments.index("--args") if "--args" in arguments else len(arguments)
    search_path = os.pathsep.join(filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder) / "log").open("wb") as output:
        process = subprocess.Popen(
            [program or sys.executable, *arguments[:last], "--port", str(port), *arguments[last:]],
            env={**os.environ, **({} if program else {"PYTHONPATH": search_path}), **(environment or {})},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        try:
            deadline = time.monotonic() + PATIENCE
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise OSError(f"The dashboard did not start:\n{log.read_text()}")
                time.sleep(0.02)
            yield Server(f"http://localhost:{port}/", process, log)
        finally:
            process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _answers(port: int) -> bool:
    try:
        socket.create_connection(("localhost", port), timeout=1).close()
    except OSError:
        return False
    return True


class Visitor:
    """One browser tab. `page` is Playwright's; the methods are what a user does and sees most."""

    def __init__(self, browser: Browser, url: str, size: tuple[int, int] = (1366, 768), touch: bool = False) -> None:
        self.page: Page = browser.new_page(viewport={"width": size[0], "height": size[1]}, has_touch=touch)
        self.page.set_default_timeout(60_000)
        self.requests: list[str] = []
        self.errors: list[str] = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)

    def close(self) -> None:
        self.page.context.close()

    def until(self, condition: Callable[[], T], seconds: float = 60.0) -> T:
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline or self.page.locator("[role=alert]", has_text="Unexpected").count():
                raise TimeoutError(f"It did not come about in {seconds:g} s. The page says: {self.messages()}")
            self.page.wait_for_timeout(50)
        return result

    def messages(self) -> list[str]:
        return self.page.locator("[role=alert]:visible, [role=status]:visible").all_inner_texts()

    def events(self) -> int:
        """The count of events that the Watch tab shows, or −1 while it shows none."""
        found = re.search(r"([\d,]+) events", "".join(self.page.locator("[role=timer]").all_inner_texts()))
        return int(found[1].replace(",", "")) if found else -1

    def wait_until_moving(self) -> None:
        self.until(lambda: self.events() >= 0, PATIENCE)
        first = self.events()
        self.until(lambda: self.events() > first or 0 < self.events() < first, PATIENCE)

    def open_tab(self, title: str) -> None:
        self.page.get_by_role("tab", name=title, exact=True).click()

    def press(self, label: str) -> None:
        self.page.locator("button:visible").filter(has=self.page.get_by_text(label, exact=True)).or_(
            self.page.locator("button:visible").and_(self.page.get_by_text(label, exact=True))
        ).first.click()

    def choose(self, label: str, option: str) -> None:
        self.page.get_by_role("combobox", name=re.compile(f"^{re.escape(label)}")).first.click()
        item = self.page.locator("li.MuiMenuItem-root").get_by_text(option, exact=True)
        item.click()
        item.wait_for(state="hidden")

    def load(self, name: str) -> None:
        """A preset, or one of the visitor's own models, from the gallery."""
        self.open_tab("Gallery")
        card = self.page.locator(f'button[data-preset="{name}"], button[data-own="{name}"]')
        card.wait_for(state="attached")
        if not card.is_visible():
            self.page.locator("summary").click()
        title = card.locator(".title").inner_text()
        card.click()
        card.wait_for(state="hidden")
        self.until(lambda: self.seen("layout.title") == title)

    def seen(self, expression: str) -> Any:
        """Evaluates JavaScript in the screen's `layout`, `picture`, `cards`, `stage` and `charts`. NaN becomes None."""
        script = f"""({{parts: {{layout, picture, cards}}, stage, charts}}) => JSON.stringify(
            ({expression}) ?? null, (_, value) => ArrayBuffer.isView(value) ? Array.from(value) : value)"""
        return json.loads(self.page.locator(".screen").evaluate(script))

    def counts(self) -> np.ndarray:
        """The first species of the first picture, with the grid's order of axes."""
        values, size = self.seen("[picture.tiles[0][0].values, layout.size]")
        return np.reshape(values, size[::-1])

    def marks(self) -> list[str]:
        """The changes that the speed plot shows."""
        labels: list[str] = self.seen("cards[0].charts[0].marks.map((mark) => mark.label)")
        return labels

    def point(self, across: float, up: float) -> tuple[float, float]:
        """The place in the window of a point of the first picture, given as shares of its width and height."""
        canvas = self.page.locator(".stage .sheet > canvas").bounding_box()
        assert canvas is not None
        left, top, width, height = self.until(lambda: self.seen("stage.tiles()[0]?.box"))
        return canvas["x"] + left + across * width, canvas["y"] + top + (1 - up) * height

    def invite(self) -> str:
        """Opens the run to followers, and returns their link."""
        self.open_tab("Share")
        self.press("Invite followers")
        link = self.until(self.page.get_by_role("textbox", name="Link to follow").input_value)
        self.open_tab("Watch")
        return link

    def slider(self, label: str) -> Any:
        return self.page.get_by_role("slider", name=re.compile("^" + re.escape(label).replace("/", "\\/")))

    def plotted(self, source: str, column: str) -> list[Any]:
        """A column of the first Bokeh data source of that name, with images flattened and NaN as None."""
        script = """([name, column]) => {
            const found = [...Bokeh.documents[0].roots()[0].references()].find((model) => model.name === name)
            const plain = (value) => ArrayBuffer.isView(value) ? Array.from(value) : Number.isNaN(value) ? null : value
            return Array.from(found?.data[column] ?? [], plain)
        }"""
        values: list[Any] = self.page.evaluate(script, [source, column])
        return values
