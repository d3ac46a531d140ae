"""From typed columns, as Parquet files and DataFrames have them, to cells."""

import datetime
import decimal
import io
import numbers
from typing import TYPE_CHECKING

import numpy as np

from compartments.specs.files import UnreadableError
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.words import BLANK, Words

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS = 50_000_000


def read_parquet(file: str, content: bytes) -> Grid:
    import pandas as pd

    try:
        import pyarrow.parquet
    except ImportError:
        raise UnreadableError(
            "Parquet files need pyarrow", "Install it with: pip install pyarrow"
        ) from None
    try:
        source = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if source.metadata.num_rows * source.metadata.num_columns > _MOST_CELLS:
            raise UnreadableError(f"the table has over {_MOST_CELLS:,} cells", "Save a part of it.")
        # Only pandas can read back what it stores specially, such as periods and an index.
        table = pd.read_parquet(io.BytesIO(content), engine="pyarrow")
        return grid_of(file, table if _has_plain_index(table) else table.reset_index())
    except (pyarrow.ArrowException, OSError, TypeError, ValueError) as error:
        raise UnreadableError(
            f"this is not a sound Parquet file ({error})", "Save it again."
        ) from None


def grid_of(file: str, table: "pd.DataFrame") -> Grid:
    """Of its columns. The header counts as line 1, as it would in a text file."""
    words, (length, width) = Words(), table.shape
    cells = np.zeros((length + 1, max(width, 1)), np.int32)
    cells[0, :width] = words.encode(map(str, table.columns))
    for index, (_, column) in enumerate(table.items()):
        places, values = column.factorize()
        cells[1:, index] = np.append(words.encode(map(_content, values.tolist())), BLANK)[places]
    lines, lengths = np.arange(1, length + 2), np.full(length + 1, width)
    return Grid(file, words, cells, lines, lengths).only(np.asarray(cells.any(axis=1)))


def _has_plain_index(table: "pd.DataFrame") -> bool:
    return table.index.names == [None] and table.index.dtype.kind == "i"


def _content(value: object) -> str | float:
    if type(value) in (str, float, int):
        return value  # type: ignore[return-value]
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return float(value)
    if hasattr(value, "start_time") and hasattr(value, "end_time"):  # a pandas Period
        first, last = value.start_time, value.end_time
        is_longer_than_a_day = first.date() != last.date()
        return f"{first.date()} to {last.date()}" if is_longer_than_a_day else _content(first)
    return str(value)
