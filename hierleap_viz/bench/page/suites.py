"""Benchmarks of the dashboard, in a real browser on this machine."""

import math
import re
import statistics
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial, wraps
from importlib.util import find_spec
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from hierleap_viz.bench.rows import Check, Note, Options, Row
from hierleap_viz.live.monitors.baselines import BASELINES
from hierleap_viz.models import load
from hierleap_viz.simulation.simulation import Simulation

if TYPE_CHECKING:
    from hierleap_viz.bench.page.driver import Visitor

WORKLOAD, SIDE, METHOD = "williamowski-rossler", 128, "hier-leap"
LARGE_SIDE = 256
FILLING_SECONDS = 45  # until the rolling histories are full
SOAK_SECONDS = 60
VISIT_SECONDS = 30  # between visitors with a run of their own
READINGS = 5  # of the speed card, in one turn of a method
TABS = 10
FOLLOWERS = 30
PACES = {"flat out": ("turing-spots", "End"), "held back by Pace": ("circadian-clock", None)}  # a key on its slider

# Counts the new pictures that the browser has drawn, the longest wait for one, and the events a second.
WATCH = """async (screen, seconds) => {
    const start = performance.now(), readings = []
    let shown = screen.stage.drawn(), frames = 0, last = start, longest = 0
    while (performance.now() - start < 1000 * seconds) {
        await new Promise((done) => setTimeout(done, 15)) // asking for paints would keep the browser painting
        const now = performance.now()
        longest = Math.max(longest, now - last)
        if (screen.stage.drawn() !== shown) [shown, frames, last] = [screen.stage.drawn(), frames + 1, now]
        const events = Number(screen.parts.gauges.clock.match(/([\\d,]+) events/)[1].replaceAll(",", ""))
        if (events !== readings.at(-1)?.events) readings.push({events, at: now})
    }
    const [first, final] = [readings[1] ?? readings[0], readings.at(-1)]
    return [frames / seconds, longest / 1000, 1000 * (final.events - first.events) / (final.at - first.at) || 0]
}"""
# The paints a second, with new data, of the chart that Bokeh paints least often.
CHART_RATE = """async (screen, seconds) => {
    const paints = () => screen.charts.slice(0, 3).map(({plots}) => plots[0].painted.count)
    const start = performance.now(), before = paints()
    await new Promise((done) => setTimeout(done, 1000 * seconds))
    return 1000 * Math.min(...paints().map((count, card) => count - before[card])) / (performance.now() - start)
}"""
# From a key on the leap's slider to the paint of the mark that the engine sends back once it has changed.
TIME_A_KEY = """(screen) => {
    const latest = () => screen.charts[0].plots[0].painted.chart.marks.at(-1)?.label, before = latest()
    window.delay = new Promise((resolve) => addEventListener("keydown", async (key) => {
        while (latest() === before && performance.now() - key.timeStamp < 5000) await new Promise(requestAnimationFrame)
        resolve(performance.now() - key.timeStamp)
    }, {once: true, capture: true}))
}"""


class Watched(NamedTuple):
    frames: float  # a second
    longest_wait: float
    events: float  # a second


def _watch(visitor: "Visitor", seconds: float) -> Watched:
    return Watched(*visitor.page.locator(".screen").evaluate(WATCH, seconds))


def _in_chromium(suite: Callable[[Options, Any], Iterator[Row]]) -> Callable[[Options], Iterator[Row]]:
    @wraps(suite)
    def run(options: Options) -> Iterator[Row]:
        if not (find_spec("playwright") and find_spec("psutil")):
            yield Note("Not measured: it needs Playwright and psutil, which the dev extra installs.")
            return
        from hierleap_viz.bench.page import driver

        if driver.find_chromium() is None:
            yield Note("Not measured: there is no chromium on PATH.")
            return
        with driver.chromium() as browser:
            yield from suite(options, browser)

    return run


