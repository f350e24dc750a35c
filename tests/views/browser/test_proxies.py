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
    """Passes connections on to the port `target`. A proxy rewrites Host, and a tunnel does not."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, name, rewrites):
        super().__init__(("127.0.0.1", 0), Passage)
        self.url, self.rewrites, self.target = f"http://{name}:{self.server_address[1]}/", rewrites, None
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Passage(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("localhost", self.server.target)) as onward:
            threading.Thread(target=pour, args=(onward, self.request), daemon=True).start()
            host = f"\r\nHost: localhost:{self.server.target}".encode()
            pour(self.request, onward, host if self.server.rewrites else None)


def pour(source, sink, host=None):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(re.sub(rb"\r\nHost: [^\r]*", host, data) if host else data)
        sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture(scope="module")
def relays():
    with Relay("lab.localhost", rewrites=True) as proxy, Relay("localhost", rewrites=False) as tunnel:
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
