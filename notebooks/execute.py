"""Runs every notebook, and fails if a cell or a shell command in one does. With --save, keeps the new output."""

import argparse
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true")
    save = parser.parse_args().save
    # The command is installed beside the interpreter.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for path in sorted(FOLDER.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)  # type: ignore[no-untyped-call]
        client = NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": FOLDER}})
        client.extra_arguments = ["--InteractiveShell.system_raise_on_error=True"]
        client.execute()
        if save:
            nbformat.write(notebook, path)  # type: ignore[no-untyped-call]
        print(f"{path.name}: ok")


if __name__ == "__main__":
    main()
