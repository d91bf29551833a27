import os
import pickle
import re
import threading
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from conftest import ROOT

import ironjoin

FILES = {"CUSTOMER": "customers.dat", "ORDERS": "orders.dat"}


def column(result, name):
    return pa.table(result)[name].to_pylist()


def test_read_keeps_the_order_of_the_files(orders):
    assert list(orders.columns) == ["order_id", "ordered_by", "product", "amount"]
    ironjoin.sql("SELECT * FROM o WHERE order_id <= 50006 ORDER BY 1", o=orders).write("z.parquet")
    ironjoin.sql("SELECT * FROM o WHERE order_id > 50006 ORDER BY 1", o=orders).write("a.parquet")
    assert column(ironjoin.read(["z.parquet", "a.parquet"]), "order_id") == list(range(50001, 50013))


def test_records_with_no_layout_are_bytes():
    assert b"".join(column(ironjoin.read("orders.dat", lrecl=30), "record_bytes")) == Path("orders.dat").read_bytes()


def test_a_job_writes_the_same_records_lazily_or_at_once(joined):
    inputs = {
        "SORTJNF1": ironjoin.dataset("customers.dat", lrecl=40),
        "SORTJNF2": ironjoin.dataset("orders.dat", lrecl=30),
    }
    summary = ironjoin.run("job.ctl", inputs, SORTOUT="ran.dat")
    joined.write("written.dat")
    records = Path("ran.dat").read_bytes()
    assert (summary["outputs"][0]["written"], len(records)) == (15, 15 * 53)
    assert records[:26].decode("cp037") == "001001Acorn Bakery        "
    assert Path("written.dat").read_bytes() == records


def test_jcl_runs_with_symbols():
    Path("copy.jcl").write_text(
        "//COPY JOB\n//S1 EXEC PGM=SORT\n//SORTIN DD DSN=&FROM,DISP=SHR\n"
        "//SORTOUT DD DSN=FIRST.TWO,DISP=(NEW,CATLG)\n//SYSIN DD *\n  OPTION COPY,STOPAFT=2\n"
    )
    Path("catalogue").mkdir()
    bound = {"MY.ORDERS": ironjoin.dataset("orders.dat", lrecl=30)}
    ironjoin.run("copy.jcl", bound, catalog="catalogue", symbols={"FROM": "MY.ORDERS"})
    assert Path("catalogue/FIRST.TWO").read_bytes() == Path("orders.dat").read_bytes()[:60]
    with pytest.raises(ironjoin.Error, match="MY.OTHERS"):
        ironjoin.run("copy.jcl", catalog="catalogue", symbols={"FROM": "MY.OTHERS"})


def test_a_logical_file_by_key():
    assert column(ironjoin.dds("CUSTORD.lf", FILES, key="Delta Printing"), "amount") == [
        Decimal("1249.50"),
        Decimal("-249.90"),
    ]
    assert column(ironjoin.dds("CUSTORD.lf", **FILES, key=["Harbor Dental"]), "product") == ["(no orders)"]


def test_results_nest_in_queries(joined):
    alone = ironjoin.sql("SELECT customer_id FROM j WHERE join_indicator = '1'", j=joined)
    total = ironjoin.sql("SELECT sum(a.customer_id) AS total FROM a JOIN a AS b USING (customer_id)", a=alone)
    assert column(total, "total") == [1005 + 1008 + 1010]


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: ironjoin.read("orders.dat", layuot="orders.cpy"), "usage", "did you mean `layout`"),
        (lambda: ironjoin.read("orders.dat,lrecl=30"), "usage", "keyword arguments"),
        (lambda: ironjoin.read("none.dat", lrecl=30), "io", "none.dat"),
        (
            lambda: ironjoin.sql("SELECT amont FROM o", o=ironjoin.dataset("orders.dat", layout="orders.cpy")),
            "source",
            "^^^^^",
        ),
        (lambda: ironjoin.sql("COPY (SELECT 1) TO 'x.csv'"), "usage", "no rows"),
        (lambda: ironjoin.configure(memory="lots"), "usage", "512MiB"),
    ],
)
def test_an_error_has_the_whole_diagnostic(call, kind, words):
    with pytest.raises(ironjoin.Error, match=re.escape(words)) as raised:
        call()
    assert pickle.loads(pickle.dumps(raised.value)).kind == kind


def test_bad_data_fails_a_stream_and_a_write_or_is_counted():
    damaged = bytearray(Path("orders.dat").read_bytes())
    damaged[2 * 30 + 25] = 0xFF
    Path("orders.dat").write_bytes(damaged)
    strict = ironjoin.read("orders.dat", layout="orders.cpy")
    with pytest.raises(pa.ArrowException, match="record 3"):
        pa.table(strict)
    with pytest.raises(ironjoin.Error, match="record 3"):
        strict.write("out.csv")
    assert not Path("out.csv").exists()
    lenient = ironjoin.read("orders.dat", layout="orders.cpy", invalid="null")
    assert column(lenient, "amount")[2] is None
    assert list(lenient.summary["bad_values"].values()) == [1]


def test_a_warning_is_passed_on():
    Path("BYNAME.lf").write_text(
        "".join(
            f"     A{line}\n" for line in [f"{'':38}FCFO", f"{'':10}R {'ORDREC':26}PFILE(ORDERS)", f"{'':10}K PRODUCT"]
        )
    )
    with pytest.warns(ironjoin.RunWarning, match="FCFO"):
        pa.table(ironjoin.dds("BYNAME.lf", ORDERS="orders.dat"))


def test_a_pipe_is_read_once():
    os.mkfifo("pipe")
    feeder = threading.Thread(target=Path("pipe").write_bytes, args=[Path("orders.dat").read_bytes()], daemon=True)
    feeder.start()
    piped = ironjoin.read("pipe", layout="orders.cpy")
    assert "only once" in repr(piped)
    assert column(ironjoin.sql("SELECT count(*) AS n FROM p", p=piped), "n") == [12]
    with pytest.raises(ironjoin.Error, match="only once"):
        pa.table(piped)


def test_shown_text_stays_text():
    result = ironjoin.sql("SELECT * FROM t", t=pa.table({"<b>": ["<script>x</script>\x1b[2J", None] * 6}))
    page = result._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page
    assert (page.count("<tr>"), page.count("<i>null</i>")) == (11, 5)
    assert "\\x1B[2J" in repr(result) and "more rows" in repr(result)


def test_the_examples_of_the_manual_run():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    for block in blocks:
        exec(block, names)  # noqa: S102
    assert names["frame"].height == 15
    assert Path("totals.parquet").exists()
