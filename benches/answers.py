"""Answers reduced to checksums, so that each is worked out once and then checks many outputs."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import polars as pl
import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]
from tables import CHUNK, publish, stale
from workloads import Workload


@dataclass
class Answer:
    record_bytes: int = 0
    records_checksum: int = 0
    columns: list[str] = field(default_factory=list)
    rows: int = 0
    rows_in_any_order: int = 0
    rows_in_order: int = 0
    keys_in_order: int = 0

    def add_records(self, data: bytes | memoryview) -> None:
        self.record_bytes += len(data)
        self.records_checksum = crc32(data, self.records_checksum)

    def add_rows(self, arrow: Any, key_columns: list[str]) -> None:
        self.columns = [name.lower() for name in arrow.schema.names]
        if not self.columns:
            return
        frame = pl.DataFrame(arrow.rename_columns(self.columns))
        # The tools choose different widths for the same integers.
        frame = frame.cast({name: pl.Int64 for name, kind in frame.schema.items() if kind.is_integer()})
        hashes = frame.hash_rows().to_numpy()
        self.rows += len(hashes)
        # Mixed again, so that values that swap rows cannot cancel out in the sum.
        mixed = (hashes ^ (hashes >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        self.rows_in_any_order = (self.rows_in_any_order + int(mixed.sum())) % 2**64
        self.rows_in_order = crc32(hashes.tobytes(), self.rows_in_order)
        if key_columns and set(key_columns) <= set(self.columns):
            self.keys_in_order = crc32(
                frame.select(key_columns).hash_rows().to_numpy().tobytes(),
                self.keys_in_order,
            )


def of_records(path: Path) -> Answer:
    answer, buffer = Answer(), memoryview(bytearray(1 << 20))
    with path.open("rb", buffering=0) as source:
        while size := source.readinto(buffer):
            answer.add_records(buffer[:size])
    return answer


def of_parquet(path: Path, key_columns: list[str]) -> Answer:
    answer = Answer()
    batches: Iterable[Any] = pq.ParquetFile(path).iter_batches(CHUNK)
    for batch in batches:
        answer.add_rows(batch, key_columns)
    return answer


def expected(workload: Workload, folder: Path) -> Answer:
    # Polars promises the same hashes only within a version.
    saved = folder / f"{workload.name}.polars-{pl.__version__}.answer"
    code = [Path(__file__).with_name(f"{name}.py") for name in ("answers", "conversions", "joins", "queries", "tables")]
    if stale(saved, *code, *(table.raw(folder) for table in workload.tables)):
        answer = Answer()
        for records, arrow in workload.expected(folder):
            if records is not None:
                answer.add_records(records.tobytes())
            answer.add_rows(arrow, workload.key_columns())
        publish(saved, [json.dumps(asdict(answer)).encode()])
    return Answer(**json.loads(saved.read_text()))
