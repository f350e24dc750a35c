"""Damaged links and lessons may raise nothing but ValueError. For a longer search: python THIS_FILE links 20000"""

import base64
import json
import random
import re
import subprocess
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import pytest

MOST_BYTES, MOST_SECONDS = 3 * 2**30, 10  # of address space; and of the processor, for one input
ODD = [None, True, -1, 0, 7, 10**30, 10**400, 0.5, 1e308, float("nan"), "", "3D", "é\0", "\ud800", "<b>", {}, {"a": 1}]
ODD += [[], [0], [2, 2], [-1, 10**30], ["A", 1], [[]], ["x"] * 1000]
WORDS = ["0", "-1", "1e308", "nan", "1e-9", "99999", "9" * 400, '""', '"1 pm"', '"5 m"', '"x"', "true", "[]", "{}"]
WORDS += ["[[1]]", "[1, 1, 1, 1]", "[3000, 3000, 3000]", '"../../a.toml"', '"a\\u0000.toml"', "[" * 2000, "1979-05-27"]
WORDS += [f'"{"a" * 5000}.toml"', '{ "a b" = 1 }']


def damaged(text, chance):
    values = list(re.finditer(r'(?<== )(".*?"|\[.*?\]|[\w.+-]+)', text))
    if chance.random() < 0.8:
        start, end = chance.choice(values).span()
        return text[:start] + chance.choice([*WORDS, chance.choice(values)[0]]) + text[end:]
    start = chance.randrange(len(text))
    return text[:start] + chance.choice(["", "\n", '"', "[", "=", text[-start:]]) + text[start + chance.randrange(9) :]


def links(chance):
    import hierleap_viz as hl
    from hierleap_viz.live.admission.limits import Limits
    from hierleap_viz.sharing import links
    from hierleap_viz.views.store import Store
    from hierleap_viz.views.watch.feed import Feed

    store = Store(limits=Limits(cells=20_000))
    models = hl.load("turing-spots").with_grid((4, 4)), hl.load("min-oscillation").with_spacing("250 nm")

    def attempt():
        content = {"version": 1, "model": chance.choice(models).to_toml(), "settings": {}, "look": {}}
        way = chance.randrange(5)
        if way == 0:
            content["model"] = damaged(content["model"], chance)
        elif way == 1:
            content[chance.choice(list(content))] = chance.choice(ODD)
        elif way < 4:
            name = chance.choice(sorted(links.SETTINGS | links.LOOK))
            content["look" if name in links.LOOK else "settings"][name] = chance.choice(ODD)
        text = base64.urlsafe_b64encode(zlib.compress(json.dumps(content).encode())).decode()
        if way == 4:
            place = chance.randrange(len(text))
            text = text[:place] + chance.choice(["", "A", "%", "é"]) + text[place + chance.choice([0, 1, 10**6]) :]
        model, settings = links.decode(links.PREFIX + text, store.limits)
        store.load(model, **settings)
        return store.one(Feed).parts  # what has been let in must be fit to draw

    return attempt


def lessons(chance):
    from hierleap_viz.lessons.reading import BUILT_IN, read_lesson

    texts = [path.read_text(encoding="utf-8") for path in sorted(BUILT_IN.glob("*.toml"))]
    texts = ["[[experiment]]".join(text.split("[[experiment]]")[::3]).replace("100 nm", "250 nm") for text in texts]
    texts = [text for text in texts if "[[experiment]]" in text]

    def attempt():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "a.lesson.toml").write_text(damaged(chance.choice(texts), chance), encoding="utf-8")
            read_lesson(path)

    return attempt


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
@pytest.mark.parametrize("kind", ["links", "lessons"])
def test_only_value_errors_come_out(kind):
    done = subprocess.run([sys.executable, __file__, kind, "250"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert 25 < int(done.stdout) < 225  # so many were refused


if __name__ == "__main__":
    import resource
    import signal

    sys.path.insert(0, str(Path(__file__).parents[2]))
    warnings.simplefilter("ignore")
    attempt, refused = {"links": links, "lessons": lessons}[sys.argv[1]](random.Random(1)), 0
    resource.setrlimit(
        resource.RLIMIT_AS,
        (int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MOST_BYTES,) * 2,
    )
    for _ in range(int(sys.argv[2])):
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)  # ends the process
        try:
            then = attempt()
        except ValueError:
            refused += 1
        else:
            then and then()
    print(refused)