@_in_chromium
def start(options: Options, browser: Any) -> Iterator[Row]:
    """From the command to moving pictures, in a browser that is already open but has cached nothing."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {"NUMBA_CACHE_DIR": cache}
        yield Check("first start, with no kernels compiled", _time_start(browser, environment), "s", at_most=25)
        later = statistics.median(_time_start(browser, environment) for _ in range(min(options.rounds, 3)))
    yield Check("later starts", later, "s", at_most=4)


@_in_chromium
def dashboard(options: Options, browser: Any) -> Iterator[Row]:
    """The page on the paper's model at 128 × 128 unless it says otherwise, with the browser on the same machine."""
    from hierleap_viz.bench.page import driver

    seconds = 3 * options.length
    headless = Simulation(load(WORKLOAD).with_grid((SIDE, SIDE)), METHOD, seed=1, threads=1)
    shares, delays = [], []
    with driver.served(*driver.COMMAND) as server:
        visitor = _open_workload(driver.Visitor(browser, server.url))
        visitor.choose("Threads", "1")
        visitor.until(lambda: not visitor.page.get_by_text("not yet measured").count(), driver.PATIENCE)
        for _ in range(options.rounds):
            events = _watch(visitor, seconds).events
            visitor.press("Pause")
            visitor.page.get_by_text("paused").wait_for()
            visitor.page.wait_for_timeout(300)
            headless.advance(events=max(0, visitor.events() - headless.stats.events - round(events * seconds)))
            before = headless.stats  # at the stage of the run that was watched, as the speed changes along it
            headless.advance(events=1 + round(events * seconds))
            alone = headless.stats - before
            shares.append(events / (alone.events / alone.seconds))
            visitor.press("Run")
            visitor.page.mouse.move(700, 20)  # no tooltip
            visitor.page.wait_for_timeout(500)
        for turn in range(2 * options.rounds):
            visitor.slider("Leap").focus()
            visitor.page.locator(".screen").evaluate(TIME_A_KEY)
            visitor.page.keyboard.press("ArrowLeft" if turn % 2 else "ArrowRight")
            delays.append(visitor.page.evaluate("window.delay"))
            visitor.page.wait_for_timeout(330)
        _resize(visitor, LARGE_SIDE)
        frames = statistics.median(_watch(visitor, seconds / 2).frames for _ in range(options.rounds))
        visitor.page.locator(".zoom").get_by_label("Zoom in").click(click_count=4)
        zoomed = _watch(visitor, seconds).frames
        screen = visitor.page.locator(".screen")
        charts = statistics.median(screen.evaluate(CHART_RATE, seconds / 2) for _ in range(options.rounds))
        visitor.load("min-oscillation")
        visitor.wait_until_moving()
        visitor.page.wait_for_timeout(2000)
        turning = _watch(visitor, seconds).frames
    yield Check(f"frames a second at {LARGE_SIDE} × {LARGE_SIDE}", frames, "/s", at_least=15)
    yield Check(f"frames a second at {LARGE_SIDE} × {LARGE_SIDE}, zoomed in", zoomed, "/s", at_least=12)
    yield Check("paints a second of the slowest chart meanwhile", charts, "/s", at_least=4)
    yield Check("frames a second of min-oscillation in 3D", turning, "/s", at_least=10)
    yield Check("from moving the leap to its mark on the plots", statistics.median(delays), "ms", at_most=200)
    baseline = f"{METHOD} without a page, also on one thread"
    yield Check("events a second of wall time", statistics.median(shares), "×", baseline, at_least=0.85)


@_in_chromium
def tabs(options: Options, browser: Any) -> Iterator[Row]:
    """Ten pages at once on the opening preset, all drawn on this machine."""
    from hierleap_viz.bench.page import driver

    with driver.served(*driver.COMMAND) as server:
        visitors = []
        for _ in range(TABS):
            visitors.append(driver.Visitor(browser, server.url))
            visitors[-1].wait_until_moving()
            visitors[-1].slider("Leap").wait_for()  # the page is whole
            visitors[-1].press("Pause")  # or each would slow the loading of the next
        for visitor in visitors:
            visitor.press("Run")
        before = [visitor.events() for visitor in visitors]
        visitors[0].page.wait_for_timeout(8000 * options.length)
        advancing = sum(visitor.events() > events for visitor, events in zip(visitors, before, strict=True))
    yield Check("pages that advance", advancing, "pages", at_least=TABS)


@_in_chromium
def baselines(options: Options, browser: Any) -> Iterator[Row]:
    """The speed of a baseline while it runs, against that which the page gives it while the other runs."""
    from hierleap_viz.bench.page import driver

    for name, (preset, pace) in PACES.items():
        with driver.served(*driver.COMMAND, preset) as server:
            visitor = driver.Visitor(browser, server.url)
            visitor.wait_until_moving()
            if pace:
                visitor.slider("Pace").press(pace)
            # The two take turns, as their ratio drifts with the state and with the machine.
            products = [
                math.prod(_typical_speed_up(visitor, *pair, options.length) for pair in (BASELINES, BASELINES[::-1]))
                for _ in range(options.rounds)
            ]
            visitor.close()
        claim = f"{preset}, {name}: direct against fast-ssa, times fast-ssa against direct"
        yield Check(claim, statistics.median(products), "×", "itself", 0.8, 1.25)


def _typical_speed_up(visitor: "Visitor", method: str, baseline: str, seconds: float) -> float:
    from hierleap_viz.bench.page import driver

    visitor.choose("Method", method)
    ratios = []
    for _ in range(READINGS):
        visitor.page.wait_for_timeout(1000 * seconds)
        ratios.append(visitor.until(partial(_speed_up, visitor, method, baseline), driver.PATIENCE))
    return statistics.median(ratios)


