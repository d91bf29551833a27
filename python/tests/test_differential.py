"""Seeded random queries, answered by the command and by DuckDB.

The files are written here, so no writer of ours is trusted. Each query takes its tables from extracts, Parquet or CSV,
runs in little memory or much, and has its answer read back from one of the output formats.
DIFFERENTIAL_SEEDS sets how many seeds run.
"""

import csv
import datetime
import io
import json
import os
import random
import re
import subprocess
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ROWS = {"l": 90, "r": 50, "many": 9000}
SCHEMA = pa.schema(
    {
        "id": pa.int64(),
        "units": pa.int64(),
        "cents": pa.int64(),
        "amount": pa.decimal128(11, 2),
        "rate": pa.decimal128(7, 4),
        "branch": pa.string(),
        "booked": pa.date32(),
    }
)
COPYBOOK = """\
       01 ENTRY-ROW.
          05 ID     PIC 9(5).
          05 UNITS  PIC S9(5) COMP-3.
          05 CENTS  PIC S9(7).
          05 AMOUNT PIC S9(9)V99 COMP-3.
          05 RATE   PIC S9(3)V9(4).
          05 BRANCH PIC X(6).
          05 BOOKED PIC 9(8).
"""
# The signs and letters here have other bytes in each of the code pages.
BRANCHES = ["Köln", "KÖLN", "Bonn", "[x]", "a!", "Süd|1", "Z"]

# A word in braces is drawn from SLOTS. In «ours¦theirs» the dialects differ, as docs/sql.md says.
QUERIES = [
    "SELECT sum(CASE WHEN {test} THEN 0 ELSE x.{number} END) FROM {table} x",
    "SELECT {number} FROM l UNION ALL SELECT {number} FROM r",
    "SELECT {column} FROM l {set} SELECT {same} FROM r",
    "SELECT x.branch, sum(x.units * x.cents), sum(x.amount * x.rate) FROM {table} x GROUP BY 1",
    "SELECT id, nvl(amount, 0), floor(units), ceil(cents), -cents FROM l",
    "SELECT {column}, x.id, y.id FROM l x {join} r y USING ({same})",
    "SELECT count(*), sum(y.cents) FROM many x {join} many y ON x.id = y.id AND x.{number} {compare} y.{number}",
    "SELECT x.id FROM l x WHERE x.{column} {in} (SELECT {same} FROM r) OR {test}",
    "SELECT x.id FROM l x WHERE x.units {in} (SELECT y.units FROM r y WHERE y.branch = x.branch)",
    "SELECT x.id, x.{column} {in} (SELECT {same} FROM r) FROM l x",
    "SELECT x.id, (SELECT max(y.{number}) FROM r y WHERE y.units + 1 = x.units) FROM l x",
    "SELECT branch, count(DISTINCT {column}), sum(DISTINCT {number}), count(*) FROM {table} GROUP BY 1",
    "SELECT id, sum({number}) OVER (ORDER BY id ROWS 2 PRECEDING) FROM l",
    "SELECT id, cents «/¦//» nullif(units, 0), cents % nullif(units, 0) FROM l",
    "SELECT id, «amount / 8¦amount * 0.125» FROM l",
    "SELECT id, CAST(«amount¦trunc(amount)» AS BIGINT), CAST(rate AS DECIMAL(9, 2)), CAST(units AS TEXT) FROM l",
    "SELECT id, CAST(booked + INTERVAL '1 month' AS DATE), extract(year FROM booked), booked - DATE '2000-01-01' FROM l",
    "SELECT x.id, y.id FROM l x {join} r y ON CAST(x.units AS DOUBLE) / 4 = CAST(y.units AS DOUBLE) / 2",
    "SELECT branch, sum(CAST(cents AS DOUBLE) / 2) FROM {table} x WHERE {test} GROUP BY 1",
]
SLOTS = {
    "table": ["l", "r", "many"],
    "number": ["units", "cents", "amount", "rate"],
    "column": ["units", "amount", "branch", "booked"],
    "join": ["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"],
    "set": ["UNION", "EXCEPT", "INTERSECT", "EXCEPT ALL", "INTERSECT ALL"],
    "compare": ["<", "<=", ">", "<>"],
    "in": ["IN", "NOT IN"],
    "test": ["x.amount > 1.5", "x.branch < 'Z'", "x.booked >= DATE '2000-01-01'", "x.rate IS NULL"],
}


