"""Makes the pictures in assets/ by driving the real dashboard in Chromium.

    python scripts/make_assets.py [NAME ...]

It needs the dev extra. The figures in the pictures are measured as it runs, so let it have the machine to itself.
"""

import argparse
import io
from collections.abc import Callable
from pathlib import Path

from PIL import Image, ImageOps

from hierleap_viz.bench.page import driver
from hierleap_viz.bench.page.driver import Visitor

ASSETS = Path(__file__).parents[1] / "assets"
GIF_FRAMES, GIF_WIDTH, GIF_COLOURS = 26, 860, 96
GIF_EVENTS, GIF_MILLISECONDS = 800_000, 130  # from frame to frame, as a time lapse


def dashboard(visitor: Visitor) -> None:
    visitor.page.wait_for_timeout(8000)  # for the rolling plots to fill
    save(visitor, "dashboard.png")
    frames, start = [], visitor.events()
    for number in range(GIF_FRAMES):
        if number == GIF_FRAMES // 2:
            visitor.slider("Leap").press("ArrowRight")
            visitor.slider("Leap").press("ArrowRight")
        while visitor.events() < start + number * GIF_EVENTS:
            visitor.page.wait_for_timeout(20)
        frames.append(screenshot(visitor))
    size = GIF_WIDTH, round(GIF_WIDTH * frames[0].height / frames[0].width)
    frames = [frame.resize(size, Image.Resampling.BOX) for frame in frames]
    palette = frames[-1].quantize(GIF_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(ASSETS / "dashboard.gif", save_all=True, append_images=rest, duration=GIF_MILLISECONDS, loop=0)


def compare(visitor: Visitor) -> None:
    visitor.page.set_viewport_size({"width": 1900, "height": 640})  # for a wide, low picture
    visitor.press("Pause")
    visitor.page.get_by_role("switch", name="Compare with the rate equations").click()
    visitor.load("brusselator-line")
    visitor.until(lambda: visitor.seen("picture.titles.length && picture.up?.range[1] > 45"), driver.PATIENCE)
    visitor.press("Pause")
    wait_for(visitor, "paused")
    visitor.page.mouse.move(200, 20)  # away from every tooltip
    picture = Image.open(io.BytesIO(visitor.page.locator(".stage .sheet > canvas").screenshot())).convert("RGB")
    ImageOps.expand(picture, 12, "white").save(ASSETS / "compare.png", optimize=True)


def cell(visitor: Visitor) -> None:
    def at_a_pole() -> bool:
        along = visitor.counts().sum(axis=(0, 1))
        return bool(visitor.seen("cards[0].charts[0].along.at(-1) > 10") and along[:25].sum() > 0.85 * along.sum())

    visitor.load("min-oscillation")
    visitor.until(at_a_pole, driver.PATIENCE)
    save(visitor, "cell.png")


def tune(visitor: Visitor) -> None:
    visitor.load("wr-line")
    visitor.choose("Method", "hier-leap")
    visitor.open_tab("Tune")
    wait_for(visitor, "mapped at")
    visitor.slider("Leap").press("PageDown")
    visitor.slider("Blocks").press("Home")
    wait_for(visitor, ", 1 block")
    visitor.press("Auto-tune")
    wait_for(visitor, "Applied")
    visitor.page.wait_for_timeout(1500)
    save(visitor, "tune.png")


def anatomy(visitor: Visitor) -> None:
    visitor.open_tab("Anatomy")
    visitor.press("Try the paper's model")
    visitor.until(lambda: sum(visitor.plotted("coarse stage", "u")) > 500, driver.PATIENCE)
    visitor.press("Next accepted")
    visitor.page.wait_for_timeout(1000)
    wait_for(visitor, "✓ Accepted")
    save(visitor, "anatomy.png")


def race(visitor: Visitor) -> None:
    visitor.load("brusselator-line")
    visitor.open_tab("Race")
    visitor.choose("Time each", "1 s")
    visitor.press("Start the race")
    wait_for(visitor, "wins")
    visitor.press("Measure the scaling")
    wait_for(visitor, "Measured.")
    save(visitor, "race.png")


def exactness(visitor: Visitor) -> None:
    visitor.open_tab("Is it exact?")
    wait_for(visitor, "runs done")
    visitor.press("hier-leap-local (biased)")
    wait_for(visitor, "Not exact")
    wait_for(visitor, "runs done")
    save(visitor, "exactness.png")


def wait_for(visitor: Visitor, text: str) -> None:
    visitor.until(visitor.page.get_by_text(text).locator("visible=true").count, driver.PATIENCE)


def screenshot(visitor: Visitor) -> Image.Image:
    return Image.open(io.BytesIO(visitor.page.screenshot())).convert("RGB")


def save(visitor: Visitor, name: str) -> None:
    visitor.page.mouse.move(200, 20)  # away from every tooltip
    visitor.page.mouse.click(200, 20)
    visitor.page.wait_for_timeout(600)
    screenshot(visitor).save(ASSETS / name, optimize=True)


SCENES: dict[str, Callable[[Visitor], None]] = {
    scene.__name__: scene for scene in (compare, dashboard, cell, tune, anatomy, race, exactness)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SCENES)}; all if left out")
    names = parser.parse_args().names or list(SCENES)
    for name in set(names) - SCENES.keys():
        parser.error(f"there is no picture called {name!r}")
    ASSETS.mkdir(exist_ok=True)
    with driver.chromium() as browser:
        for name in names:
            # A server each, as a closed page's engine runs on for a while and would spoil the next one's timings.
            with driver.served(*driver.PANEL_SERVE) as server:
                visitor = Visitor(browser, server.url)
                visitor.wait_until_moving()
                SCENES[name](visitor)
                visitor.close()
            print(f"made {name}")


if __name__ == "__main__":
    main()
