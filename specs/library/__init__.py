"""The bundled models and their data."""

from pathlib import Path

FOLDER = Path(__file__).absolute().parent
# How a spec kept elsewhere names a bundled data file, wherever the package is installed.
PREFIX = "bundled:"


def bundled() -> dict[str, Path]:
    """The spec file of each bundled model, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"))}
