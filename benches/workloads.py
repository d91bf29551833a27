"""What is measured. A workload says how ironjoin and each peer run it, and what the answer is."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
from conversions import CONVERSIONS, Conversion
from numpy.typing import NDArray
from tables import (
    BLANK,
    CHUNK,
    CUSTOMERS,
    LEDGER_A,
    LEDGER_B,
    TXNS,
    Field,
    Records,
    Table,
    decode,
)

INDICATOR = Field("join_indicator", "text", 1)
Rows = NDArray[np.int64]
"""Record numbers from 0, with -1 where a side is absent."""


@dataclass(frozen=True)
class Side:
    table: Table
    keys: tuple[str, ...]
    moved: tuple[str, ...]
    """The fields that REFORMAT takes, in its order."""

    def sort_keys(self, folder: Path) -> NDArray[Any]:
        """Values that order as the join key does: a number, or else the key's bytes."""
        records, first = self.table.records(folder), self.table.field(self.keys[0])
        data = np.hstack([records[:, self.table.place(key)] for key in self.keys])
        if len(self.keys) == 1 and first.kind != "text":
            return first.numbers(data)
        return data.view(f"S{data.shape[1]}").ravel()

    def gather(self, folder: Path, rows: Rows) -> Records:
        records = self.table.records(folder)[rows]
        records[rows < 0] = BLANK
        return np.hstack([records[:, self.table.place(name)] for name in self.moved])


