"""A teacher's page under the command, with followers, phones and strangers."""

import asyncio
import http.client
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import urlsplit

import numpy as np
import pytest

from hierleap_viz.bench.page import audience
from hierleap_viz.views.shell.tab_list import TABS

LANDMARKS = (
    "Totals",
    "Turing spots",
    "Map again",
    "Scaling",
    "No leap to show",
    "Verdict",
    "Predict",
    "Revert",
    "Downloads",
)
HIDE = "(hidden) => Object.defineProperty(document, 'hidden', {value: hidden, configurable: true})"
# The widest that anything sticks out of a place that would then scroll sideways.
OVERHANG = """() => {
    const within = (one) => [one, ...(one.shadowRoot ? all(one.shadowRoot) : [])]
    const all = (root) => [...root.querySelectorAll("*")].flatMap(within)
    const scrolls = (one) => one.matches("html") || /auto|scroll/.test(getComputedStyle(one).overflowX)
    const places = all(document).filter((one) => scrolls(one) && !one.matches("pre, .MuiTabs-scroller, [class*=ace_]"))
    return Math.max(...places.map((one) => one.scrollWidth - one.clientWidth))
}"""


@pytest.fixture(scope="module")
def server(driver):
    with driver.served(*driver.COMMAND, "turing-spots", "--allow-host", "lab.example") as server:
        yield server
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


@pytest.fixture(scope="module")
def link(visitor):
    return visitor.invite()


def aside(coroutine):
    with ThreadPoolExecutor(1) as thread:  # this one's loop is Playwright's
        return thread.submit(asyncio.run, coroutine).result()


@pytest.mark.parametrize("path", ["/", "/ws", "/follow/key", "/follow/key/frames"])
def test_the_server_answers_only_to_its_own_names_on_any_port(server, path):
    def status(host):
        connection = http.client.HTTPConnection(urlsplit(server.url).netloc)
        connection.request("HEAD", path, headers={"Host": host, "Origin": f"http://{host}"})
        return connection.getresponse().status

    port = urlsplit(server.url).port
    assert {status(host) for host in (f"evil.example:{port}", "evil.example", f"localhost.evil.example:{port}")} == {
        403
    }
    assert 403 not in map(status, (f"localhost:{port}", "localhost:8000", "127.0.0.1:1", "[::1]:9", "LAB.example:443"))


def test_followers_share_one_encoding_and_can_change_nothing(visitor, link, expect):
    async def follow():
        sockets = [await audience.connect(link) for _ in range(3)]
        first = [await audience.ask(socket) for socket in sockets]
        for message in ({"kind": "run"}, {"kind": "key", "action": "reset"}, {"kind": "rewind", "share": 0}):
            assert await audience.ask(sockets[0], json.dumps(message)) == {}
        return first

    visitor.press("Pause")
    expect(visitor.page.get_by_role("timer")).to_contain_text("paused")
    visitor.page.wait_for_timeout(1000)
    clock = visitor.page.get_by_role("timer").inner_text()
    one, *others = aside(follow())
    assert others == [one, one]
    assert f"{visitor.events():,} events" in audience.header(one["gauges"])["clock"]
    visitor.page.wait_for_timeout(500)
    assert visitor.page.get_by_role("timer").inner_text() == clock
    visitor.press("Run")


def test_a_hidden_page_gets_no_frames_while_its_followers_do(visitor, link, driver, browser):
    follower = driver.Visitor(browser, link)
    for hidden, other in ((visitor, follower), (follower, visitor)):
        hidden.wait_until_moving()
        hidden.page.evaluate(HIDE, True)
        for _ in range(3):  # for what was on its way
            other.wait_until_moving()
        held = hidden.seen("picture.tiles")
        other.wait_until_moving()
        assert hidden.seen("picture.tiles") == held
        hidden.page.evaluate(HIDE, False)
    follower.close()


