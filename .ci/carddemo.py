"""The CardDemo files: their join, and a query over all three beside DuckDB."""

import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

TABLES = {"trans": "DALYTRAN", "xref": "CARDXREF", "accounts": "ACCTDATA"}
QUERY = """
    SELECT acct_id, acct_open_date, dalytran_source, count(*) AS n, sum(dalytran_amt) AS spent,
           max(acct_credit_limit - acct_curr_bal) AS room
    FROM trans JOIN xref ON dalytran_card_num = xref_card_num JOIN accounts ON xref_acct_id = acct_id
    WHERE dalytran_amt <> 0 GROUP BY 1, 2, 3 ORDER BY 1, 3
"""


def check(what: str, got: object, expected: object) -> None:
    if got != expected:
        sys.exit(f"{what}: got {got}, expected {expected}")


def ironjoin(data: Path, *arguments: str) -> None:
    subprocess.run([os.environ["IRONJOIN"], "--quiet", *arguments], cwd=data, check=True)


def extract(name: str) -> str:
    return f"{name}.PS,layout={name}.cpy"


def join(data: Path, scratch: Path) -> None:
    """The expected figures were computed from the ASCII twins of the files."""
    output = scratch / "enriched.parquet"
    inputs = [f"-dSORTJNF1={extract('DALYTRAN')}", f"-dSORTJNF2={extract('CARDXREF')}"]
    ironjoin(data, "run", "enrich.ctl", *inputs, f"-dSORTOUT={output}")
    rows = pq.read_table(output).to_pylist()
    check("columns", " ".join(rows[0]), "dalytran_id dalytran_amt dalytran_card_num xref_cust_id xref_acct_id")
    check("rows", len(rows), 300)
    check("amounts", sum(row["dalytran_amt"] for row in rows), Decimal("104801.54"))
    check("products", sum(row["dalytran_amt"] * row["xref_acct_id"] for row in rows), Decimal("2745174.50"))
    check("ends", (rows[0]["dalytran_id"], rows[-1]["dalytran_id"]), ("0000000058866561", "0000000982241353"))


def query(data: Path, scratch: Path) -> None:
    for table, name in TABLES.items():
        converted = str(scratch / f"{table}.parquet")
        ironjoin(data, "convert", extract(name), converted)
        duckdb.read_parquet(converted).create_view(table)
    output = scratch / "query.parquet"
    ironjoin(data, "sql", QUERY, *(f"-d{table}={extract(name)}" for table, name in TABLES.items()), f"-o{output}")
    rows = pq.read_table(output).to_pylist()
    check("the query", rows, pa.table(duckdb.sql(QUERY)).to_pylist())
    check("its total", sum(row["spent"] for row in rows), Decimal("104801.54"))
