"""Finds spec files and follows `extends`, to give one document in long form."""

from pathlib import Path
from typing import Any

from compartments.specs.document import Document, Text, from_python, key_of, places_of_paths
from compartments.specs.errors import Place, Problems, closest
from compartments.specs.files import UnreadableError, decode, read_bytes
from compartments.specs.library import FOLDER, PREFIX, bundled
from compartments.specs.sbml.documents import SUFFIXES
from compartments.specs.sbml.reading import read_sbml
from compartments.specs.schema import FORMAT_VERSION, MATRIX_FILE_KEYS, READING_KEYS, spec_shape
from compartments.specs.shapes import conform
from compartments.specs.variants import merge
from compartments.specs.yaml_reader import MOST_BYTES, read_yaml

MOST_BASES = 30


def locate(reference: Text, folder: Path, problems: Problems) -> Path:
    """The file that a bundled name or a path stands for."""
    library = bundled()
    if reference in library:
        return library[reference]
    if reference and all(character.isalnum() or character == "_" for character in reference):
        nearby = [path.name for path in folder.glob("*.y*ml")]
        if reference not in (path.name for path in folder.glob("*") if path.is_file()):
            match = closest(reference, [*library, *nearby])
            remedy = f"Did you mean '{match}'?" if match else "Give the path of a spec file."
            cause = f"there is no bundled model or file called '{reference}'"
            raise problems.fatal(reference.place, cause, f"{remedy} Bundled: {', '.join(library)}.")
    return folder / (Path.home() / reference[2:] if reference.startswith("~/") else reference)


def document_of_file(
    path: Path, named_at: Place | None, problems: Problems, chain: tuple[Path, ...] = ()
) -> Document:
    """The document in `path`. `chain` holds the files that extend it."""
    file = path.name if path in bundled().values() else str(path)
    try:
        content = _content_of(path, file, problems)
    except UnreadableError as error:
        cause = f"{file}: {error.cause}" if named_at else error.cause
        raise problems.fatal(named_at or Place(file), cause, error.remedy) from None
    chain = (*chain, path.resolve())
    problems.files.append(chain[-1])
    if named_at and (chain[-1] in chain[:-1] or len(chain) > MOST_BASES):
        fault = "forms a loop" if chain[-1] in chain[:-1] else f"is over {MOST_BASES} files deep"
        cause = f"'extends' {fault}: {' -> '.join(link.name for link in chain)}"
        raise problems.fatal(named_at, cause, "One of these files must stand alone.")
    own = long_form(content, Place(file), path.parent, problems)
    own.setdefault(Text("name", Place(file)), Text(path.stem, Place(file)))
    return with_base(own, path.parent, problems, chain)


def _content_of(path: Path, file: str, problems: Problems) -> Any:
    if path.suffix.lower() in SUFFIXES:
        return from_python(read_sbml(path, problems), problems)
    text, assumed = decode(read_bytes(path, MOST_BYTES))
    if assumed:
        cause = "the file is not in UTF-8, and was read as Windows-1252"
        problems.warn(Place(file), cause, "If letters look wrong, save it as UTF-8.")
    return read_yaml(text, file, problems)


def long_form(content: Any, place: Place, folder: Path, problems: Problems) -> Document:
    """One file's own content, checked for shape, with its paths of data made absolute."""
    if not isinstance(content, dict):
        cause = "the spec is empty" if content is None else "this is not a spec"
        remedy = "Expected sections such as 'compartments:'. 'compartments new NAME' writes one."
        raise problems.fatal(place, cause, remedy)
    if content.get("format") not in (None, str(FORMAT_VERSION)):
        cause = f"this release reads spec format {FORMAT_VERSION}, not '{content['format']}'"
        raise problems.fatal(key_of(content, "format").place, cause, "Upgrade compartments.")
    document: Document = conform(content, spec_shape(), Text("the spec", place), problems)
    for entry, key in places_of_paths(document):
        data = entry[key]
        path = FOLDER / data.removeprefix(PREFIX) if data.startswith(PREFIX) else folder / data
        entry[key] = Text(str(path.absolute()), data.place)
    return document


def with_base(
    own: Document, folder: Path, problems: Problems, chain: tuple[Path, ...] = ()
) -> Document:
    """`own` merged into the model that it extends, if any."""
    base: Document = {}
    reference = own.get("extends")
    if isinstance(reference, Text):
        path = locate(reference, folder, problems)
        base = document_of_file(path, reference.place, problems, chain)
        # These describe the base, and would mislead on a variant's report.
        for key in ("title", "description"):
            base.pop(key, None)
    elif reference is not None:
        problems.raise_if_any()
    return merged_with_files(base, own, folder, problems)


def _without_refiled_matrices(base: Document, own: Document) -> Document:
    """A new file replaces all of a matrix's values, even those of pairs that it does not list."""
    refiled = {key for key, entry in (own.get("matrices") or {}).items() if "file" in (entry or {})}
    matrices = {
        key: {k: v for k, v in entry.items() if key not in refiled or k not in ("values", "sparse")}
        for key, entry in base.get("matrices", {}).items()
    }
    return base | {"matrices": matrices} if matrices else base


def merged_with_files(base: Document, own: Document, folder: Path, problems: Problems) -> Document:
    """The files that `own` names become values, so that a saved spec needs nothing beside it."""
    entries = [e for key in ("matrices", "series") for e in (own.get(key) or {}).values() if e]
    if any(entry.keys() & {*MATRIX_FILE_KEYS, *READING_KEYS} - {"values"} for entry in entries):
        from compartments.specs.matrix_files import inline_matrix_files
        from compartments.specs.series_files import inline_series_files

        problems.raise_if_any()
        base = _without_refiled_matrices(base, own)
        setting = merge(base, own, problems)
        inline_matrix_files(own, setting, folder, problems)
        inline_series_files(own, setting, folder, problems)
    return merge(base, own, problems)
