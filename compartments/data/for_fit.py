"""The data that a fit was given, or else the spec's own."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from compartments.specs.errors import DataError
from compartments.specs.library import FOLDER
from compartments.specs.spec import Spec
from compartments.specs.tables.for_model import axes_of, frame_for
from compartments.specs.tables.options import options_of
from compartments.specs.tables.reading import read_table


def data_for(spec: Spec, data: object, reading: Mapping[str, Any] | None = None) -> Any:
    """A file is read with the spec's options, and `reading` over them. A table is left as it is.

    The options of a bundled model describe its own file, and so apply to no other.
    """
    source = spec.fit.data if data is None else data
    if source is None:
        raise DataError(
            f"There are no data to fit {spec.name} to. Give a data file, "
            "or name one in the spec, as in 'fit: {data: cases.csv}'."
        )
    if not isinstance(source, str | os.PathLike):
        return source
    own, path = spec.fit.data, Path(source).absolute()
    inherits = own is None or own.parent != FOLDER or own.resolve() == path.resolve()
    options = {**(spec.fit.reading if inherits else {}), **(reading or {})}
    table = frame_for(spec, read_table(Path(source), options_of(options), axes_of(spec)))
    table.attrs["source"] = {"data": str(path), **options}
    return table
