"""Whether the answers are right. Each check yields a sentence for what it finds wrong."""

from collections.abc import Iterator
from pathlib import Path

import answers
import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]
from answers import Answer


def records(path: Path, expected: Answer) -> Iterator[str]:
    found = answers.of_records(path)
    if found.record_bytes != expected.record_bytes:
        yield f"there are {found.record_bytes} bytes of records, not {expected.record_bytes}"
    elif found.records_checksum != expected.records_checksum:
        yield "the records are not the expected bytes"


def rows(path: Path, expected: Answer, key_columns: list[str], stable: bool) -> Iterator[str]:
    """Unless the order is `stable`, rows with equal keys may come in any order."""
    found = answers.of_parquet(path, key_columns)
    if found.rows != expected.rows:
        yield f"there are {found.rows} rows, not {expected.rows}"
    elif found.columns != expected.columns:
        yield f"the columns are {found.columns}, not {expected.columns}"
    elif found.rows_in_any_order != expected.rows_in_any_order:
        yield "the rows do not have the expected values"
    elif found.keys_in_order != expected.keys_in_order:
        yield "the keys are not in the expected order"
    elif stable and found.rows_in_order != expected.rows_in_order:
        yield "the rows are not in the expected order"


def parquet_form(path: Path) -> Iterator[str]:
    """Every column chunk that has a value has its minimum and maximum, and the codec is Snappy."""
    metadata = pq.read_metadata(path)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    bare = {
        chunk.path_in_schema
        for chunk in chunks
        if not (chunk.statistics and (chunk.statistics.has_min_max or chunk.statistics.num_values == 0))
    }
    if bare:
        yield f"Parquet has no statistics for {', '.join(sorted(bare))}"
    # A column that is already delta-encoded may be left as it is.
    codecs = {chunk.compression for chunk in chunks} - {"UNCOMPRESSED"}
    if codecs != {"SNAPPY"}:
        yield f"Parquet is compressed with {sorted(codecs)}, not Snappy"
