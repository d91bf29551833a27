"""Runs the acceptance cases of the finished features, and the checks on the CardDemo files."""

import subprocess
import sys
import tempfile
from pathlib import Path

import carddemo


def main() -> None:
    shared = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        carddemo.join(shared / "carddemo", Path(scratch))
        carddemo.query(shared / "carddemo", Path(scratch))
    subprocess.run([sys.executable, "-B", shared / "extracts/run.py"], check=True)
    subprocess.run([sys.executable, "-B", shared / "cases/run.py", "sort/", "dds/"], check=True)


if __name__ == "__main__":
    main()
