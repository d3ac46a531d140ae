"""The command that opens a live view of a spec."""

import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from threading import Thread
from typing import Annotated

from typer import Option

from compartments.cli.options import ModelName
from compartments.cli.terminal import say
from compartments.specs.errors import ModelError


def explore(
    model: ModelName,
    port: Annotated[
        int, Option("--port", help="Default: any that is free.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Work on a model in a browser: sliders, scenarios, and a redraw on each save."""
    if not all(map(find_spec, ("plotly", "starlette", "uvicorn"))):
        raise ModelError(
            "The explorer needs three more packages. Install them with: "
            "pip install plotly starlette uvicorn"
        )
    from compartments.explore.server import LOOPBACK, listening_socket, serve
    from compartments.explore.watching import WatchedSpec

    watched = WatchedSpec(model)
    with listening_socket(port) as listener, suppress(KeyboardInterrupt):
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        print(address, flush=True)
        say("Save the spec in any editor to redraw it. Stop with Ctrl-C.")
        if not no_browser:
            # A browser in the terminal would not return until it was closed.
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        serve(watched, listener)