def test_a_follower_survives_a_dropped_line_and_takes_a_copy(visitor, link, driver, browser, expect):
    follower = driver.Visitor(browser, "about:blank")
    follower.page.add_init_script(
        "WebSocket = class extends WebSocket { constructor(...a) { window.line = super(...a) } }"
    )
    follower.page.goto(link)
    follower.wait_until_moving()
    controls = ":is(button, input):not(.zoom *, .charts *):visible"  # but for those that change only the own view
    assert follower.page.locator(controls).all_inner_texts() == ["Present"]
    follower.page.evaluate("line.close()")
    expect(follower.page.get_by_role("alert")).to_contain_text("Trying again")
    follower.wait_until_moving()
    expect(follower.page.locator(".news")).to_be_empty()

    visitor.press("Pause")
    expect(follower.page.get_by_role("timer")).to_contain_text("paused")
    visitor.until(lambda: np.array_equal(follower.counts(), visitor.counts()))
    follower.page.get_by_text("Make my own copy").click()
    follower.until(lambda: follower.events() > visitor.events() and follower.page.get_by_text("Per cell").count())
    follower.page.get_by_role("slider", name="Rewind").press("Home")
    follower.until(lambda: follower.events() == visitor.events())
    assert np.array_equal(follower.counts(), visitor.counts())
    expect(visitor.page.get_by_role("timer")).to_contain_text("paused")
    assert follower.errors == []
    follower.close()


def test_one_switch_puts_the_rate_equations_beside_the_run_for_all(visitor, link, driver, browser, expect):
    follower = driver.Visitor(browser, link)
    switch = visitor.page.get_by_role("switch", name="Compare with the rate equations")
    switch.click()
    for page in (visitor, follower):
        expect(page.page.get_by_text("The rate equations began from the run's counts")).to_be_visible(timeout=240_000)
        page.until(lambda page=page: page.seen("stage.tiles().length") == 2)
        run, equations = page.seen("stage.tiles().map((tile) => tile.box)")
        assert run[0] + run[2] < equations[0] and run[1:] == equations[1:]
        dashed = "charts[2].plots[0]?.model.renderers.some((one) => one.name && one.glyph.line_dash.value.length)"
        page.until(partial(page.seen, dashed))
    assert all(url.startswith(link.split("follow/")[0]) for url in follower.requests)
    before = np.array(visitor.seen("picture.tiles.map(([field]) => field.values)"))
    visitor.press("Dab")
    visitor.until(lambda: visitor.counts().sum() > before[0].sum())
    added = visitor.seen("picture.tiles.map(([field]) => field.values)") - before
    assert added[1] == pytest.approx(added[0], abs=0.01)
    switch.click()
    follower.until(lambda: follower.seen("stage.tiles().length") == 1)
    assert follower.errors == []
    follower.close()


def test_followers_are_counted_and_told_of_the_end(visitor, link, driver, browser, expect):
    follower = driver.Visitor(browser, link)
    visitor.open_tab("Share")
    expect(visitor.page.get_by_text("1 follower", exact=True)).to_be_visible()
    expect(visitor.page.locator(".qr svg")).to_be_visible()
    visitor.press("End the following")
    for _ in range(2):  # also one who comes too late
        expect(follower.page.get_by_role("alert")).to_contain_text("This run has ended")
        follower.page.reload()
    follower.close()


def test_a_phone_paints_by_touch_and_nothing_scrolls_sideways(driver, browser, server, expect):
    phone = driver.Visitor(browser, server.url, (390, 844), touch=True)
    page = phone.page
    phone.wait_until_moving()
    phone.press("Controls")
    phone.press("Pause")
    phone.press("Reset")
    phone.press("Hide controls")
    expect(page.get_by_role("button", name="Reset")).to_be_hidden()
    expect(page.get_by_role("timer")).to_have_text("t = 0 · 0 events · paused")
    expect(page.get_by_role("textbox", name="Per cell")).to_have_value("50")
    expect(page.get_by_role("switch", name="Rejections")).to_be_attached()
    page.locator(".stage .sheet > canvas").hover()  # waits until it stays in its place
    before, tools = phone.counts(), page.context.new_cdp_session(page)
    for kind, *heights in (("touchStart", 0.2), ("touchMove", 0.5), ("touchMove", 0.8), ("touchEnd",)):
        points = [dict(zip("xy", phone.point(0.5, height), strict=True)) for height in heights]
        tools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    phone.until(lambda: (phone.counts() - before)[12:44, 28].tolist() == [50] * 32)
    for title, landmark in zip(TABS, LANDMARKS, strict=True):
        phone.open_tab(title)
        page.get_by_text(landmark).locator("visible=true").first.wait_for(timeout=240_000)
        for width, height in ((820, 1180), (390, 844)):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_timeout(300)
            phone.until(lambda: page.evaluate(OVERHANG) <= 1, 20)
    assert phone.errors == []
    phone.close()
