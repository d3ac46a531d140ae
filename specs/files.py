"""Reading a user's text file however it was saved, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from compartments.specs.errors import ModelError, listing, suggest

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnreadableError(Exception):
    """A file gives no text. The caller knows which kind of user error that is."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy = cause, remedy


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if not path.is_file():
            if path.exists():
                raise UnreadableError("this is not a file", "Give the path of a file.")
            nearby = [entry.name for entry in path.parent.glob(f"*{path.suffix}")]
            remedy = suggest(path.name, nearby) if nearby else "Check the path."
            raise UnreadableError("there is no such file", remedy)
        with path.open("rb") as file:
            content = file.read(min(path.stat().st_size, most) + 1)
    except (OSError, ValueError) as error:
        cause = f"the file cannot be read ({getattr(error, 'strerror', error)})"
        raise UnreadableError(cause, "Check its path and permissions.") from None
    if len(content) > most:
        raise UnreadableError(f"the file is larger than the limit of {most:,} bytes", "Shorten it.")
    return content


def decode(content: bytes) -> tuple[str, bool]:
    """The text in `content`, and whether its encoding had to be assumed (Windows-1252)."""
    encoding = _marked_encoding(content)
    try:
        text, assumed = content.decode(encoding), False
    except UnicodeDecodeError:
        text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise UnreadableError("this is not a text file", "Save it as plain text, in UTF-8.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff"), assumed


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the path of a file, not {path!r}.")
    return Path(path)


def check_suffix(path: Path, *suffixes: str) -> None:
    if path.suffix.lower() not in suffixes:
        endings = listing(suffixes, "or")
        raise ModelError(f"Cannot tell the format of '{path}'. End its name in {endings}.")


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a failure leaves the old file as it was."""
    data = content.encode() if isinstance(content, str) else content
    with _partial_file(path) as (partial, target):
        partial.write_bytes(data)
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)


def check_writable(path: Path) -> None:
    """By trying, since permissions do not tell of a read-only disk or a name that is too long."""
    with _partial_file(path) as (partial, _):
        partial.touch()


@contextmanager
def _partial_file(path: Path) -> Iterator[tuple[Path, Path]]:
    """A scratch file beside the one that `path` leads to, and that one."""
    try:
        target = path.resolve()
        if not target.parent.is_dir():
            raise ModelError(
                f"Cannot write {path}: there is no folder {path.parent}. Create it first."
            )
        if target.exists() and not target.is_file():
            raise ModelError(f"Cannot write {path}: it is not a file. Give the name of a file.")
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            yield partial, target
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, RuntimeError, ValueError) as error:  # a loop of links; a null in the name
        cause = getattr(error, "strerror", error)
        raise ModelError(
            f"Cannot write {path}: {cause}. Check that its folder exists and is writable."
        ) from None


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that pads each Latin letter.
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
