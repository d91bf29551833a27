"""Whether the answers are right. Each check yields a sentence for what it finds wrong."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]
from numpy.typing import NDArray
from tables import CHUNK
from workloads import Workload

MAX_SIZE_RATIO = 1.2
MAX_CONVERT_BYTES = 512_000_000


def against_expected(
    workload: Workload, folder: Path, records_file: Path, parquet_file: Path
) -> Iterator[str]:
    """ironjoin's records and Parquet against the independent answer, row for row."""
    table, count = pq.read_table(parquet_file), 0
    with records_file.open("rb") as written:
        for records, expected in workload.expected(folder):
            where = f"among rows {count + 1} to {count + len(records)}"
            if written.read(records.size) != records.tobytes():
                yield f"the records differ from the expected bytes {where}"
                return
            if table.column_names != expected.column_names:
                yield f"the columns are {table.column_names}, not {expected.column_names}"
                return
            found = table.slice(count, len(records)).cast(expected.schema)
            if wrong := [
                name
                for name in found.column_names
                if not found[name].equals(expected[name])
            ]:
                yield f"Parquet differs from the expected values in {', '.join(wrong)} {where}"
                return
            count += len(records)
        if written.read(1) or len(table) != count:
            yield f"there are more than the {count} expected rows"


def parquet_form(path: Path) -> Iterator[str]:
    """Every column chunk that has a value has its minimum and maximum, and the codec is Snappy."""
    metadata = pq.read_metadata(path)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [
        group.column(index) for group in groups for index in range(group.num_columns)
    ]
    bare = {
        chunk.path_in_schema
        for chunk in chunks
        if not (
            chunk.statistics
            and (chunk.statistics.has_min_max or chunk.statistics.num_values == 0)
        )
    }
    if bare:
        yield f"Parquet has no statistics for {', '.join(sorted(bare))}"
    # A column that is already delta-encoded may be left as it is.
    codecs = {chunk.compression for chunk in chunks} - {"UNCOMPRESSED"}
    if codecs != {"SNAPPY"}:
        yield f"Parquet is compressed with {sorted(codecs)}, not Snappy"


def parquet_size(ours: Path, duckdbs: Path) -> Iterator[str]:
    ratio = ours.stat().st_size / duckdbs.stat().st_size
    if ratio > MAX_SIZE_RATIO:
        yield f"Parquet is {ratio:.2f} times the size of DuckDB's, and may be {MAX_SIZE_RATIO}"


def convert_memory(peak_bytes: int) -> Iterator[str]:
    if peak_bytes > MAX_CONVERT_BYTES:
        yield f"convert took {peak_bytes / 1e6:.0f} MB, and may take {MAX_CONVERT_BYTES / 1e6:.0f}"


class Fingerprint:
    """The rows of a Parquet file in any order, and its keys in their own order.

    The peers are asked for key order alone, so rows with equal keys may come in any order.
    """

    def __init__(self, path: Path, key_columns: list[str], like: Path) -> None:
        schema, file = pq.read_schema(like), pq.ParquetFile(path)
        self.columns = file.schema_arrow.names
        rows: list[NDArray[np.uint64]] = [np.empty(0, np.uint64)]
        keys = rows.copy()
        for batch in file.iter_batches(CHUNK) if self.columns == schema.names else ():
            frame = pl.DataFrame(batch.cast(schema))
            rows.append(frame.hash_rows().to_numpy())
            if key_columns:
                keys.append(frame.select(key_columns).hash_rows().to_numpy())
        self.rows, self.keys = np.sort(np.concatenate(rows)), np.concatenate(keys)

    def differences(self, peer: str, theirs: "Fingerprint") -> Iterator[str]:
        if self.columns != theirs.columns:
            yield f"{peer} has the columns {theirs.columns}, and ironjoin {self.columns}"
        elif not np.array_equal(self.rows, theirs.rows):
            yield f"{peer}'s {len(theirs.rows)} rows are not ironjoin's {len(self.rows)}"
        elif not np.array_equal(self.keys, theirs.keys):
            yield f"{peer}'s keys come in another order than ironjoin's"