def draw_row(number, rng):
    def whole(digits):
        return rng.choice([rng.randint(-3, 3), rng.randint(-3, 3), rng.randint(1 - 10**digits, 10**digits - 1)])

    day = rng.choice([datetime.date(1999, 12, 31), datetime.date(2024, 1, 31), datetime.date(2024, 2, 29)])
    values = [whole(5), whole(7), Decimal(whole(11)).scaleb(-2), Decimal(whole(7)).scaleb(-4)]
    *numbers, day = [None if rng.random() < 0.1 else value for value in [*values, day]]
    return [number, *numbers, rng.choice(BRANCHES), day]


def encode_number(value, digits, scale, is_packed):
    if value is None:
        return b"\x40" * (digits // 2 + 1 if is_packed else digits)
    text, sign = str(abs(int(value * 10**scale))).zfill(digits), "D" if value < 0 else "C"
    return bytes.fromhex(text + sign if is_packed else "F" + "F".join(text[:-1]) + sign + text[-1])


def encode_row(row, code_page):
    number, units, cents, amount, rate, branch, day = row
    fields = [(units, 5, 0, True), (cents, 7, 0, False), (amount, 11, 2, True), (rate, 7, 4, False)]
    text = branch.ljust(6) + (day.strftime("%Y%m%d") if day else " " * 8)
    numbers = b"".join(encode_number(*field) for field in fields)
    return f"{number:05}".encode(code_page) + numbers + text.encode(code_page)


def write_table(name, rng, folder, database):
    """Gives the data sets that hold the table."""
    rows = [draw_row(number, rng) for number in range(ROWS[name])]
    table = pa.Table.from_pylist([dict(zip(SCHEMA.names, row, strict=True)) for row in rows], SCHEMA)
    database.from_arrow(table).create(name)
    pq.write_table(table, folder / f"{name}.parquet")
    with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([SCHEMA.names, *rows])
    ccsid = rng.choice(["037", "273", "500"])
    (folder / f"{name}.dat").write_bytes(b"".join(encode_row(row, f"cp{ccsid}") for row in rows))
    extract = f"{name}.dat,layout=entry.cpy,ccsid={ccsid},invalid=null,date=booked:yyyymmdd"
    return [extract, extract, f"{name}.parquet", f"{name}.csv"]


def draw_query(template, rng):
    """Gives our text and DuckDB's."""
    column = rng.choice(SLOTS["column"])
    choices = SLOTS | {"column": [column], "same": [column]}
    text = re.sub(r"{(\w+)}", lambda slot: rng.choice(choices[slot[1]]), template)
    return re.sub("«(.*?)¦.*?»", r"\1", text), re.sub("«.*?¦(.*?)»", r"\1", text).replace("nvl(", "coalesce(")


def read_back(data, output_format):
    if output_format == "csv":
        return [row or [""] for row in csv.reader(io.StringIO(data.decode()))][1:]
    if output_format == "jsonl":
        return [list(json.loads(line, parse_float=Decimal).values()) for line in data.splitlines()]
    table = pq.read_table(pa.BufferReader(data)) if output_format == "parquet" else pa.ipc.open_file(data).read_all()
    table.validate(full=True)
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def canonical(value):
    """Equal values have equal text, whatever format they came through."""
    text = "" if value is None else str(value)
    if re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", text):
        return format(Decimal(text).normalize() + 0, "f")
    return text.lower() if text in ("True", "False") else text


@pytest.mark.parametrize("seed", range(int(os.environ.get("DIFFERENTIAL_SEEDS", "4"))))
def test_every_answer_is_duckdbs(seed, folder):
    rng, database = random.Random(seed), duckdb.connect()
    (folder / "entry.cpy").write_text(COPYBOOK)
    data_sets = {name: write_table(name, rng, folder, database) for name in ROWS}
    wrong = []
    for template in QUERIES:
        ours, theirs = draw_query(template, rng)
        output_format = rng.choice(["parquet", "arrow", "csv", "jsonl"])
        command = ["ironjoin", "sql", ours, f"--output=answer.{output_format}", "--quiet"]
        command += [f"--memory={rng.choice(['8MiB', '1GiB'])}", f"--threads={rng.randint(1, 3)}"]
        command += [f"-d{name}={rng.choice(data_sets[name])}" for name in ROWS if name in ours.replace(")", "").split()]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 4):
            wrong.append(f"{command}: {done.stderr}")
            continue
        answers = (
            read_back((folder / f"answer.{output_format}").read_bytes(), output_format),
            database.sql(theirs).fetchall(),
        )
        got, expected = (sorted([canonical(value) for value in row] for row in rows) for rows in answers)
        if got != expected:
            extra, missing = ([row for row in a if row not in b][:3] for a, b in [(got, expected), (expected, got)])
            wrong.append(f"{command}: {len(got)} rows for {len(expected)}, with {extra} and without {missing}")
    assert not wrong, "\n".join(wrong)
