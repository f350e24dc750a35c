"""Many pages on one server, started by the command."""

import signal
import urllib.request

from hierleap_viz.live.worker import cores

TABS = 10


def test_ten_pages_are_independent_one_more_waits_its_turn_and_ctrl_c_exits(driver, browser, expect, tmp_path):
    model = tmp_path / "small.toml"
    model.write_text(
        'reactions = ["A <-> B @ 1, 1"]\n[species]\nA = { initial = 5000, hop = 1 }\nB = 0\n'
        "[grid]\nshape = [24, 24]\n[suggested]\npace = 0.02\nblocks = 16"
    )
    # Each engine is given two threads, and `workqueue` aborts the process if two use its threads at once.
    environment = {"NUMBA_THREADING_LAYER": "workqueue", "HIERLEAP_MAX_ENGINES": str(TABS)}
    with driver.served(*driver.COMMAND, str(model), environment=environment) as server:
        for _ in range(3):  # a mere request starts no engine, or there would be no room for ten
            urllib.request.urlopen(server.url).close()
        visitors = []
        try:
            for _ in range(TABS):
                visitors.append(driver.Visitor(browser, server.url))
                visitors[-1].wait_until_moving()
                visitors[-1].choose("Threads", str(min(2, cores())))
            first, *others = visitors
            first.press("Pause")
            expect(first.page.get_by_role("timer")).to_contain_text("paused")
            for visitor in others:
                visitor.wait_until_moving()
            held = first.events()

            visitors.append(late := driver.Visitor(browser, server.url))
            expect(late.page.get_by_text("its limit of 10 simulations")).to_be_visible()
            assert first.events() == held
            for visitor in visitors[1:TABS]:
                visitor.close()
            late.wait_until_moving()

            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) == 0
            assert "Traceback" not in server.log.read_text()
        finally:
            for visitor in visitors:
                visitor.close()
