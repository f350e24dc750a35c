"""What `panel serve` answers under its options, from its first request on."""

import contextlib
import http.client
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import psutil
import pytest


def get(server, path, host=None, **headers):
    own = urlsplit(server.url).netloc
    with contextlib.closing(http.client.HTTPConnection(own)) as connection:
        connection.request("GET", path, headers={"Host": host or own, **headers})
        answer = connection.getresponse()
        return answer.status, answer.getheader("Location") or answer.read().decode()


def test_a_wrong_name_is_refused_at_once_a_wrong_model_is_text_and_other_apps_are_left_alone(driver, tmp_path):
    (other := tmp_path / "other.py").write_text("import panel as pn\npn.panel('Hello').servable()")
    with driver.served(*driver.PANEL_SERVE[:4], other, "--address", "localhost", "--args", "<b>") as server:
        for path in ("/dashboard", "/dashboard", "/dashboard/ws", "/follow/key"):
            status, text = get(server, path, "lab.example:81")
            assert status == 403 and "--allow-websocket-origin lab.example:81" in text and "<script" not in text
        assert get(server, "/other", "lab.example:81")[0] == 200
        assert get(server, "/dashboard/?theme=dark") == (302, "../dashboard?theme=dark")
        text = get(server, "/dashboard")[1]
        assert "unknown preset or file" in text and "&lt;b&gt;" in text and "<b>" not in text
        assert server.log.read_text().count("error: unknown preset or file") == 1
        assert "Traceback" not in server.log.read_text()


def test_the_plugin_guards_before_any_visit_and_followers_must_log_in(driver):
    flags = ("--plugins", "hierleap_viz.dashboard", "--basic-auth", "word", "--cookie-secret", "s", "--prefix", "/lab")
    with driver.served(*driver.PANEL_SERVE, *flags) as server:
        assert get(server, "/lab/login", "lab.example")[0] == 403
        assert get(server, "/lab/follow/key") == (302, "../login?next=%2Flab%2Ffollow%2Fkey")
        assert get(server, "/lab/follow/key/frames")[0] == 403  # with no login asked, 400: it is no socket


@pytest.mark.skipif(sys.platform == "win32", reason="has no --num-procs")
def test_after_one_visit_every_process_has_the_widgets_scripts(driver):
    with driver.served(*driver.PANEL_SERVE, "--num-procs", "2", "--args", "--help") as server:
        try:
            assert get(server, "/dashboard")[0] == 200
            with ThreadPoolExecutor(8) as browsers:
                paths = ["/static/extensions/panel-material-ui/material-icons.css"] * 100
                assert set(browsers.map(lambda path: get(server, path)[0], paths)) == {200}
            assert "Following needs one process" in server.log.read_text()
            assert get(server, "/follow/key")[0] == 404
        finally:
            for process in psutil.Process(server.process.pid).children():
                process.terminate()
