"""The benchmark of a class in which all take their own copy at once."""

from collections.abc import Iterator
from time import perf_counter
from typing import TYPE_CHECKING, Any

from hierleap_viz.bench.page.suites import FOLLOWERS, _in_chromium, _watch
from hierleap_viz.bench.rows import Check, Note, Options, Row

if TYPE_CHECKING:
    from hierleap_viz.bench.page.driver import Visitor

MOST_SECONDS = 120
SETTLING_MS = 2000  # in which the teacher's own browser builds its charts
LEAVING_SECONDS = 22  # until closed pages have been cleared away
# From the space bar to the clock saying that the run has paused, or goes again.
TIME_A_PAUSE = """(screen) => {
    const paused = () => screen.parts.gauges.clock.includes("paused"), before = paused()
    window.delay = new Promise((resolve) => addEventListener("keydown", async (key) => {
        while (paused() === before && performance.now() - key.timeStamp < 30000)
            await new Promise((done) => setTimeout(done, 10))
        resolve((performance.now() - key.timeStamp) / 1000)
    }, {once: true, capture: true}))
}"""


@_in_chromium
def copies(options: Options, browser: Any) -> Iterator[Row]:
    """Thirty light clients take a copy within 2 s, work with it, and leave at once. All run on this machine."""
    import bokeh
    import psutil

    from hierleap_viz.bench.page import driver
    from hierleap_viz.bench.page.students import LAST_PIECE, students

    yield Note(f"With Bokeh {bokeh.__version__}.")
    for lining_up, way in ((True, "by the button"), (False, "by the link, in new tabs")):
        with driver.served(*driver.COMMAND) as server:
            teacher = driver.Visitor(browser, server.url)
            teacher.wait_until_moving()
            link = teacher.invite()
            teacher.page.get_by_text(LAST_PIECE).wait_for()
            teacher.page.wait_for_timeout(SETTLING_MS)
            teacher.page.evaluate("document.activeElement.blur()")  # so that the space bar is the page's
            waits, delays = [], []
            with students(link, server.url, FOLLOWERS, lining_up) as group:
                deadline = perf_counter() + MOST_SECONDS
                while max(max(one.moving, one.whole) for one in group) > MOST_SECONDS and perf_counter() < deadline:
                    waits.append(_watch(teacher, 3).longest_wait)
                    delays += [_time_a_pause(teacher), _time_a_pause(teacher)]
                before, started = [one.frames for one in group], perf_counter()
                working = _watch(teacher, 5 * options.length)
                frames = min(one.frames - had for one, had in zip(group, before, strict=True)) / (
                    perf_counter() - started
                )
                memory = psutil.Process(server.process.pid).memory_info().rss / 1e6
            leaving = _watch(teacher, LEAVING_SECONDS) if lining_up else None
            teacher.close()
            faults = server.log.read_text().count("Traceback")
        yield Check(f"{way}: until all {FOLLOWERS} copies move", max(one.moving for one in group), "s", at_most=30)
        yield Check(f"{way}: until all have every control", max(one.whole for one in group), "s", at_most=30)
        yield Check(f"{way}: the teacher's longest wait for a frame", max(*waits, working.longest_wait), "s", at_most=1)
        yield Check(f"{way}: the teacher's longest wait for Pause or Run", max(delays), "s", at_most=1)
        yield Check(f"{way}: tracebacks in the server's log", faults, "", at_most=0)
        if leaving:
            yield Check("frames a second of the teacher, beside the copies", working.frames, "/s", at_least=10)
            yield Check("frames a second of the slowest copy", frames, "/s")
            yield Check("memory of the server", memory, "MB")
            yield Check("the teacher's longest wait as all leave", leaving.longest_wait, "s", at_most=1)


def _time_a_pause(teacher: "Visitor") -> float:
    teacher.page.locator(".screen").evaluate(TIME_A_PAUSE)
    teacher.page.keyboard.press(" ")
    return float(teacher.page.evaluate("window.delay"))
