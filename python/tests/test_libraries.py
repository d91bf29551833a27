"""Results go to each of the four libraries, and their tables come back into SQL."""

import subprocess
import sys
from datetime import date
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ironjoin

TAKERS = {
    "pyarrow": lambda result: pa.table(result).to_pylist(),
    "polars": lambda result: pl.DataFrame(result).to_dicts(),
    "pandas": lambda result: pd.DataFrame.from_arrow(result).to_dict("records"),
    "duckdb": lambda result: pa.table(duckdb.from_arrow(result)).to_pylist(),
}
TIERS = {"id": [1001, 1004], "tier": ["gold", "a name of more than twelve bytes"]}
GIVERS = {
    "pyarrow": lambda: pa.table(TIERS),
    "a stream that reads once": lambda: pa.table(TIERS).to_reader(),
    "polars": lambda: pl.DataFrame(TIERS),
    "pandas": lambda: pd.DataFrame(TIERS),
    "duckdb": lambda: duckdb.from_arrow(pa.table(TIERS)),
}
PARQUET_READERS = {
    "pyarrow": pq.read_table,
    "polars": lambda path: pl.read_parquet(path).to_arrow(),
    "duckdb": lambda path: pa.table(duckdb.read_parquet(path)),
}


@pytest.mark.parametrize("library", TAKERS)
def test_a_library_takes_a_result_in_order(library, joined):
    rows = TAKERS[library](joined)
    assert "".join(row["join_indicator"] for row in rows) == "BBBBBB1BB1B1BB2"
    assert (rows[3]["customer_name"], rows[3]["amount"]) == ("Café Cádiz", Decimal("412.75"))
    assert pd.isna(rows[6]["amount"])
    assert joined.summary["inputs"][0]["unpaired"] == 3


def test_duckdb_may_scan_a_result_twice(orders):
    # Two customers have two orders each, and eight have one.
    assert duckdb.sql("SELECT count(*) FROM orders a JOIN orders b USING (ordered_by)").fetchall() == [(16,)]


@pytest.mark.parametrize("library", GIVERS)
def test_a_table_of_a_library_is_an_input(library, orders):
    query = "SELECT tier, sum(amount) AS total FROM t JOIN o ON id = ordered_by GROUP BY tier ORDER BY total"
    result = ironjoin.sql(query, t=GIVERS[library](), o=orders)
    expected = {"tier": TIERS["tier"], "total": [Decimal("106.19"), Decimal("999.60")]}
    assert pa.table(result).to_pydict() == expected
    result.write("totals.parquet")
    assert pq.read_table("totals.parquet").to_pydict() == expected


@pytest.mark.parametrize("compression", ["snappy", "zstd", "lz4", "none"])
@pytest.mark.parametrize("library", PARQUET_READERS)
def test_every_parquet_encoding_reads_back(library, compression):
    rows = range(70_000)
    columns = {
        "ascending": pa.array(rows, pa.int64()),
        "few": pa.array([row % 7 - 3 for row in rows], pa.int16()),
        "extremes": pa.array([(-1) ** row * (2**63 - 1 - row) if row % 5 else None for row in rows], pa.int64()),
        "money": pa.array([Decimal(row * 7919 % 100_003 - 50_000).scaleb(-2) for row in rows], pa.decimal128(11, 2)),
        "wide": pa.array([Decimal(row * 10**22) for row in rows], pa.decimal128(31, 0)),
        "day": pa.array([date.fromordinal(700_000 + row) for row in rows]),
        "codes": pa.array([["é", "", None, "B"][row % 4] for row in rows]),
        "names": pa.array([f"{row * 2654435761 % 2**32:x}" for row in rows]),
        "absent": pa.nulls(len(rows), pa.string()),
    }
    table = pa.table(columns)
    ironjoin.sql("SELECT * FROM t", t=table).write("all.parquet", compression=compression)
    assert PARQUET_READERS[library]("all.parquet").cast(table.schema).equals(table)


def test_no_library_is_needed():
    script = """
import sys
sys.modules.update(dict.fromkeys(["pyarrow", "polars", "pandas", "duckdb", "numpy"]))
import ironjoin
print(ironjoin.read("orders.dat", layout="orders.cpy"))
"""
    assert "Rye flour" in subprocess.check_output([sys.executable, "-c", script], text=True)
