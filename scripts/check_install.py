"""Install the project as a stranger would, into a new environment outside the checkout, and use it from there.

    python scripts/check_install.py [REQUIREMENT] [--python PYTHON] [--resolve-only]

It is installed from a wheel, and then from REQUIREMENT: anything that pip takes, by default a git URL of a copy of
this folder. Meanwhile the dependencies are resolved to wheels alone for each platform, which is all that can be
checked of the other platforms from here.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hierleap_viz.bench.page.driver import Visitor, chromium, served

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.14")  # the oldest and the newest that docs/start/install.md names
OPTIONAL = {"antimony", "pymetis"}
PLATFORMS = {  # by uv's names, with the optional libraries that each must get
    "x86_64-pc-windows-msvc": {"antimony"},
    "aarch64-apple-darwin": OPTIONAL,
    "x86_64-manylinux_2_28": OPTIONAL,
    "aarch64-manylinux_2_28": set(),
}
CHECK_RESULT = """
import hierleap_viz as hl, sys
assert hl.__file__.startswith(sys.prefix), hl.__file__
assert hl.open_result("result.nc").attrs["events"] > 10**6
"""


def run(*command: str | Path, cwd: Path | None = None) -> None:
    subprocess.run(command, check=True, cwd=cwd)


def resolve(platform: str, python: str) -> str:
    """By uv, since pip judges environment markers by the machine that it runs on."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(ROOT / "pyproject.toml"), "--extra", "notebook"]
    command += ["--quiet", "--no-header", "--no-annotate", "--only-binary", ":all:", "--python", sys.executable]
    command += ["--python-platform", platform, "--python-version", python]
    pins = subprocess.check_output(command, text=True, env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"})
    names = {pin.partition("==")[0] for pin in pins.splitlines()}
    assert names & OPTIONAL == PLATFORMS[platform], (platform, python, names & OPTIONAL)
    return f"{platform}, Python {python}: {len(names)} wheels"


def committed_copy(source: Path) -> Path:
    """With the changes that are not committed here yet, and without an earlier build's files."""
    left_out = shutil.ignore_patterns("node_modules", ".*", "build", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=left_out)
    shutil.copy(ROOT / ".gitignore", source)
    git = ("git", "-c", "user.name=check", "-c", "user.email=check@localhost", "-c", "commit.gpgsign=false")
    for command in ("init --quiet --initial-branch main", "add --all", "commit --quiet --message Copy"):
        run(*git, *command.split(), cwd=source)
    return source


def package_files(package: Path) -> set[Path]:
    files = (file for file in package.rglob("*") if file.is_file() and file.suffix != ".pyc")
    return {file.relative_to(package) for file in files if not file.name.startswith(".")}


def install_and_use(folder: Path, python: str, requirement: str | None) -> None:
    environment, source = folder / "environment", committed_copy(folder / "source")
    tools = environment / ("Scripts" if sys.platform == "win32" else "bin")
    os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
    run(python, "-m", "venv", environment)
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, source)
    wheel, from_git = next(folder.glob("*.whl")), requirement or f"git+{source.as_uri()}"
    for wanted in (("--only-binary", ":all:", wheel, "nbclient", "ipykernel"), (from_git,)):
        run(tools / "pip", "install", "--quiet", "--no-compile", *wanted)
        installed = next(environment.glob("[Ll]ib/**/site-packages/hierleap_viz"))
        missing = package_files(source / "hierleap_viz") - package_files(installed)
        assert not missing or (requirement and from_git in wanted), f"not installed: {missing}"
        run(tools / "hierleap-viz", "run", "wr-line", "--until", "0.001", "--out", "result.nc", "--overwrite")
        run(tools / "python", "-c", CHECK_RESULT)
        if wheel in wanted:
            run(tools / "pip", "uninstall", "--quiet", "--yes", "hierleap-viz")

    run(tools / "jupyter-execute", shutil.copy(ROOT / "examples" / "explore.ipynb", folder))
    with chromium() as browser, served("--no-browser", program=tools / "hierleap-viz") as server:
        visitor = Visitor(browser, server.url)
        visitor.wait_until_moving()
        visitor.open_tab("Lessons")
        visitor.page.get_by_text("Why SSA is slow").first.wait_for()
        assert not visitor.errors, visitor.errors
        assert "Traceback" not in server.log.read_text(), server.log.read_text()
    print("The command, the notebook and the dashboard work from a new installation.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("requirement", nargs="?")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--resolve-only", action="store_true", help="install nothing")
    args = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as background:
        os.chdir(folder)
        resolved = [background.submit(resolve, *target) for target in itertools.product(PLATFORMS, PYTHONS)]
        if not args.resolve_only:
            install_and_use(Path(folder).resolve(), args.python, args.requirement)
        print("Resolved, not run:", *(each.result() for each in resolved), sep="\n  ")
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