@dataclass(frozen=True)
class Join:
    """A JOINKEYS job that `ironjoin generate` writes as NAME.ctl. An outer one ends in `?`."""

    name: str
    f1: Side
    f2: Side
    outer: bool = False

    @property
    def tables(self) -> tuple[Table, ...]:
        return self.f1.table, self.f2.table

    @property
    def generated(self) -> tuple[Table, ...]:
        return self.tables

    def inputs(self, folder: Path) -> list[Path]:
        return [table.raw(folder) for table in self.tables]

    def arguments(self, folder: Path, output: str) -> list[str]:
        bindings = [
            f"SORTJNF{n}={table.data_set(folder)}"
            for n, table in enumerate(self.tables, 1)
        ]
        options = [
            word
            for binding in [*bindings, f"SORTOUT={output}"]
            for word in ("-d", binding)
        ]
        return ["run", str(folder / f"{self.name}.ctl"), "--quiet", *options]

    def _name(self, side: str, field: str) -> str:
        return (
            f"{side}_{field}"
            if field in self.f1.moved and field in self.f2.moved
            else field
        )

    def _columns(self) -> list[tuple[str, str]]:
        return [("f1", field) for field in self.f1.moved] + [
            ("f2", field) for field in self.f2.moved
        ]

    def key_columns(self) -> list[str]:
        """The output columns that hold the key, and so must come in the same order from every tool."""
        sides = [("f1", self.f1), ("f2", self.f2)]
        return [
            self._name(name, key)
            for name, side in sides
            for key in side.keys
            if key in side.moved
        ]

    def sql(self) -> str:
        columns = [
            f"{side}.{field} AS {self._name(side, field)}"
            for side, field in self._columns()
        ]
        keys = [
            (f"f1.{left}", f"f2.{right}")
            for left, right in zip(self.f1.keys, self.f2.keys, strict=True)
        ]
        if self.outer:
            cases = (
                f"WHEN {keys[0][1]} IS NULL THEN '1' WHEN {keys[0][0]} IS NULL THEN '2'"
            )
            columns.append(f"CASE {cases} ELSE 'B' END AS {INDICATOR.name}")
        order = [
            f"coalesce({left}, {right})" if self.outer else left for left, right in keys
        ]
        return (
            f"SELECT {', '.join(columns)} FROM {self.f1.table.name} f1"
            f" {'FULL JOIN' if self.outer else 'JOIN'} {self.f2.table.name} f2"
            f" ON {' AND '.join(f'{left} = {right}' for left, right in keys)} ORDER BY {', '.join(order)}"
        )

    def polars(self, folder: Path) -> pl.LazyFrame:
        f1 = pl.scan_parquet(self.f1.table.parquet(folder)).select(
            pl.all().name.prefix("f1.")
        )
        f2 = pl.scan_parquet(self.f2.table.parquet(folder)).select(
            pl.all().name.prefix("f2.")
        )
        left, right = (
            [f"f1.{key}" for key in self.f1.keys],
            [f"f2.{key}" for key in self.f2.keys],
        )
        columns = [
            pl.col(f"{side}.{field}").alias(self._name(side, field))
            for side, field in self._columns()
        ]
        if not self.outer:
            return f1.join(f2, left_on=left, right_on=right).sort(left).select(columns)
        only_f1 = pl.when(pl.col(right[0]).is_null()).then(pl.lit("1"))
        indicator = (
            only_f1.when(pl.col(left[0]).is_null())
            .then(pl.lit("2"))
            .otherwise(pl.lit("B"))
        )
        joined = f1.join(f2, left_on=left, right_on=right, how="full")
        order = [pl.coalesce(pair) for pair in zip(left, right, strict=True)]
        return joined.sort(order).select(*columns, indicator.alias(INDICATOR.name))

    def _pairs(self, folder: Path) -> tuple[Rows, Rows]:
        """The rows of each side in the output's order: by key, then F1's order, then F2's."""
        keys1, keys2 = self.f1.sort_keys(folder), self.f2.sort_keys(folder)
        order1, order2 = (
            np.argsort(keys1, kind="stable"),
            np.argsort(keys2, kind="stable"),
        )
        keys1, keys2 = keys1[order1], keys2[order2]
        first = np.searchsorted(keys2, keys1, "left")
        matches = np.searchsorted(keys2, keys1, "right") - first
        counts = np.maximum(matches, 1) if self.outer else matches
        places = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(
            counts.sum()
        )
        rows1 = np.repeat(order1, counts)
        rows2 = np.where(
            np.repeat(matches, counts) > 0, order2.take(places, mode="clip"), -1
        )
        if not self.outer:
            return rows1, rows2
        before = np.searchsorted(keys1, keys2, "left")
        alone = before == np.searchsorted(keys1, keys2, "right")
        at = np.concatenate([[0], np.cumsum(counts)])[before[alone]]
        return np.insert(rows1, at, -1), np.insert(rows2, at, order2[alone])

    def expected(self, folder: Path) -> Iterator[tuple[Records, Any]]:
        """The answer in pieces, each as records and as an Arrow table."""
        all_rows1, all_rows2 = self._pairs(folder)
        for first in range(0, len(all_rows1), CHUNK):
            rows1, rows2 = (
                all_rows1[first : first + CHUNK],
                all_rows2[first : first + CHUNK],
            )
            parts, columns = [], {}
            for name, side, rows in (("f1", self.f1, rows1), ("f2", self.f2, rows2)):
                parts.append(side.gather(folder, rows))
                with_nulls = pa.array(np.arange(len(rows)), mask=rows < 0)
                for field, values in decode(
                    [side.table.field(f) for f in side.moved], parts[-1]
                ).items():
                    columns[self._name(name, field)] = values.take(with_nulls)
            if self.outer:
                marks = np.frombuffer("B12".encode("cp037"), np.uint8)
                parts.append(marks[(rows2 < 0) + 2 * (rows1 < 0), np.newaxis])
                columns |= decode([INDICATOR], parts[-1])
            yield np.hstack(parts), pa.table(columns)


ENTRY = ("entry_reference", "entry_day", "entry_amount", "entry_party")
TXN = ("txn_id", "txn_posted", "txn_amount", "txn_code", "txn_quantity", "txn_merchant")

Workload = Join | Conversion

WORKLOADS: dict[str, Workload] = {
    workload.name: workload
    for workload in (
        Join(
            "master-detail",
            Side(CUSTOMERS, ("cust_id",), ("cust_id", "cust_name", "cust_state")),
            Side(TXNS, ("txn_owner",), TXN),
        ),
        Join(
            "reconcile",
            Side(LEDGER_A, ENTRY[:2], ENTRY),
            Side(LEDGER_B, ENTRY[:2], ENTRY),
            outer=True,
        ),
    )
}
WORKLOADS |= {workload.name: workload for workload in CONVERSIONS}
