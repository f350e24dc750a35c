"""Open the dashboard, and watch a model run in your browser.

  hierleap-viz turing-spots --grid 64x64 --port 8080 --no-browser

Without a MODEL, the page opens on a preset. Ctrl-C stops the server.
"""

import argparse
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from hierleap_viz.commands import options
from hierleap_viz.models import Model, load_preset, preset_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [MODEL] [flags]"
    parser.add_argument(
        "--port", type=_port, metavar="N", help="The port of the page. The default is 5006, or the next free port."
    )
    parser.add_argument("--no-browser", action="store_true", help="Print the page's address, and do not open it.")
    parser.add_argument(
        "--address",
        default="localhost",
        metavar="A",
        help="The address to listen on. The default, localhost, serves only this machine. "
        "0.0.0.0 lets other machines in.",
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="Another name by which browsers reach the page, such as that of a proxy. You can repeat this flag.",
    )
    parser.add_argument(
        "--lessons", type=Path, metavar="DIR", help="A folder of your own lessons, to show beside the built-in ones."
    )
    options.add_model_arguments(parser, required=False)


def run(args: argparse.Namespace) -> int:
    model = opening_model(args)
    begin_compiling(model)  # before the page's libraries are imported, as a first compilation is the longer wait
    with importing_for_good():
        _import_bokehs_models()
        from hierleap_viz.views.serving.server import serve

    serve(model, port=args.port, address=args.address, show=not args.no_browser, hosts=args.allow_host)
    return 0


def opening_model(args: argparse.Namespace) -> Model | str | None:
    """What every page opens with; a preset that no flag changes goes by its name. It also takes up the lessons."""
    if args.lessons:
        if not args.lessons.is_dir():
            raise NotADirectoryError(f"--lessons: {args.lessons} is not a folder")
        os.environ["HIERLEAP_VIZ_LESSONS"] = str(args.lessons.resolve())
    model = options.optional_model_from(args)
    return args.model if args.model in preset_names() and model == load_preset(args.model) else model


def begin_compiling(model: Model | str | None) -> None:
    from hierleap_viz.live.compiling.compiler import COMPILER
    from hierleap_viz.live.setup import OPENING_METHOD, first_method

    if isinstance(model, str):
        COMPILER.ready(first_method(load_preset(model), True))
    else:
        COMPILER.ready(OPENING_METHOD if model is None else first_method(model, False))


@contextmanager
def importing_for_good() -> Iterator[None]:
    """The libraries' objects live for ever, and searching them for garbage would slow the start."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:  # and so not for each visitor of `panel serve`, whose page must be freed
            gc.freeze()
        gc.enable()


def _import_bokehs_models() -> None:
    """Each of some 450 classes would write out its signature for `help`, which nobody can call in this process."""
    from bokeh.model import Model as BokehModel

    parameters, BokehModel.parameters = vars(BokehModel)["parameters"], list
    try:
        import_module("bokeh.models")
    finally:
        BokehModel.parameters = parameters


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"a port is a number up to 65535, not {text!r}")
    return int(text)
