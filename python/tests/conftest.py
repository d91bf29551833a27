"""The tests run against the installed wheel. Expected values are those listed in datasets/README.md."""

import shutil
from pathlib import Path

import pytest

import ironjoin

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets/orders", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    ironjoin.configure()


@pytest.fixture
def orders():
    return ironjoin.read("orders.dat", layout="orders.cpy")


@pytest.fixture
def customers():
    return ironjoin.read(Path("customers.dat"), layout=Path("customers.cpy"))


@pytest.fixture
def joined(customers, orders):
    return ironjoin.job("job.ctl", SORTJNF1=customers, SORTJNF2=orders)
