"""JOINKEYS jobs: how ironjoin and each peer run one, and its answer by numpy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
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
    chunks,
    decode,
)
from workloads import Piece, bindings

INDICATOR = Field("join_indicator", "text", 1)
MARKS = "B12"
Rows = NDArray[np.int64]
"""Record numbers from 0, with -1 where a side is absent."""


@dataclass(frozen=True)
class Side:
    table: Table
    keys: tuple[str, ...]
    moved: tuple[str, ...]
    """The fields that REFORMAT takes, in its order."""
    descending_within_key: str | None = None

    def keys_of(self, records: Records) -> NDArray[Any]:
        """Values that order as the join key does: a number, or else the key's bytes."""
        first = self.table.field(self.keys[0])
        data = np.hstack([records[:, self.table.place(key)] for key in self.keys])
        if len(self.keys) == 1 and first.kind != "text":
            return first.numbers(data)
        return data.view(f"S{data.shape[1]}").ravel()

    def in_order(self, folder: Path) -> tuple[Rows, NDArray[Any]]:
        """The rows by key, with equal keys in arrival order, and their keys."""
        records = self.table.records(folder)
        keys = np.concatenate([self.keys_of(chunk) for chunk in chunks(records)])
        if name := self.descending_within_key:
            order = np.argsort(
                -self.table.field(name).numbers(records[:, self.table.place(name)]),
                kind="stable",
            )
        elif keys.dtype.kind == "S":
            # Comparing bytes is slow, so a sort on the first eight leaves little for it to do.
            order = np.argsort(keys.astype("S8").view(">u8").astype(np.uint64), kind="stable")
        else:
            order = np.arange(len(keys))
        order = order[np.argsort(keys[order], kind="stable")]
        return order, keys[order]

    def spans(self) -> list[slice]:
        """The moved bytes, with neighbouring fields as one span."""
        spans: list[slice] = []
        for place in map(self.table.place, self.moved):
            start = spans.pop().start if spans and spans[-1].stop == place.start else place.start
            spans.append(slice(start, place.stop))
        return spans

    def move(self, records: Records) -> Records:
        return np.hstack([records[:, span] for span in self.spans()])

    def gather(self, all_records: Records, rows: Rows) -> Records:
        records = all_records.take(rows, axis=0)
        records[rows < 0] = BLANK
        return self.move(records)

    def position(self, place: slice) -> str:
        return f"{place.start + (5 if self.table.variable else 1)},{place.stop - place.start}"

    def key_operand(self) -> str:
        formats = {"zoned": ",ZD", "packed": ",PD"} if len(self.keys) == 1 else {}
        return ",".join(
            f"{self.position(self.table.place(key))}{formats.get(self.table.field(key).kind, '')},A"
            for key in self.keys
        )


@lru_cache(maxsize=1)
def pairs(f1: Side, f2: Side, outer: bool, folder: Path) -> tuple[Rows, Rows]:
    """The rows of each side in the output's order: by key, then F1's order, then F2's."""
    (order1, keys1), (order2, keys2) = f1.in_order(folder), f2.in_order(folder)
    first = np.searchsorted(keys2, keys1, "left")
    matches = np.searchsorted(keys2, keys1, "right") - first
    counts = np.maximum(matches, 1) if outer else matches
    places = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    rows1 = np.repeat(order1, counts)
    rows2 = np.where(np.repeat(matches, counts) > 0, order2.take(places, mode="clip"), -1)
    if not outer:
        return rows1, rows2
    alone = np.ones(len(keys2), np.bool_)
    alone[places[rows2 >= 0]] = False
    at = np.concatenate([[0], np.cumsum(counts)])[np.searchsorted(keys1, keys2[alone])]
    return np.insert(rows1, at, -1), np.insert(rows2, at, order2[alone])


