"""The ways to get rows, and to run a job for its files."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, Protocol, runtime_checkable

from . import _native
from ._datasets import Attribute, DataSet, Path, dataset
from ._errors import Error, Summary, summary_of
from ._result import Result
from ._settings import flags, options

Dialect = Literal["dfsort", "mfx"]
Key = str | int | Decimal | date
Files = Path | DataSet | Result
Binding = Files | Sequence[Files]


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


def read(path: Path | Sequence[Path], /, **attributes: Attribute) -> Result:
    """An extract, or a Parquet, Arrow, CSV or JSON Lines file, in its own order. The arguments are `dataset`'s.

    Records with no `layout` have the columns record_file, record_number and record_bytes.
    """
    files = dataset(path, **attributes)
    return Result(_native.Rows.data_sets(files._texts()), [files], files)


def job(
    path: Path,
    bindings: Mapping[str, Binding] | None = None,
    /,
    *,
    output: str | None = None,
    dialect: Dialect | None = None,
    ebcdic_order: bool = False,
    run_date: date | str | None = None,
    **named: Binding,
) -> Result:
    """One output of sort control statements, by default SORTOUT. Bind the inputs by their DD names."""
    bound = _data_sets({**(bindings or {}), **named})
    given = flags(output=output, dialect=dialect, ebcdic_order=ebcdic_order, run_date=_moment(run_date))
    return Result(_native.Rows.job(path, given + _texts(bound)), [files for _, files in bound])


def run(
    path: Path,
    bindings: Mapping[str, Binding] | None = None,
    /,
    *,
    catalog: Path | None = None,
    proclib: Sequence[Path] = (),
    symbols: Mapping[str, str] | None = None,
    steps: Sequence[str] = (),
    skip: Sequence[str] = (),
    ccsid: int | str | None = None,
    dialect: Dialect | None = None,
    ebcdic_order: bool = False,
    run_date: date | str | None = None,
    **named: Binding,
) -> Summary:
    """Runs control statements or JCL now, writes their outputs, and gives the summary."""
    arguments = flags(catalog=catalog, dialect=dialect, ebcdic_order=ebcdic_order, run_date=_moment(run_date))
    arguments += flags(ccsid=ccsid, proclib=proclib, step=steps, skip=skip)
    arguments += [f"--set={name}={value}" for name, value in (symbols or {}).items()]
    arguments += [f"--dataset={text}" for text in _texts(_data_sets({**(bindings or {}), **named}))]
    summary = summary_of(_native.command(options(), ["run", *arguments, "--", os.fspath(path)]))
    if "error" in summary:
        raise Error(summary["error"], "data")
    return summary


def dds(
    path: Path, bindings: Mapping[str, Binding] | None = None, /, *, key: Key | Sequence[Key] = (), **named: Binding
) -> Result:
    """An IBM i file as a program would read it. Bind the physical files by name. `key` has the leading key fields."""
    bound = _data_sets({**(bindings or {}), **named})
    return Result(_native.Rows.dds(path, flags(key=key) + _texts(bound)), [files for _, files in bound])


def sql(
    query: str, tables: Mapping[str, Binding | ArrowStream] | None = None, /, **named: Binding | ArrowStream
) -> Result:
    """A query. A table is a result, a data set, a path, or a table of pyarrow, Polars, pandas or DuckDB."""
    files: dict[str, Binding] = {}
    others: list[tuple[str, _native.Rows]] = []
    results: list[Result] = []
    for name, table in {**(tables or {}), **named}.items():
        if isinstance(table, Result) and (table._data_set is None or table._has_pipe()):
            others.append((name, table._rows))
            results.append(table)
        elif isinstance(table, Result) or not isinstance(table, ArrowStream):
            files[name] = table
        else:
            others.append((name, _native.Rows.arrow(table.__arrow_c_stream__())))
    bound = _data_sets(files)
    return Result(_native.Rows.query(query, _texts(bound), others), [*results, *(files for _, files in bound)])


def _data_sets(bindings: Mapping[str, Binding]) -> list[tuple[str, DataSet]]:
    listed = {
        name: binding if isinstance(binding, Sequence) and not isinstance(binding, str) else [binding]
        for name, binding in bindings.items()
    }
    return [(name, _data_set(name, files)) for name, all_files in listed.items() for files in all_files]


def _data_set(name: str, files: object) -> DataSet:
    if isinstance(files, str | os.PathLike):
        return dataset(files)
    found = files._data_set if isinstance(files, Result) else files
    if not isinstance(found, DataSet):
        raise TypeError(f"{name} is a {type(files).__name__} and names no file; give a path, dataset() or read()")
    return found


def _texts(bound: Sequence[tuple[str, DataSet]]) -> list[str]:
    return [f"{name}={text}" for name, files in bound for text in files._texts()]


def _moment(value: date | str | None) -> str | None:
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S")
    return value.isoformat() if isinstance(value, date) else value
