"""Signals, threads and the installed command."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import ironjoin

COMMAND = Path(sys.executable).with_name("ironjoin")
ENDLESS = "SELECT sum(value % 7) FROM generate_series(1, 1000000000000)"


@pytest.mark.parametrize("use", ["result.write('out.csv')", "pyarrow.table(result)", "polars.DataFrame(result)"])
def test_ctrl_c_ends_a_run_and_not_the_program(use):
    script = f"""
import os, signal, threading, time, ironjoin, polars, pyarrow
signal.signal(signal.SIGINT, signal.default_int_handler)
result = ironjoin.sql("{ENDLESS}")
threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    try:
        {use}
    finally:
        time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted", os.path.exists("out.csv"), repr(ironjoin.sql("SELECT 6 * 7 AS n")).split())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout == "interrupted False ['n', '42']\n", done.stderr


def test_other_threads_run_while_it_waits():
    os.mkfifo("pipe")
    records = Path("orders.dat").read_bytes()

    def feed():
        with open("pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(records), 30):
                time.sleep(0.001)
                pipe.write(records[start : start + 30])

    threading.Thread(target=feed, daemon=True).start()
    assert ironjoin.read("pipe", layout="orders.cpy").write("out.csv")["outputs"][0]["written"] == 12


def test_the_wheel_installs_the_command():
    inputs = ["-dSORTJNF1=customers.dat,layout=customers.cpy", "-dSORTJNF2=orders.dat,layout=orders.cpy"]
    done = subprocess.run(
        [COMMAND, "run", "job.ctl", *inputs, "-dSORTOUT=-,format=csv"], capture_output=True, check=True
    )
    assert done.stdout.splitlines()[1] == b"1001,Acorn Bakery,50002,Rye flour,86.20,B"
    assert subprocess.run([COMMAND, "run", "none.ctl"], capture_output=True, check=False).returncode == 16
    assert subprocess.check_output([COMMAND, "--version"], text=True).split()[1] == ironjoin.__version__


def test_ctrl_c_ends_the_command():
    # A shell that runs the tests in the background would have them ignore the signal.
    command = ["env", "--default-signal=INT", COMMAND, "sql", f"SELECT 1; {ENDLESS}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=60) == -signal.SIGINT
