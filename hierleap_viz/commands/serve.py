"""Open the dashboard, and watch a model run in your browser.

  hierleap-viz turing-spots --grid 64x64 --port 8080 --no-browser

Without a MODEL, the page opens on a preset. Ctrl-C stops the server.
"""

import argparse
import gc
import os
from pathlib import Path

from hierleap_viz.commands import options
from hierleap_viz.models import load_preset, preset_names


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
    if args.lessons:
        if not args.lessons.is_dir():
            raise NotADirectoryError(f"--lessons: {args.lessons} is not a folder")
        os.environ["HIERLEAP_VIZ_LESSONS"] = str(args.lessons.resolve())
    model = options.optional_model_from(args)
    as_it_comes = args.model in preset_names() and model == load_preset(args.model)

    from hierleap_viz.live.compiling.compiler import COMPILER
    from hierleap_viz.live.setup import OPENING_METHOD, first_method

    # Before the page's libraries are imported, as a first compilation is the longer wait.
    COMPILER.ready(OPENING_METHOD if model is None else first_method(model, as_it_comes))

    # The libraries' objects live for ever. Searching them for garbage would slow the start, and later stall frames.
    gc.disable()
    try:
        from hierleap_viz.views.serving.server import serve
    finally:
        gc.freeze()
        gc.enable()

    serve(
        args.model if as_it_comes else model,
        port=args.port,
        address=args.address,
        show=not args.no_browser,
        hosts=args.allow_host,
    )
    return 0


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"a port is a number up to 65535, not {text!r}")
    return int(text)
