import contextlib
import shutil

import pytest

from tests.release1 import cases
from tests.stores import files


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    """The synthetic inputs, and the stores that release 1 made of them."""
    shutil.unpack_archive(cases.STORES, folder := tmp_path_factory.mktemp("release1"))
    return folder


@pytest.fixture
def kept(unpacked, monkeypatch):
    """Works in that folder, which tests must not change."""
    monkeypatch.chdir(unpacked)
    return unpacked


@pytest.fixture
def copied(unpacked, tmp_path, monkeypatch):
    """Works in a copy of it."""
    monkeypatch.chdir(shutil.copytree(unpacked, tmp_path / "copy"))


@pytest.fixture(scope="session")
def made_today(unpacked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("remade")
    for file in unpacked.glob("*.csv"):
        shutil.copy(file, folder)
    with contextlib.chdir(folder):
        for command in cases.MAKING.values():
            cases.run(command)
    return folder


@pytest.fixture
def remade(made_today, monkeypatch):
    """Works in a folder where today's code has made the same stores. Tests must not change it."""
    monkeypatch.chdir(made_today)
    return made_today


@pytest.fixture
def only_read(kept):
    """Works among release 1's stores, and fails the test if it changes a file."""
    before = files(kept)
    yield
    assert files(kept) == before
