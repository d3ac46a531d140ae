"""Runs mypy on a folder of links in the installed shape, since it cannot follow package-dir."""

import subprocess
import sys
import tempfile
from pathlib import Path

root = Path(__file__).resolve().parent.parent
with tempfile.TemporaryDirectory() as folder:
    package = Path(folder, "compartments")
    package.mkdir()
    layers = [root / layer for layer in ("analysis", "compile", "specs")]
    for entry in [*(root / "compartments").iterdir(), *layers]:
        (package / entry.name).symlink_to(entry)
    options = ["--config-file", root / "pyproject.toml", "--cache-dir", root / ".mypy_cache"]
    sys.exit(subprocess.call([sys.executable, "-m", "mypy", *options, "compartments"], cwd=folder))
