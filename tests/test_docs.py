"""Every example in the README and under docs/ works, and every link leads somewhere."""

import re
import shlex
import shutil
import textwrap
from contextlib import ExitStack, closing
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import hierleap_viz as hl
from hierleap_viz.commands import cli
from hierleap_viz.lessons.reading import read_shelf
from hierleap_viz.models import preset_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GALLERY = sorted(page for page in (ROOT / "docs" / "gallery").glob("*.md") if page.stem != "index")
FENCE = re.compile(
    r"^(?P<indent> *)(?P<fence>`{3,})(?P<language>\w*).*\n(?P<body>(?s:.*?))^(?P=indent)(?P=fence)$", re.M
)
SHELLS = ("sh", "bash", "shell", "console")
QUICK_COMMANDS = ("run", "solve", "plot", "convert")  # the others serve or take minutes, and are only parsed


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in FENCE.finditer(text):
        yield match["language"], textwrap.dedent(match["body"]), text.count("\n", 0, match.start("body"))


def commands(script):
    """The arguments of each call of the command, however it is reached."""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        call = None
        for word in [*words, ";"]:
            if call is not None and word[0] in ";&|<>":
                yield call
                call = None
            elif call is not None:
                call.append(word)
            elif re.fullmatch(r"([\w.]+/(bin|Scripts)/)?hierleap-viz", word) and not re.search(
                r"\b(cd|install) ", line
            ):
                call = []


def run_briefly(model):
    scout = hl.Simulation(model, seed=1, threads=1)
    scout.advance(until=100, events=20_000)
    hl.simulate(model, [scout.time / 2, scout.time] if scout.time else [0], seed=1, threads=1)


def run_page(page):
    """Top to bottom in one namespace. A model block whose first line is `# NAME.toml` is saved under that name."""
    namespace = {"__name__": "__main__"}
    for language, body, line in blocks(page):
        where = f"{page.name}, line {line + 1}"
        if language == "python":
            exec(compile("\n" * line + body, str(page), "exec"), namespace)
        elif language == "toml":
            run_briefly(hl.loads(body))
        elif language in SHELLS:
            for argv in commands(body):
                try:
                    if argv and argv[0] in QUICK_COMMANDS:
                        assert cli.main(argv) == 0, where
                    else:
                        cli.parse(argv)
                except SystemExit as stop:
                    assert not stop.code, where
        if language not in (*SHELLS, "python") and (name := re.match(r"(?:#|//) ([\w-]+\.\w+)\n", body)):
            Path(name[1]).write_text(body, encoding="utf-8")


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    with ExitStack() as runs:  # an app's run ends with its page, and here there is none
        explore = hl.explore
        monkeypatch.setattr(hl, "explore", lambda *args, **given: runs.enter_context(closing(explore(*args, **given))))
        yield


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", preset_names())
def test_no_preset_warns(name):
    model = hl.load(name)
    assert not model.warnings
    run_briefly(model)


@pytest.mark.filterwarnings("error::UserWarning")
def test_no_lesson_warns():
    models = {one.model for lesson in read_shelf().lessons for one in lesson.experiments} - {None}
    assert len(models) > 8
    for model in models:
        assert not model.warnings
        run_briefly(model)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_work_with_no_warning(page, in_empty_folder):
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", "examples")
    run_page(page)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("command", [None, *cli.COMMANDS])
def test_the_examples_in_the_help_work(command, in_empty_folder):
    examples = re.findall(r"^  hierleap-viz .*\n", cli.parser_for(command).description, re.M)
    assert examples
    (page := Path("help.md")).write_text(f"```sh\n{''.join(examples)}```\n")
    run_page(page)


@pytest.mark.parametrize(
    ("language", "body", "error"),
    [
        ("python", "import hierleap_viz as hl\nhl.load('nothing')", hl.ModelError),
        ("toml", "reactions = ['A -> @ 1']", hl.ModelError),
        ("toml", "species.A = 0.2", UserWarning),
        ("sh", "hierleap-viz run nothing --until 1 \\\n  --out r.nc", AssertionError),
        ("sh", "make && .venv/bin/hierleap-viz bench --papers > log  # it's wrong", AssertionError),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_broken_example_is_caught(language, body, error, in_empty_folder):
    (page := Path("page.md")).write_text(textwrap.indent(f"Text.\n```{language}\n{body}\n```\n", "  "))
    with pytest.raises(error):
        run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    def anchors(file):
        titles = re.findall(r"^#+ (.*)", FENCE.sub("", file.read_text(encoding="utf-8")), re.M)
        names = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        return {name + f"-{names[:at].count(name)}" * (name in names[:at]) for at, name in enumerate(names)}

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    assert [(file.name, at) for file, at in targets if not file.exists() or (at and at not in anchors(file))] == []


@pytest.mark.parametrize("page", GALLERY, ids=lambda page: page.stem)
def test_a_gallery_page_asks_a_question_and_checks_its_answer(page):
    text = page.read_text(encoding="utf-8")
    [(language, code, _)] = blocks(page)
    assert text.splitlines()[0].endswith("?") and f"/{page.stem}.png)" in text
    assert language == "python" and re.search(r"^ *assert ", code, re.M)
    assert "hierleap_viz." not in code and set(re.findall(r"\bhl\.(\w+)", code)) <= set(hl.__all__)
    assert f"/{page.stem}-small.png)]({page.name})" in page.with_name("index.md").read_text(encoding="utf-8")
