"""The commands for writing a model and looking at it."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from compartments.cli.options import (
    Against,
    Json,
    ModelName,
    Output,
    Scenarios,
    Settings,
    choice,
    prepared,
)
from compartments.cli.output import (
    SPECS,
    TABLES,
    check_destination,
    check_not_an_input,
    deliver,
    deliver_text,
    save,
    write,
)
from compartments.cli.starters import starter, variant_starter
from compartments.cli.terminal import say
from compartments.formats import json_text
from compartments.model import load
from compartments.specs.differences import differences
from compartments.specs.errors import ModelError
from compartments.specs.files import check_writable
from compartments.specs.json_schema import json_schema
from compartments.specs.library import bundled
from compartments.specs.writer import as_dict, as_yaml

_EQUATION_FORMATS = {".txt": "text", ".tex": "latex", ".md": "markdown"}


def list_models(as_json: Json = False) -> None:
    """List the bundled models."""
    titles = {name: load(name)._spec.title for name in bundled()}
    lines = [f"{name:<{max(map(len, titles))}}  {title}" for name, title in titles.items()]
    listed = [{"name": name, "title": title} for name, title in titles.items()]
    deliver_text(json_text(listed) if as_json else "\n".join(lines), None)


def new(
    name: Annotated[str, Argument(metavar="NAME", help="Writes NAME.yaml.")],
    extends: Annotated[str | None, Option(metavar="MODEL", help="Start a variant of this.")] = None,
    output: Output = None,
) -> None:
    """Write a commented spec to start from."""
    has_suffix = Path(name).suffix.lower() in SPECS
    path = output or Path(name if has_suffix else f"{name}.yaml")
    check_destination(path, *SPECS)
    if os.path.lexists(path):
        raise ModelError(f"{path} already exists. Choose another name, or delete it first.")
    own_name = Path(name).stem if has_suffix else Path(name).name
    if extends is None:
        write(path, starter(own_name))
    else:
        base = load(extends)._spec
        reference = extends if extends in bundled() else os.path.relpath(extends, path.parent)
        write(path, variant_starter(own_name, Path(reference).as_posix(), base))
    say(f"Edit it, then try: compartments check {path}")


def check(
    model: ModelName,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Read a spec, and say what its graph and formulas show."""
    check_destination(output, *TABLES)
    result = prepared(model, settings, scenarios, output).check()
    deliver(result, output, as_json, {"ok": result.ok, "nonnegative": result.nonnegative})


def show(
    model: ModelName,
    against: Against = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Print the resolved spec, or how it differs from another."""
    check_destination(output, ".json", *([".txt"] if against else SPECS))
    subject, base = prepared(model, settings, scenarios, output), load(against) if against else None
    check_not_an_input(output, base)
    spec = subject._spec
    as_json = as_json or (output is not None and output.suffix.lower() == ".json")
    if base is None:
        content = as_dict(spec, output.parent if output else Path())
        text = json_text(content) if as_json else as_yaml(content)
    else:
        found = list(differences(spec, base._spec))
        lines = "\n".join(map(str, found)) or "There is no difference in flows or values."
        text = json_text([entry._asdict() for entry in found]) if as_json else lines + "\n"
    deliver_text(text, output)


def equations(
    model: ModelName,
    format: Annotated[str | None, Option(help="text (the default), latex or markdown.")] = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Print the equations and a table of parameters."""
    check_destination(output, *_EQUATION_FORMATS)
    format = format or (_EQUATION_FORMATS[output.suffix.lower()] if output else "text")
    text = prepared(model, settings, scenarios, output).equations(choice(format))
    deliver_text(json_text({format: text}) if as_json and not output else text, output)


def diagram(
    model: ModelName,
    labels: Annotated[str, Option(help="What arrows show: rate, name or none.")] = "rate",
    influences: Annotated[bool, Option("--influences", help="Draw influences, dashed.")] = False,
    against: Against = None,
    expand: Annotated[
        bool, Option("--expand", help="Draw each group of a stratified model.")
    ] = False,
    format: Annotated[str, Option(help="For stdout: svg, dot, mmd or tex.")] = "svg",
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
) -> None:
    """Draw the flow diagram: -o FILE.svg, .png, .pdf, .dot, .mmd or .tex."""
    if output:
        check_writable(output)
    drawn = prepared(model, settings, scenarios, output).diagram(
        labels=choice(labels), influences=influences, against=against, expand=expand
    )
    if output is None:
        deliver_text(drawn.text(choice(format)), None)
    else:
        save(drawn.save, output)


def convert(
    model: ModelName,
    destination: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as -o.")] = None,
    settings: Settings = None,
    scenarios: Scenarios = None,
    output: Output = None,
) -> None:
    """Write a model as a spec (FILE.yaml) or as SBML (FILE.xml)."""
    if (path := destination or output) is None or (destination and output):
        raise ModelError("Name one file to write, as in: convert model.xml model.yaml")
    save(prepared(model, settings, scenarios, path).save, path)


def schema(output: Output = None) -> None:
    """Print the JSON Schema of spec files, for editors."""
    check_destination(output, ".json")
    deliver_text(json_text(json_schema()), output)
