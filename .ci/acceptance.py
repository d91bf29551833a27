"""Runs the acceptance cases of the finished features, and the checks on the CardDemo files."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import carddemo

# The "# Issue:" lines of the fault scripts that must pass.
MENDED = ["# Issue: 11", "# Issue: 12"]
# A script gives this status where the machine cannot run it, as without user namespaces.
CANNOT_BE_TRIED = 2


def run_fault_scripts(folder: Path) -> None:
    """Does what the folder's run.sh does, with a time limit that suits an unoptimised build."""
    scripts = [path for path in sorted(folder.glob("*.sh")) if set(MENDED) & set(path.read_text().splitlines())]
    environment = {**os.environ, "PYTHON": sys.executable}
    passed, failed = 0, 0
    for script in scripts:
        done = subprocess.run(
            ["bash", script], stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=900, check=False
        )
        if done.returncode == 0:
            passed += 1
        elif done.returncode == CANNOT_BE_TRIED:
            print(f"{script.stem}: cannot be tried on this machine")
        else:
            failed += 1
            print(f"{script.stem}: status {done.returncode}\n{(done.stdout + done.stderr).decode(errors='replace')}")
    print(f"fault scripts: {passed} passed and {failed} failed, of {len(scripts)}")
    if failed or not passed:
        sys.exit(1)


def main() -> None:
    shared = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        carddemo.join(shared / "carddemo", Path(scratch))
        carddemo.query(shared / "carddemo", Path(scratch))
    subprocess.run([sys.executable, "-B", shared / "extracts/run.py"], check=True)
    subprocess.run([sys.executable, "-B", shared / "cases/run.py", "sort/", "dds/"], check=True)
    run_fault_scripts(shared / "faults")
    subprocess.run([sys.executable, "-B", shared / "sql/differential.py", "--queries", "300"], check=True)


if __name__ == "__main__":
    main()
