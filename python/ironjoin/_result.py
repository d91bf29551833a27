"""Rows that are made anew whenever they are read."""

from collections.abc import Callable, Iterable

from . import _display, _native
from ._datasets import Attribute, DataSet, Path, dataset
from ._errors import Error, Summary, summary_of
from ._settings import options

_ONCE = "a result that reads a pipe can be read only once"


class Result:
    """A lazy table, from `read`, `job`, `dds` or `sql`.

    Give it to `pyarrow.table`, `polars.DataFrame`, `pandas.DataFrame.from_arrow` or a DuckDB query. Each use reads
    the files again, so it holds no rows itself.
    """

    def __init__(self, rows: _native.Rows, inputs: Iterable["DataSet | Result"], data_set: DataSet | None = None):
        self._rows, self._data_set, self._is_used = rows, data_set, False
        self._piped = [source for source in inputs if source._has_pipe()]
        self._summary: Summary | None = None
        # Mistakes show where they were made, but a pipe cannot be opened twice.
        self._columns = None if self._piped else dict(rows.columns(options()))

    @property
    def columns(self) -> dict[str, str]:
        """The names of the columns, and their Arrow types as text."""
        if self._columns is None:
            raise Error(f"error: {_ONCE}, so its columns are not known before")
        return dict(self._columns)

    @property
    def summary(self) -> Summary | None:
        """What `--report` would hold, for the last use that read every row."""
        return self._summary

    def write(self, path: Path, /, **attributes: Attribute) -> Summary:
        """Writes Parquet, Arrow, CSV, JSON Lines or records, whole or not at all."""
        [output] = dataset(path, **attributes)._texts()
        self._summary = summary_of(self._use().write(options(), output))
        return self._summary

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A fresh stream. The protocol leaves any cast to `requested_schema` to the taker."""
        return self._use().stream(options(), self._finished)

    def __repr__(self) -> str:
        return self._show(_display.as_text)

    def _repr_html_(self) -> str:
        return self._show(_display.as_html)

    def _show(self, render: Callable[[dict[str, str], _display.Cells], str]) -> str:
        if self._piped:
            return f"not shown: {_ONCE}"
        return render(self.columns, self._rows.preview(options(), _display.SHOWN_ROWS + 1))

    def _finished(self, report: str) -> None:
        self._summary = summary_of(report)

    def _has_pipe(self) -> bool:
        return bool(self._piped)

    def _use(self) -> _native.Rows:
        if self._piped and self._is_used:
            raise Error(f"error: {_ONCE}\n   = help: write it to a file, or keep it as a table")
        self._is_used = True
        for source in self._piped:
            if isinstance(source, Result):
                source._use()
        return self._rows
