"""Runs the acceptance cases, and the join of the CardDemo files."""

import os
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq


def check(what: str, got: object, expected: object) -> None:
    if got != expected:
        sys.exit(f"{what}: got {got}, expected {expected}")


def join_carddemo(data: Path) -> None:
    """The expected figures were computed from the ASCII twins of the files."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "enriched.parquet")
        command = [os.environ["IRONJOIN"], "run", "enrich.ctl", f"-dSORTOUT={output}"]
        command += ["-dSORTJNF1=DALYTRAN.PS,layout=DALYTRAN.cpy", "-dSORTJNF2=CARDXREF.PS,layout=CARDXREF.cpy"]
        subprocess.run(command, cwd=data, check=True)
        rows = pq.read_table(output).to_pylist()
    check("columns", " ".join(rows[0]), "dalytran_id dalytran_amt dalytran_card_num xref_cust_id xref_acct_id")
    check("rows", len(rows), 300)
    check("amounts", sum(row["dalytran_amt"] for row in rows), Decimal("104801.54"))
    check("products", sum(row["dalytran_amt"] * row["xref_acct_id"] for row in rows), Decimal("2745174.50"))
    check("ends", (rows[0]["dalytran_id"], rows[-1]["dalytran_id"]), ("0000000058866561", "0000000982241353"))


def main() -> None:
    shared = Path(sys.argv[1])
    join_carddemo(shared / "carddemo")
    subprocess.run([sys.executable, "-B", shared / "extracts/run.py"], check=True)
    subprocess.run([sys.executable, "-B", shared / "cases/run.py", "sort/", "dds/"], check=True)


if __name__ == "__main__":
    main()
