"""Does for `panel serve` what the bare command does. The words after `--args` go to that command's own parser."""

import contextlib
import io
import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NoReturn

import panel as pn
from panel.command.serve import Serve
from panel.io.reload import watch

from hierleap_viz.commands import cli, serve
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.models import Model

PANEL_FLAGS = {flag for flag, _ in Serve.args if isinstance(flag, str) and flag.startswith("--")}


@dataclass(frozen=True)
class Arguments:
    model: Model | str | None = None
    hosts: tuple[str, ...] = ()
    fault: str = ""  # which every visitor gets in place of the dashboard


def run(script: str) -> None:
    for_a_page = pn.state.curdoc is not None  # and otherwise for --plugins or --setup
    with serve.importing_for_good():
        from hierleap_viz.views.serving import launch, siblings

        siblings.wake()
        from hierleap_viz.views.serving import server

    started = launch.by_panel()
    words = sys.argv[1:] if for_a_page else started.options.args if started else None
    given = (read.__wrapped__ if pn.config.autoreload else read)(tuple(words or ()))
    server.join(script, given.hosts, lambda: None if given.fault else serve.begin_compiling(given.model))
    if for_a_page and not siblings.is_waking():
        server.show(given.model, given.hosts, given.fault)


@cache
def read(words: tuple[str, ...]) -> Arguments:
    from hierleap_viz.views.hosts import as_host, named_by_environment

    said = io.StringIO()
    hosts: tuple[str, ...] = ()
    parser = cli.parser_for(None)
    parser.prog = "panel serve dashboard.py --args"
    parser.error = _refuse  # type: ignore[method-assign]
    try:
        hosts = tuple(map(as_host, named_by_environment()))
        for flag in (word.partition("=")[0] for word in words):
            if flag in PANEL_FLAGS:
                _refuse(f"{flag} is a flag of panel serve, so it must stand before --args")
        with contextlib.redirect_stdout(said):
            args = parser.parse_args(words)
        hosts += tuple(map(as_host, args.allow_host))
        if pn.config.autoreload and args.model and Path(args.model).is_file():
            watch(str(Path(args.model).resolve()))
        Limits.from_environment()
        with warnings.catch_warnings():
            warnings.showwarning = cli.show_warning
            return Arguments(serve.opening_model(args), hosts)
    except SystemExit:  # of --help and --version
        fault = said.getvalue()
    except (OSError, ValueError, MemoryError) as error:
        then = "reload this page" if pn.config.autoreload else "start panel serve again"
        cli.tell(f"error: {cli.explain(error)}")
        return Arguments(None, hosts, f"The dashboard cannot start: {cli.explain(error)}\n\nMend that, and {then}.")
    print(fault, flush=True)
    return Arguments(None, hosts, fault)


def _refuse(message: str) -> NoReturn:
    raise ValueError(f"after --args: {message}")