@dataclass(frozen=True)
class Join:
    """A JOINKEYS job. An outer one ends in `?`."""

    name: str
    f1: Side
    f2: Side
    outer: bool = False
    presorted: bool = False
    only_mark: str | None = None
    """Narrows the expected answer to the records that have this `?`."""
    typed: bool = True
    """Whether the fields hold values that can be decoded."""
    stable = True

    @property
    def tables(self) -> tuple[Table, ...]:
        return self.f1.table, self.f2.table

    def statements(self) -> str:
        sides = {"F1": self.f1, "F2": self.f2}
        promise = ",SORTED" if self.presorted else ""
        lines = [f"JOINKEYS FILE={name},FIELDS=({side.key_operand()}){promise}" for name, side in sides.items()]
        items = [f"{name}:{side.position(span)}" for name, side in sides.items() for span in side.spans()]
        if self.f2.table.variable:
            # The RDW leads, and the last span runs to the end of the record.
            items = ["F2:1,4", *items[:-1], items[-1].partition(",")[0]]
        if self.outer:
            lines.append("JOIN UNPAIRED,F1,F2")
            items.append("?")
        lines += [f"REFORMAT FIELDS=({','.join(items)})", "SORT FIELDS=COPY"]
        return "".join(f"  {line}\n" for line in lines)

    def job(self, folder: Path, more_statements: str = "") -> list[str]:
        """The command without its outputs."""
        control = folder / "job.ctl"
        control.write_text(self.statements() + more_statements)
        inputs = bindings(
            SORTJNF1=self.f1.table.data_set(folder),
            SORTJNF2=self.f2.table.data_set(folder),
        )
        return ["run", str(control), *inputs]

    def arguments(self, folder: Path, output: Path) -> list[str]:
        return [*self.job(folder), *bindings(SORTOUT=output)]

    def _name(self, side: str, field: str) -> str:
        return f"{side}_{field}" if field in self.f1.moved and field in self.f2.moved else field

    def _columns(self) -> list[tuple[str, str]]:
        return [("f1", field) for field in self.f1.moved] + [("f2", field) for field in self.f2.moved]

    def key_columns(self) -> list[str]:
        """The output columns that hold the key, and so must come in the same order from every tool."""
        sides = [("f1", self.f1), ("f2", self.f2)]
        return [self._name(name, key) for name, side in sides for key in side.keys if key in side.moved]

    def sql(self) -> str:
        columns = [f"{side}.{field} AS {self._name(side, field)}" for side, field in self._columns()]
        keys = [(f"f1.{left}", f"f2.{right}") for left, right in zip(self.f1.keys, self.f2.keys, strict=True)]
        if self.outer:
            cases = f"WHEN {keys[0][1]} IS NULL THEN '1' WHEN {keys[0][0]} IS NULL THEN '2'"
            columns.append(f"CASE {cases} ELSE 'B' END AS {INDICATOR.name}")
        order = [f"coalesce({left}, {right})" if self.outer else left for left, right in keys]
        return (
            f"SELECT {', '.join(columns)} FROM {self.f1.table.name} f1"
            f" {'FULL JOIN' if self.outer else 'JOIN'} {self.f2.table.name} f2"
            f" ON {' AND '.join(f'{left} = {right}' for left, right in keys)} ORDER BY {', '.join(order)}"
        )

    def polars(self, folder: Path) -> pl.LazyFrame:
        f1 = pl.scan_parquet(self.f1.table.parquet(folder)).select(pl.all().name.prefix("f1."))
        f2 = pl.scan_parquet(self.f2.table.parquet(folder)).select(pl.all().name.prefix("f2."))
        left, right = (
            [f"f1.{key}" for key in self.f1.keys],
            [f"f2.{key}" for key in self.f2.keys],
        )
        columns = [pl.col(f"{side}.{field}").alias(self._name(side, field)) for side, field in self._columns()]
        if not self.outer:
            return f1.join(f2, left_on=left, right_on=right).sort(left).select(columns)
        only_f1 = pl.when(pl.col(right[0]).is_null()).then(pl.lit("1"))
        indicator = only_f1.when(pl.col(left[0]).is_null()).then(pl.lit("2")).otherwise(pl.lit("B"))
        joined = f1.join(f2, left_on=left, right_on=right, how="full")
        order = [pl.coalesce(pair) for pair in zip(left, right, strict=True)]
        return joined.sort(order).select(*columns, indicator.alias(INDICATOR.name))

    def expected(self, folder: Path) -> Iterator[Piece]:
        all_rows1, all_rows2 = pairs(self.f1, self.f2, self.outer, folder)
        all_marks = (all_rows2 < 0) + 2 * (all_rows1 < 0)
        if self.only_mark:
            kept = all_marks == MARKS.index(self.only_mark)
            all_rows1, all_rows2, all_marks = (
                all_rows1[kept],
                all_rows2[kept],
                all_marks[kept],
            )
        mapped = {
            "f1": self.f1.table.records(folder),
            "f2": self.f2.table.records(folder),
        }
        step = CHUNK * 100 // max(table.length for table in self.tables)
        for first in range(0, len(all_rows1), step):
            piece = slice(first, first + step)
            parts, columns = [], {}
            for name, side, rows in (
                ("f1", self.f1, all_rows1[piece]),
                ("f2", self.f2, all_rows2[piece]),
            ):
                parts.append(side.gather(mapped[name], rows))
                fields = [side.table.field(field) for field in side.moved if self.typed]
                with_nulls = pa.array(np.arange(len(rows)), mask=rows < 0)
                for field, values in decode(fields, parts[-1]).items():
                    columns[self._name(name, field)] = values.take(with_nulls) if self.outer else values
            if self.outer:
                parts.append(np.frombuffer(MARKS.encode("cp037"), np.uint8)[all_marks[piece], np.newaxis])
                columns |= decode([INDICATOR], parts[-1])
            yield np.hstack(parts), pa.table(columns)


@dataclass(frozen=True)
class LogicalFile(Join):
    """The join that dds/DETAIL.lf describes."""

    def arguments(self, folder: Path, output: Path) -> list[str]:
        source = Path(__file__).parent / "dds" / "DETAIL.lf"
        inputs = bindings(CUSTOMERS=CUSTOMERS.raw(folder), TXNS=TXNS.raw(folder))
        return ["dds", str(source), *inputs, "-o", str(output)]


ENTRY = ("entry_reference", "entry_day", "entry_amount", "entry_party")
TXN = ("txn_id", "txn_posted", "txn_amount", "txn_code", "txn_quantity", "txn_merchant")

MASTER_DETAIL = Join(
    "master-detail",
    Side(CUSTOMERS, ("cust_id",), ("cust_id", "cust_name", "cust_state")),
    Side(TXNS, ("txn_owner",), TXN),
)
RECONCILE = Join(
    "reconcile",
    Side(LEDGER_A, ENTRY[:2], ENTRY),
    Side(LEDGER_B, ENTRY[:2], ENTRY),
    outer=True,
)
MAIN_JOINS = (MASTER_DETAIL, RECONCILE)

# A DDS name has at most ten characters.
DDS_NAMES = {"txn_quantity": "txn_qty", "txn_merchant": "txn_shop"}
DDS_TXNS = replace(
    TXNS,
    fields=tuple(replace(f, name=DDS_NAMES.get(f.name, f.name)) for f in TXNS.fields),
)
DETAIL = LogicalFile(
    "logical-file",
    MASTER_DETAIL.f1,
    Side(
        DDS_TXNS,
        ("txn_owner",),
        tuple(DDS_NAMES.get(name, name) for name in TXN),
        "txn_posted",
    ),
)
