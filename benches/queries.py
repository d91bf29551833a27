"""Workloads that are stated in SQL. DuckDB gives their expected answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl
from synthetic import LARGE, OTHER_LARGE, SMALL
from tables import CHUNK, CUSTOMERS, TXNS, Table
from workloads import Piece, bindings


@dataclass(frozen=True)
class Query:
    name: str
    tables: tuple[Table, ...]
    text: str
    ordered_by: tuple[str, ...] = ()
    from_parquet: bool = False
    """Whether ironjoin reads the peers' Parquet files, and not the records."""
    stable = False

    def table_bindings(self, folder: Path) -> list[str]:
        return bindings(**{t.name: t.parquet(folder) if self.from_parquet else t.data_set(folder) for t in self.tables})

    def arguments(self, folder: Path, output: Path) -> list[str]:
        return ["sql", self.text, *self.table_bindings(folder), "-o", str(output)]

    def key_columns(self) -> list[str]:
        return list(self.ordered_by)

    def sql(self) -> str:
        return self.text

    def polars(self, folder: Path) -> pl.LazyFrame:
        frames = {table.name: pl.scan_parquet(table.parquet(folder)) for table in self.tables}
        return pl.SQLContext(frames).execute(self.text, eager=False)

    def expected(self, folder: Path) -> Iterator[Piece]:
        with duckdb.connect() as connection:
            connection.execute("SET enable_progress_bar = false")
            for table in self.tables:
                table.convert(folder)
                connection.read_parquet(str(table.parquet(folder))).create_view(table.name)
            for batch in connection.sql(self.text).to_arrow_reader(CHUNK):
                yield None, batch


@dataclass(frozen=True)
class Sort(Query):
    """ironjoin runs a SORT statement on one field, and the peers the query."""

    def arguments(self, folder: Path, output: Path) -> list[str]:
        control, place = folder / "job.ctl", self.tables[0].place(self.ordered_by[0])
        control.write_text(f"  SORT FIELDS=({place.start + 1},{place.stop - place.start},PD,A)\n")
        return [
            "run",
            str(control),
            *bindings(SORTIN=self.tables[0].data_set(folder), SORTOUT=output),
        ]


ANALYTICS = Query(
    "analytics",
    (CUSTOMERS, TXNS),
    "SELECT cust_state, cust_segment, count(*) AS txn_count, sum(txn_amount) AS total"
    " FROM customers JOIN txns ON customers.cust_id = txns.txn_owner WHERE txn_posted >= 20200101"
    " GROUP BY cust_state, cust_segment",
)
SORT = Sort("sort", (TXNS,), "SELECT * FROM txns ORDER BY txn_owner", ("txn_owner",))


def totals(name: str, left: Table, kind: str, right: Table) -> Query:
    """A join whose rows are only added up, so that little but the join is timed."""
    text = (
        "SELECT count(*) AS pairs, sum(a.amount) AS total_a, sum(b.amount) AS total_b"
        f" FROM {left.name} a {kind} {right.name} b ON a.id = b.id"
    )
    return Query(name, (left, right), text, from_parquet=True)


SQL_JOINS = (
    totals("small-with-large", SMALL, "JOIN", LARGE),
    totals("large-with-large", OTHER_LARGE, "JOIN", LARGE),
    totals("full-outer", OTHER_LARGE, "FULL JOIN", LARGE),
    Query(
        "semi-keeping-small",
        (SMALL, LARGE),
        "SELECT count(*) AS kept, sum(amount) AS total FROM small WHERE id IN (SELECT id FROM large)",
        from_parquet=True,
    ),
    Query(
        "ordered-by-key",
        (SMALL, LARGE),
        "SELECT a.id, a.amount AS amount_a, b.amount AS amount_b FROM small a JOIN large b ON a.id = b.id ORDER BY a.id",
        ("id",),
        from_parquet=True,
    ),
)
