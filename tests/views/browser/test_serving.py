"""Several pages on one server, started by the command."""

import signal
import urllib.request
from concurrent.futures import ThreadPoolExecutor

# The command, but it lingers wherever a widget unlocks its constant parameters, so that pages meet there if they can.
LINGERING = """
import contextlib, runpy, time, param.parameterized
unlock = param.parameterized.edit_constant

@contextlib.contextmanager
def linger(owner):
    with unlock(owner):
        time.sleep(0.003)
        yield

param.parameterized.edit_constant = linger
runpy.run_module("hierleap_viz", run_name="__main__")
"""


def test_pages_are_independent_one_too_many_waits_its_turn_and_ctrl_c_exits(driver, browser, expect):
    environment = {"HIERLEAP_MAX_ENGINES": "2"}
    with driver.served(*driver.COMMAND, "calibayes-2-01", environment=environment) as server:
        urllib.request.urlopen(server.url).close()  # a mere request starts no engine, or there would be no room for two
        visitors = []
        try:
            for _ in range(2):
                visitors.append(driver.Visitor(browser, server.url))
                visitors[-1].wait_until_moving()
            first, second = visitors
            first.press("Pause")
            expect(first.page.get_by_role("timer")).to_contain_text("paused")

            visitors.append(third := driver.Visitor(browser, server.url))
            expect(third.page.get_by_text("its limit of 2 simulations")).to_be_visible()
            held = first.events()
            second.wait_until_moving()
            second.close()
            third.wait_until_moving()
            assert first.events() == held

            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) == 0
            assert "Traceback" not in server.log.read_text(), server.log.read_text()
            expect(third.page.get_by_text("The connection to the server is lost")).to_be_in_viewport()
        finally:
            for visitor in visitors:
                visitor.close()


def test_pages_that_are_asked_for_at_once_are_all_built(driver):
    def status(url):
        with urllib.request.urlopen(url) as answer:
            return answer.status

    with driver.served("-c", LINGERING, "--no-browser") as server, ThreadPoolExecutor(12) as visitors:
        statuses = list(visitors.map(status, [server.url] * 12))
        assert "Traceback" not in server.log.read_text(), server.log.read_text()
    assert statuses == [200] * 12
