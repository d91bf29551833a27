"""`s3://` paths, against a real S3 server. What the command gives for local files is what it must give here."""

import gzip
import io
import itertools
import os
import signal
import subprocess
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from s3_server import KEYS, S3

import ironjoin

JOIN = (
    "run {0}job.ctl -d SORTJNF1={0}customers.dat,layout={0}customers.cpy"
    " -d SORTJNF2={0}orders.dat,layout={0}orders.cpy -d SORTOUT={1}"
)
LARGE = b"".join(number.to_bytes(4, "big") * 250 for number in range(20_000))
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def server():
    server = S3()
    yield server
    server.stop()


class Bucket:
    def __init__(self, server):
        self.server, self.client, self.name = server, server.client, f"bucket-{next(NUMBERS)}"
        self.url = f"s3://{self.name}/"
        self.client.create_bucket(Bucket=self.name)

    def __setitem__(self, key, content):
        self.client.put_object(Bucket=self.name, Key=key, Body=content)

    def __getitem__(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def under(self, prefix):
        return [
            found["Key"] for found in self.client.list_objects_v2(Bucket=self.name, Prefix=prefix).get("Contents", [])
        ]

    def uploads(self):
        return self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", [])


@pytest.fixture
def bucket(server, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    server.reset()
    bucket = Bucket(server)
    for path in Path().iterdir():
        bucket[path.name] = path.read_bytes()
    yield bucket
    assert bucket.uploads() == []


def command(line, status=0):
    done = subprocess.run(
        ["ironjoin", *(line.split() if isinstance(line, str) else line)], capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stderr
    assert not any(secret in done.stdout + done.stderr for secret in KEYS.values())
    return done


def refusal(status, code, request):
    body = f"<?xml version='1.0'?><Error><Code>{code}</Code><CanonicalRequest>{request}</CanonicalRequest></Error>"
    return f"{status}\r\nContent-Length: {len(body)}\r\nConnection: close\r\n\r\n{body}"


def test_a_job_its_layouts_and_its_outputs_can_all_be_objects(bucket):
    bucket["customers.cpy"], bucket["inner.CPY"] = b"       COPY INNER.\n", bucket["customers.cpy"]
    for name in ["out.dat", "out.parquet"]:
        command(JOIN.format("", name))
        command(JOIN.format(bucket.url, bucket.url + name) + f" --report {bucket.url}report.json")
        assert bucket[name] == Path(name).read_bytes()
    assert b'"written": 15' in bucket["report.json"]
    assert not any(secret.encode() in bucket["report.json"] for secret in KEYS.values())
    assert bucket.url in command(JOIN.format(bucket.url, bucket.url + "out.dat") + " --explain").stdout


def test_the_other_commands_read_objects(bucket):
    logical = "dds {0}CUSTORD.lf -d CUSTOMER={0}customers.dat -d ORDERS={0}orders.dat"
    assert command(logical.format(bucket.url)).stdout == command(logical.format("")).stdout
    bucket["orders.gz"] = gzip.compress(bucket["orders.dat"])
    command(f"compare {bucket.url}orders.gz,layout=orders.cpy orders.dat")
    assert "Rye flour" in command(f"inspect {bucket.url}orders.dat,layout=orders.cpy --records 2").stdout
    for kind in ["parquet", "arrow", "csv", "jsonl"]:
        for copy in ["a b", "c"]:
            command(["convert", "orders.dat,layout=orders.cpy", f"{bucket.url}all/{copy}.{kind}"])
        command(["compare", "orders.dat,layout=orders.cpy", f"{bucket.url}all/a b.{kind}"])
        counted = command(["sql", "SELECT count(*) n, max(order_id) m FROM t", "-d", f"t={bucket.url}all/*.{kind}"])
        assert counted.stdout == "n,m\n24,50012\n"
    assert pa.table(ironjoin.read(f"{bucket.url}orders.dat", layout=f"{bucket.url}orders.cpy")).num_rows == 12


def test_a_jcl_job_appends_to_an_object(bucket):
    Path("mod.jcl").write_text(
        "//J JOB\n//S EXEC PGM=SORT\n//SORTIN DD DSN=A,DISP=SHR,LRECL=40\n"
        "//SORTOUT DD DSN=B,DISP=MOD\n//SYSIN DD *\n OPTION COPY\n"
    )
    for _ in range(2):
        command(f"run mod.jcl -d A={bucket.url}customers.dat -d B={bucket.url}b")
    assert bucket["b"] == bucket["customers.dat"] * 2


def test_fixed_records_come_by_ranges_and_go_up_in_parts(bucket):
    bucket["large"] = LARGE
    command(f"convert {bucket.url}large,lrecl=1000 {bucket.url}copy")
    assert bucket["copy"] == LARGE
    assert sum("range: bytes=" in request.lower() for request in bucket.server.requests) >= 3
    assert sum("partNumber=" in request for request in bucket.server.requests) == 3
    bucket["empty"] = b""
    command(f"convert {bucket.url}empty,lrecl=80 {bucket.url}copy")
    assert bucket["copy"] == b""


@pytest.mark.parametrize("attributes", ["lrecl=1000", "lrecl=1000,header=1"])
def test_a_dropped_connection_is_made_up_for(bucket, attributes):
    bucket["large"], seen = LARGE, itertools.count()
    bucket.server.fault = lambda request: 100_000 if request.startswith("GET") and next(seen) in (1, 2) else None
    command(f"convert {bucket.url}large,{attributes} copy")
    assert next(seen) > 3
    assert Path("copy").read_bytes() == (LARGE[1000:] if "header" in attributes else LARGE)


def test_a_connection_that_keeps_dropping_fails_and_leaves_no_object(bucket):
    bucket["large"] = LARGE
    bucket.server.fault = lambda request: 10 if request.startswith("GET") and "bytes=0-" not in request else None
    assert (
        f"cannot read {bucket.url}large" in command(f"convert {bucket.url}large,lrecl=1000 {bucket.url}out", 16).stderr
    )
    assert bucket.under("out") == []


def test_what_is_missing_is_named(bucket):
    for line, name in [
        (f"convert {bucket.url}nothing,lrecl=80 out", f"{bucket.url}nothing"),
        (f"convert orders.dat,layout={bucket.url}nothing out.csv", f"{bucket.url}nothing"),
        ("convert orders.dat,layout=orders.cpy s3://no-such-bucket/out.csv", "s3://no-such-bucket/out.csv"),
    ]:
        assert f"{name}: there is no such object or bucket" in command(line, 16).stderr


def test_an_object_that_is_replaced_while_it_is_read_is_refused(bucket):
    bucket["large"] = LARGE

    def replace(request):
        if request.startswith("POST"):
            bucket["large"] = LARGE[::-1]

    bucket.server.fault = replace
    assert (
        "changed while it was being read" in command(f"convert {bucket.url}large,lrecl=1000 {bucket.url}out", 16).stderr
    )


def test_a_failure_aborts_the_upload_and_keeps_the_earlier_object(bucket):
    Path("large").write_bytes(LARGE)
    bucket["out"] = b"earlier"
    bucket.server.fault = lambda request: (
        refusal("400 Bad", "ExpiredToken", request) if "partNumber=2" in request else None
    )
    assert "ExpiredToken" in command(f"convert large,lrecl=1000 {bucket.url}out", 16).stderr
    assert bucket["out"] == b"earlier"


def test_an_interrupt_aborts_the_upload(bucket):
    line = ["ironjoin", "convert", "-,lrecl=1000", f"{bucket.url}out"]
    with subprocess.Popen(line, stdin=subprocess.PIPE) as process:
        process.stdin.write(LARGE)
        while not bucket.uploads():
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == -signal.SIGTERM
    assert bucket.under("out") == []


def test_no_message_has_a_secret(bucket):
    command(f"convert orders.dat,layout=orders.cpy {bucket.url}o.parquet")
    for status in ["403 Forbidden", "400 Bad"]:
        for first in range(1, 6):
            seen = itertools.count(1)
            bucket.server.fault = lambda request, seen=seen, first=first, status=status: (
                refusal(status, "SignatureDoesNotMatch", request) if next(seen) >= first else None
            )
            command(["sql", "SELECT * FROM t", "-d", f"t={bucket.url}o.parquet"], 16)
    command(f"convert s3://id:{KEYS['AWS_SECRET_ACCESS_KEY']}@{bucket.name}/a,lrcel=1 out", 16)


def test_executors_read_objects_and_write_parts(bucket, start_cluster):
    options = f" --cluster {start_cluster()} --partitions 3"
    command(JOIN.format("", "out.parquet"))
    command(JOIN.format(bucket.url, bucket.url + "parts/") + options)
    marker, *parts = bucket.under("parts/")
    assert marker == "parts/_SUCCESS" and len(parts) > 1
    rows = [row for part in parts for row in pq.read_table(io.BytesIO(bucket[part])).to_pylist()]
    assert sorted(rows, key=str) == sorted(pq.read_table("out.parquet").to_pylist(), key=str)
    counted = command(["sql", "SELECT count(product) n FROM t", "-d", f"t={bucket.url}parts/", *options.split()])
    assert counted.stdout == "n\n12\n"


def test_a_spell_of_slow_down_longer_than_ten_tries_is_outlasted(bucket):
    left = itertools.count(-12)
    bucket.server.fault = lambda request: refusal("503 Slow Down", "SlowDown", "") if next(left) < 0 else None
    bucket["in"] = b"AB"
    command(f"convert {bucket.url}in,lrecl=2 out")
    assert Path("out").read_bytes() == b"AB"


def test_odd_keys_and_the_consoles_folders_are_passed_over(bucket):
    for key in ["in/", "in//x.log", "in/./y.log", "in/sub/", "in/a&b.csv", "in/b.csv", "out/"]:
        bucket[key] = b"n\n1\n" if key.endswith("csv") else b""
    assert command(["sql", "SELECT sum(n) AS s FROM t", "-d", f"t={bucket.url}in/*"]).stdout == "s\n2\n"
    command(f"convert {bucket.url}in/b.csv {bucket.url}out/")
    assert bucket.under("out/") == ["out/", "out/_SUCCESS", "out/part-00000.parquet"]
    assert "no empty part" in command(f"convert {bucket.url}/in/b.csv out.csv", 16).stderr


@pytest.mark.parametrize("table", ["out/", "out/*.parquet", "*/part-*"])
def test_a_folder_is_read_only_once_it_is_whole(bucket, table):
    part = io.BytesIO()
    pq.write_table(pa.table({"n": [1]}), part)
    for key in ["out/_ironjoin-0123456789abcdef/aa", "out/part-00000.parquet"]:
        bucket[key] = part.getvalue()
    line = ["sql", "SELECT count(*) AS c FROM t", "-d", f"t={bucket.url}{table}"]
    assert "_SUCCESS" in command(line, 16).stderr
    bucket["out/_SUCCESS"] = b""
    assert command(line).stdout == "c\n1\n"


def test_the_attributes_beside_an_object_are_read(bucket):
    bucket["r.cpy"] = b"       01 R.\n           05 WHO PIC X(2).\n"
    bucket["NAMES"] = "ÄA".encode("cp273")
    bucket["NAMES.attributes"] = b"ccsid=273\nlayout=r.cpy\n"
    assert command(f"convert {bucket.url}NAMES -,format=csv").stdout == "who\nÄA\n"
