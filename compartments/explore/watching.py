"""A spec that is read again whenever one of its files is saved."""

from pathlib import Path

from compartments.explore.view import View
from compartments.specs import reader
from compartments.specs.errors import ModelError, collected_warnings


class WatchedSpec:
    """`view` is of the last reading that was good, and `version` counts those."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.version, self.mistake = 0, ""
        self._read()

    def refresh(self) -> None:
        # The remedy for a mistake may be in a file that is not yet known, so then always look.
        if self.mistake or self._stamps != _stamps_of(list(self._stamps)):
            try:
                self._read()
            except ModelError as error:
                self.mistake = str(error)

    def _read(self) -> None:
        # Taken first, so that a save during the reading is not missed.
        before = _stamps_of(list(self._stamps)) if self.version else {}
        with collected_warnings() as warnings:
            spec = reader.read_file(self._source)
        stamps = _stamps_of([*spec.files, *spec.fit.files])
        self.view = View(spec, warnings)
        self._stamps: dict[Path, object] = {
            key: before.get(key, own) for key, own in stamps.items()
        }
        self.version, self.mistake = self.version + 1, ""


def _stamps_of(paths: list[Path]) -> dict[Path, object]:
    return {path: _stamp(path) for path in paths}


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
