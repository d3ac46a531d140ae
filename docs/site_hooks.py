"""Gives the site what lies outside docs/: the README, the bundled specs and the API reference."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import compartments as cm

ROOT = Path(__file__).parent.parent
OUTSIDE = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}


def on_files(files, config):
    for page, source in OUTSIDE.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    for path in (*ROOT.glob("specs/library/*.yaml"), *ROOT.glob("examples/*.ipynb")):
        address = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, abs_src_path=str(path)))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./(?=specs/|CONTRIBUTING)", "](", markdown)


def reference():
    def place(key):
        """The functions, then Model, then the other classes, then the errors."""
        item = getattr(cm, key)
        is_error = inspect.isclass(item) and issubclass(item, Exception)
        return inspect.isclass(item), is_error, key != "Model", key

    keys = sorted(set(cm.__all__) - {"__version__"}, key=place)
    # A result's inherited members are listed once, under the class that they come from.
    options = "    options: {inherited_members: false}\n"
    entries = [f"::: compartments.{key}\n{'' if key == 'Model' else options}" for key in keys]
    return "\n".join(["# API reference\n", cm.__doc__.split("\n\n")[1], *entries])
