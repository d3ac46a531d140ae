"""What every result has: a table, notes, and a readable form in a terminal and a notebook."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from compartments.analysis.dated import with_date_column, with_dates_for_times
from compartments.specs.errors import ModelError, printable
from compartments.specs.spec import Time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels


class Result(ABC):
    """What every analysis returns. It prints as text, and as a table in a notebook.

    Attributes
    ----------
    notes : tuple of str
        What was assumed or left out, and any doubts. Read them before you use the numbers.

    Examples
    --------
    >>> isinstance(cm.load("sir").simulate(), cm.Result)
    True
    """

    notes: tuple[str, ...] = ()

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main numbers."""

    @property
    def dated_table(self) -> pd.DataFrame:
        """`table`, with dates in place of its times. The model needs a calendar."""
        return with_dates_for_times(self.table, self._clock)

    @property
    def _clock(self) -> Time | None:
        """Of a result whose table has times."""
        return getattr(vars(self).get("_spec"), "time", None)

    @property
    def _shown_table(self) -> pd.DataFrame:
        return with_date_column(self.table, self._clock)

    @property
    def _printed_table(self) -> pd.DataFrame:
        """Files get the whole of `_shown_table`."""
        return self._shown_table

    @property
    @abstractmethod
    def headline(self) -> str:
        """The result in one line."""

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Raises
        ------
        ModelError
            If this kind of result is only a table.

        Examples
        --------
        >>> cm.load("sir").simulate().plot().savefig("run.png")
        """
        raise ModelError("This result has no picture. Use its table.")

    def in_full(self) -> str:
        """The result as text, with every row.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> "..." in cm.load("sir").simulate().in_full()
        False
        """
        return self._as_text(most_rows=None)

    def __repr__(self) -> str:
        return self._as_text(most_rows=40)

    def _as_text(self, most_rows: int | None) -> str:
        table = self._printed_table
        labelled = any(table.index.names)
        shown = table.to_string(max_rows=most_rows, float_format=figure, index=labelled)
        body = [shown] if len(table) else []
        return "\n".join([printable(self.headline), *body, *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        shown = self._printed_table.to_html(max_rows=40, float_format=figure, border=0)
        return f"<p><b>{escape(self.headline)}</b></p>{shown}{notes}"


def figure(value: float) -> str:
    return f"{value:.6g}" if not 1e6 <= abs(value) < 1e12 else f"{value:.0f}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
