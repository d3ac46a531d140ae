"""The command line. A user's mistake exits with 2 and a message, never a traceback."""

import os
import sys
import warnings
from collections.abc import Callable

import typer

from compartments import __version__
from compartments.cli import (
    authoring,
    control,
    explore,
    fitting,
    policy,
    report,
    running,
    sensitivity,
    thresholds,
    uncertainty,
)
from compartments.cli.terminal import say, set_encodings, show_compiling
from compartments.specs.errors import ModelError, ModelWarning

app = typer.Typer(
    help="Compartment models from a spec file. MODEL is a bundled name or the path of a spec.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "list": authoring.list_models,
    "new": authoring.new,
    "check": authoring.check,
    "show": authoring.show,
    "equations": authoring.equations,
    "diagram": authoring.diagram,
    "convert": authoring.convert,
    "schema": authoring.schema,
    "simulate": running.simulate,
    "compare": running.compare,
    "r0": thresholds.r0,
    "equilibria": thresholds.equilibria,
    "bifurcation": thresholds.bifurcation,
    "fit": fitting.fit,
    "identifiability": uncertainty.identifiability,
    "predict": uncertainty.predict,
    "impact": policy.impact,
    "solve": policy.solve,
    "economics": policy.economics,
    "best": policy.best,
    "allocate": policy.allocate,
    "sensitivity": sensitivity.sensitivity,
    "control": control.control,
    "report": report.report,
    "explore": explore.explore,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        print(f"compartments {__version__}")
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    set_encodings()
    with warnings.catch_warnings(), show_compiling():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            app(arguments, prog_name="compartments")
        except ModelError as error:
            say(f"Error: {error}")
            sys.exit(2)