def _speed_up(visitor: "Visitor", method: str, baseline: str) -> float:
    tiles = rf'events/s, {method}<.*<b>([\d.,e-]+)×</b> <div class="help">the speed of {baseline}'
    found = re.search(tiles, visitor.seen("cards[0].head"))
    return float(found[1].replace(",", "")) if found else 0.0


@_in_chromium
def followers(options: Options, browser: Any) -> Iterator[Row]:
    """A teacher's page on the opening preset, and thirty light clients that follow it, all on this machine."""
    from hierleap_viz.bench.page import driver
    from hierleap_viz.bench.page.audience import audience

    seconds = 8 * options.length
    with driver.served(*driver.COMMAND) as server:
        teacher = driver.Visitor(browser, server.url)
        teacher.wait_until_moving()
        with audience(teacher.invite(), FOLLOWERS) as seats:
            teacher.page.wait_for_timeout(1000)
            before, started = [seat.pictures for seat in seats], perf_counter()
            frames = _watch(teacher, seconds).frames
            least = min(seat.pictures - had for seat, had in zip(seats, before, strict=True)) / (
                perf_counter() - started
            )
    yield Check(f"frames a second of the slowest of {FOLLOWERS} followers", least, "/s", at_least=5)
    yield Check("frames a second of the teacher meanwhile", frames, "/s", at_least=10)


@_in_chromium
def soak(options: Options, browser: Any) -> Iterator[Row]:
    """A minute of a class, in which thirty followers join, leave and drop out; --effort 30 makes it half an hour.

    Twice a minute a further visitor opens a page with a run of its own, and closes it again.
    """
    import psutil

    from hierleap_viz.bench.page import driver
    from hierleap_viz.bench.page.audience import audience

    rounds = math.ceil(SOAK_SECONDS * options.length / VISIT_SECONDS)
    with driver.served(*driver.COMMAND) as server:
        teacher = driver.Visitor(browser, server.url)
        teacher.wait_until_moving()
        process, tools = psutil.Process(server.process.pid), teacher.page.context.new_cdp_session(teacher.page)

        def one_round() -> tuple[float, float, float]:
            """The teacher's longest wait, and then the megabytes of the server and of the browser's heap."""
            teacher.page.locator(".screen").evaluate(f"(one) => {{ window.watched = ({WATCH})(one, {VISIT_SECONDS}) }}")
            guest = driver.Visitor(browser, server.url)
            guest.wait_until_moving()
            guest.close()
            wait = Watched(*teacher.page.evaluate("window.watched")).longest_wait
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            return wait, process.memory_info().rss / 1e6, (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6

        with audience(teacher.invite(), FOLLOWERS, restless=True) as seats:
            filled = [one_round() for _ in range(math.ceil(FILLING_SECONDS / VISIT_SECONDS))][-1]
            waits, *memories = zip(filled, *(one_round() for _ in range(rounds)), strict=True)
        faults = server.log.read_text().count("Traceback")
    seconds = rounds * VISIT_SECONDS
    yield Note(f"{sum(seat.visits for seat in seats):,} visits by followers, and {rounds + 2} with a run of their own.")
    yield Check("longest wait of the teacher for a frame", max(waits), "s", at_most=1)
    yield Check("longest wait of a follower", max(seat.longest_wait for seat in seats), "s", at_most=1)
    yield Check("tracebacks in the server's log", faults, "", at_most=0)
    yield Check("memory of the server", memories[0][-1], "MB", at_most=500)
    for place, memory in zip(("server", "browser's heap"), memories, strict=True):
        # A fixed allowance for the allocator's moods, and under half a megabyte a minute.
        yield Check(
            f"growth of the {place} over {seconds:g} s", memory[-1] - memory[0], "MB", at_most=5 + seconds / 120
        )


def _time_start(browser: Any, environment: Mapping[str, str]) -> float:
    from hierleap_viz.bench.page import driver

    visitor = driver.Visitor(browser, "about:blank")
    started = perf_counter()
    with driver.served(*driver.COMMAND, environment=environment) as server:
        visitor.page.goto(server.url)
        visitor.wait_until_moving()
        seconds = perf_counter() - started
        visitor.close()
    return seconds


def _open_workload(visitor: "Visitor") -> "Visitor":
    visitor.wait_until_moving()
    visitor.load(WORKLOAD)
    _resize(visitor, SIDE)
    visitor.choose("Method", METHOD)
    return visitor


def _resize(visitor: "Visitor", side: int) -> None:
    visitor.choose("Grid", f"{side} × {side}")
    visitor.until(lambda: visitor.seen("layout.size") == [side, side])
    visitor.wait_until_moving()
