"""Pages that reach the server by a detour: through a proxy, through a tunnel, or on a slow line."""

import contextlib
import http.client
import re
import socket
import socketserver
import threading
from urllib.parse import urlsplit

import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id

SOCKETS = ("/ws", "/follow/key/frames")
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
EXPIRY_MS = 12_000  # the command forgets a page that has not connected in 8 s, and looks every 2 s


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to the port `target`. It may rewrite Host, and remove a prefix from each path."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, name, rewrites, removes=""):
        super().__init__(("127.0.0.1", 0), Passage)
        self.url = f"http://{name}:{self.server_address[1]}{removes}/"
        self.rewrites, self.removes, self.target = rewrites, removes, None
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Passage(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("localhost", self.server.target)) as onward:
            threading.Thread(target=pour, args=(onward, self.request), daemon=True).start()
            pour(self.request, onward, self.change)

    def change(self, data):
        relay = self.server
        if relay.rewrites:
            data = re.sub(rb"\r\nHost: [^\r]*", f"\r\nHost: localhost:{relay.target}".encode(), data)
        if data.startswith(b"GET /"):  # what leaves the prefix would not reach this server
            inside = f"GET {relay.removes}/".encode()
            return b"GET /" + data.removeprefix(inside) if data.startswith(inside) else b"GET /outside" + data[4:]
        return data


def pour(source, sink, change=bytes):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(change(data))
        sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture(scope="module")
def relays():
    with Relay("lab.localhost", True, "/biology") as proxy, Relay("localhost", rewrites=False) as tunnel:
        yield {"proxy": proxy, "tunnel": tunnel}


@pytest.fixture(scope="module")
def server(driver, relays):
    allowed = ("--allow-host", urlsplit(relays["proxy"].url).netloc, "--allow-host", "lab.example")
    with driver.served(*driver.COMMAND, "turing-spots", *allowed) as server:
        for relay in relays.values():
            relay.target = urlsplit(server.url).port
        yield server
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


@pytest.mark.parametrize("path", SOCKETS)
@pytest.mark.parametrize(
    ("origin", "host", "status"),
    [
        ("http://lab.example", None, 101),
        ("https://lab.example", None, 101),
        ("http://localhost:8000", "localhost:8000", 101),
        ("http://[::1]:8000", "[::1]:8000", 101),
        ("http://localhost:8000", None, 403),
        ("http://lab.example:8000", None, 403),
        ("http://other.example", None, 403),
        ("http://lab.example.other.example", "lab.example", 403),
        ("null", None, 403),
    ],
)
def test_both_sockets_take_the_same_pages(server, path, origin, host, status):
    own = urlsplit(server.url).netloc
    with contextlib.closing(http.client.HTTPConnection(own)) as connection:
        offer = (
            {"Sec-WebSocket-Protocol": f"bokeh, {generate_jwt_token(generate_session_id())}"} if path == "/ws" else {}
        )
        connection.request("GET", path, headers=HANDSHAKE | offer | {"Host": host or own, "Origin": origin})
        assert connection.getresponse().status == status
    assert status == 101 or f"A page of {origin!r} was refused" in server.log.read_text()


@pytest.mark.parametrize("way", ["proxy", "tunnel"])
def test_a_teacher_and_a_follower_get_through(driver, browser, server, relays, way):
    with contextlib.closing(driver.Visitor(browser, relays[way].url)) as teacher:
        teacher.wait_until_moving()
        link = teacher.invite()
        assert link.startswith(relays[way].url)
        with contextlib.closing(driver.Visitor(browser, link)) as follower:
            follower.wait_until_moving()


@pytest.fixture(scope="module")
def prefixed(driver):
    flags = ("--prefix", "/app", "--args", "turing-spots", "--grid", "24x20")
    with driver.served(*driver.PANEL_SERVE, *flags) as server:
        yield server
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


@pytest.mark.parametrize("removes", ["", "/user/ada"], ids=["passes-the-prefix-on", "removes-a-prefix"])
def test_panel_serve_under_a_prefix_has_its_model_followers_and_copies(driver, browser, prefixed, removes):
    with Relay("hub.localhost", False, removes) as hub, contextlib.ExitStack() as pages:
        hub.target, base = urlsplit(prefixed.url).port, f"{hub.url}app/"
        teacher = pages.enter_context(contextlib.closing(driver.Visitor(browser, f"{base}dashboard?token=private")))
        teacher.wait_until_moving()
        assert teacher.counts().shape == (24, 20)
        link = teacher.invite()
        assert re.fullmatch(rf"{re.escape(base)}follow/[\w-]+", link)
        teacher.open_tab("Share")
        set_up = teacher.until(teacher.page.get_by_role("textbox", name="Link", exact=True).input_value)
        assert set_up.startswith(f"{base}dashboard#")

        follower = pages.enter_context(contextlib.closing(driver.Visitor(browser, link)))
        follower.wait_until_moving()
        follower.page.wait_for_function("window.Bokeh !== undefined")
        follower.page.get_by_text("Make my own copy").click()
        follower.page.wait_for_url(f"{base}dashboard#copy=*")
        follower.wait_until_moving()
        assert not follower.page.get_by_text("can no longer be copied").count()
        for visitor in (teacher, follower):
            assert [url for url in visitor.requests if not url.startswith((base, "data:", "blob:"))] == []
            assert visitor.errors == []


def test_a_page_whose_scripts_come_late_asks_nothing_of_the_internet(driver, browser, server, expect):
    with contextlib.closing(driver.Visitor(browser, "about:blank")) as visitor:
        page, held = visitor.page, []
        page.route(lambda url: not url.startswith(server.url), lambda route: route.abort())
        page.route(re.compile(r"/bokeh\.min\.js"), lambda route: held.append(route))
        page.goto(server.url, wait_until="commit")
        visitor.until(lambda: held)
        page.wait_for_timeout(EXPIRY_MS)
        held[0].continue_()
        visitor.wait_until_moving()
        visitor.open_tab("Model")
        expect(page.locator(".katex-html:visible").first).to_be_visible()
        assert [url for url in visitor.requests if not url.startswith((server.url, "data:", "blob:"))] == []
        assert visitor.errors == []
