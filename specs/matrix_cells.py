"""The numbers in a matrix's file."""

import math
import re

from compartments.specs.formulas.parser import NUMBER
from compartments.specs.formulas.printer import number_text
from compartments.specs.tables.numbers import CellKind, read_cell


def is_number(cell: str) -> bool:
    return re.fullmatch(f"[-+]?{NUMBER}", cell) is not None


def number_in(cell: str, separator: str, has_commas: bool) -> str:
    """As a spec would write it, unless it is in doubt: 2.000 beside 1,5 may be two thousand."""
    read = read_cell(cell)
    if read.kind == CellKind.EITHER and separator != ",":
        return f"{cell} (with a decimal mark, or thousands?)" if has_commas else cell
    if is_number(plain := cell if separator == "," else with_point(cell)):
        return plain
    return cell if read.flag or math.isnan(read.with_point) else number_text(read.with_point)


def with_point(cell: str) -> str:
    """A comma is a decimal mark, unless it might be one of thousands, which is then refused."""
    return cell if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", cell) else cell.replace(",", ".")
