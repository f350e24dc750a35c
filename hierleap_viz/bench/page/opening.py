"""How long each tab takes to open for the first time."""

import statistics
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from hierleap_viz.bench.page.suites import _in_chromium
from hierleap_viz.bench.rows import Check, Options, Row

if TYPE_CHECKING:
    from hierleap_viz.bench.page.driver import Visitor

# With the words that come last, and the number of figures, on the opening preset.
WHOLE = {
    "Gallery": ("Turing spots", 0),
    "Tune": ("Measured cost", 2),
    "Race": ("Scaling", 8),
    "Anatomy": ("6. Fine test", 6),
    "Is it exact?": ("Verdict", 3),
    "Lessons": ("Predict", 0),
    "Model": ("Edit the model", 0),
    "Share": ("Downloads", 0),
}
# From the next click to the first paint without the old tab, and to the first with all of the new one.
TIME_A_CLICK = """([words, figures]) => {
    const places = [...Bokeh.index.all_views()].filter((view) => view.model.css_classes?.includes("tab"))
    const shown = () => places.find((place) => place.el.checkVisibility()), old = shown()
    const isWhole = (views = [...shown().views.all_views()]) =>
        views.some((view) => view.el?.shadowRoot?.lastElementChild?.textContent.includes(words)) &&
        views.filter((view) => view.frame && view.el.checkVisibility() && view.has_finished()).length >= figures
    const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    window.delays = new Promise((resolve) => addEventListener("click", async ({timeStamp}) => {
        do await painted(); while ([old, undefined].includes(shown()))
        const answered = performance.now() - timeStamp
        while (!isWhole() && performance.now() - timeStamp < 30000) await new Promise((done) => setTimeout(done, 40))
        await painted()
        resolve([answered, performance.now() - timeStamp])
    }, {once: true, capture: true}))
}"""


def time_opening(visitor: "Visitor", title: str) -> tuple[float, float]:
    """Milliseconds from the click to its answer, and to the whole tab."""
    visitor.page.evaluate(TIME_A_CLICK, list(WHOLE[title]))
    visitor.open_tab(title)
    answered, whole = visitor.page.evaluate("window.delays")
    return answered, whole


@_in_chromium
def opening(options: Options, browser: Any) -> Iterator[Row]:
    """The first click on each tab in turn, on a new server and the opening preset. The slowest tab counts."""
    from hierleap_viz.bench.page import driver

    delays: dict[str, list[tuple[float, float]]] = {title: [] for title in WHOLE}
    for _ in range(min(options.rounds, 3)):
        with driver.served(*driver.COMMAND) as server:
            visitor = driver.Visitor(browser, server.url)
            visitor.wait_until_moving()
            visitor.slider("Leap").wait_for()
            for title in WHOLE:
                visitor.page.wait_for_timeout(1000)
                delays[title].append(time_opening(visitor, title))
            visitor.close()
    for stage, (words, most) in enumerate((("the answer on screen", 0.2), ("the whole tab", 2))):
        medians = {title: statistics.median(pair[stage] for pair in pairs) for title, pairs in delays.items()}
        slowest = max(medians, key=medians.__getitem__)
        yield Check(f"from a first click to {words}, at worst ({slowest})", medians[slowest] / 1000, "s", at_most=most)
