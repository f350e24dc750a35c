"""The `hierleap-viz` command: picks a module of `commands`, and turns its failures into messages."""

import _thread
import argparse
import importlib
import io
import os
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from hierleap_viz.version import __version__

PROGRAM = "hierleap-viz"
COMMANDS = ("run", "solve", "check", "plot", "convert", "tune", "bench", "validate")
FAILED = 1
INTERRUPTED = 130
REPEAT_SECONDS = 0.05
ABOUT_STATUS = f"""\
The exit status is 0 for success, and {FAILED} for bad input or a failed check. It is
2 for a wrong flag, and {INTERRUPTED} when Ctrl-C has stopped the work."""
ABOUT_ENVIRONMENT = """\
NUMBA_NUM_THREADS       the most threads to use (default: the available cores)
NUMBA_CACHE_DIR         compiled code is kept in hierleap-viz/ in this folder
XDG_CACHE_HOME          the same, if that one is not set (default: ~/.cache)
HIERLEAP_VIZ_LESSONS    the same as --lessons, for use in a notebook
BOKEH_ALLOW_WS_ORIGIN   names as for --allow-host, with commas between them
HIERLEAP_MAX_CELLS      the most grid cells for a visitor of the dashboard
HIERLEAP_MAX_LINE       the same, for a grid with one axis
HIERLEAP_MAX_ENGINES    the most simulations that the dashboard runs at once
HIERLEAP_MAX_PAGES      the most pages that may be open, followers not counted
HIERLEAP_MAX_MEMORY_MB  the most memory that the open pages may need, in MB
HIERLEAP_MAX_UPLOAD_MB  the largest file that a visitor may upload, in MB"""


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no ≥, and that must not lose a report
    try:
        with _repeat_lost_interrupts(), warnings.catch_warnings():
            warnings.showwarning = show_warning
            args = parse(sys.argv[1:] if argv is None else argv)
            return args.handler(args)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # `hierleap-viz … | head`; Python would complain once more when it flushes on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, ValueError, MemoryError) as error:
        tell(f"error: {explain(error)}")
    return FAILED


def parse(argv: Sequence[str]) -> argparse.Namespace:
    from hierleap_viz.models import preset_names  # here, where Ctrl-C is caught
    from hierleap_viz.models.errors import nearest

    if argv and argv[0] in COMMANDS:
        return parser_for(argv[0]).parse_args(argv[1:])
    parser = parser_for(None)
    word = argv[0] if argv and argv[0].isalpha() else ""
    if word and not Path(word).exists() and not nearest(word, preset_names()):
        meant = nearest(word, (*COMMANDS, "serve"))  # which is no command, and is not a slip for solve
        advice = f"did you mean {meant!r}?" if meant in COMMANDS else f"see {PROGRAM} --help"
        advice += f"; {PROGRAM} alone serves the dashboard" * (meant == "serve")
        parser.exit(2, f"{PROGRAM}: error: there is no command or model {word!r}; {advice}\n")
    return parser.parse_args(argv)


def parser_for(name: str | None) -> argparse.ArgumentParser:
    """The parser of a subcommand, or with None that of the bare command, which opens the dashboard."""
    command = _command(name or "serve")
    parser = argparse.ArgumentParser(
        prog=f"{PROGRAM} {name}" if name else PROGRAM,
        description=command.__doc__,
        add_help=False,
        formatter_class=_Formatter,
        allow_abbrev=False,  # an abbreviation would stop working the day a flag is added
    )
    parser.add_argument("-h", "--help", action="help", help="Print this help.")
    if name is None:
        parser.add_argument(
            "--version", action="version", version=f"{PROGRAM} {__version__}", help="Print the version."
        )
        summaries = [f"{other:<10}{(_command(other).__doc__ or '').splitlines()[0]}" for other in COMMANDS]
        parser.add_argument_group("commands", "\n".join(summaries))
    command.add_arguments(parser)
    if name is None:
        parser.add_argument_group("environment variables", ABOUT_ENVIRONMENT)
    parser.add_argument_group("exit status", ABOUT_STATUS)
    parser.set_defaults(handler=command.run)
    return parser


class _Formatter(argparse.RawDescriptionHelpFormatter):
    """Keeps names such as min-oscillation on one line, so that they can be copied."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False)


@contextmanager
def _repeat_lost_interrupts() -> Iterator[None]:
    """Ctrl-C cannot be raised out of a finaliser or a callback from C, and loading kernels runs many of those."""
    before = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(REPEAT_SECONDS, _thread.interrupt_main).start()
        else:
            before(lost)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = before


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"hierleap_viz.commands.{name}")


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller grid, or fewer times or runs"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    tell(f"warning: {message}")


def tell(message: str) -> None:
    print(f"{PROGRAM}: {message}", file=sys.stderr)
