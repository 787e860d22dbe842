"""Windows's refusal to touch a file that a reader has open, played by a mock."""

import errno
import os
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

import garchdask as gd
from garchdask.store import retrying
from garchdask.store.locations import location_of
from tests.stores import assert_identical


@pytest.fixture
def busy(monkeypatch, tmp_path):
    """Makes the methods of Path refuse each target under tmp_path so many times before it goes through."""

    def start(times, *methods):
        calls, lock = Counter(), threading.Lock()

        def refusing(name, real):
            def call(path, *arguments, **options):
                target = Path(arguments[0] if name in ("replace", "rename") else path)
                if tmp_path in target.parents:
                    with lock:
                        calls[name, target] += 1
                        if calls[name, target] % (times + 1):
                            raise PermissionError(errno.EACCES, "Access is denied")
                return real(path, *arguments, **options)

            return call

        for name in methods:
            monkeypatch.setattr(Path, name, refusing(name, getattr(Path, name)))
        return calls

    return start


def test_a_file_is_replaced_once_its_reader_lets_go(busy, tmp_path):
    (tmp_path / "f").write_bytes(b"old")
    busy(3, "replace")
    location_of(tmp_path / "f").write(b"new")
    assert ((tmp_path / "f").read_bytes(), os.listdir(tmp_path)) == (b"new", ["f"])


def test_a_file_that_stays_open_is_given_up_within_seconds_and_keeps_its_content(busy, tmp_path, monkeypatch):
    (tmp_path / "f").write_bytes(b"old")
    busy(10**6, "replace")
    monkeypatch.setattr(time, "sleep", (slept := []).append)
    with pytest.raises(PermissionError):
        location_of(tmp_path / "f").write(b"new")
    assert 1 < sum(slept) < 5
    assert ((tmp_path / "f").read_bytes(), os.listdir(tmp_path)) == (b"old", ["f"])


def test_any_other_fault_is_raised_at_once():
    faults = iter([OSError(errno.ENOSPC, "full"), OSError(errno.EIO, "tried again")])

    def fail():
        raise next(faults)

    with pytest.raises(OSError, match="full"):
        retrying.retried(fail)


def test_a_group_is_moved_into_place_once_its_readers_let_go(busy, tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "f").write_text(name)
    busy(2, "rename")
    location_of(tmp_path / "old").take(location_of(tmp_path / "new"))
    assert (tmp_path / "old/f").read_text() == "new"


def test_a_busy_file_is_read_and_removed_after_a_wait(busy, tmp_path):
    (tmp_path / "f").write_bytes(b"old")
    busy(2, "read_bytes", "unlink")
    assert location_of(tmp_path / "f").read() == b"old"
    location_of(tmp_path / "f").remove()
    assert os.listdir(tmp_path) == []


@pytest.mark.exhaustive
def test_a_study_whose_every_replacement_is_first_refused_gives_the_same_store(
    busy, settings, results, tmp_path, monkeypatch
):
    out = gd.run(settings, models="bs", days=30, out=tmp_path / "s.zarr", workers=2).path
    monkeypatch.setattr(retrying, "PAUSES", (0.0,) * 10)
    calls = busy(1, "replace", "rename")
    gd.run(settings, out=out, overwrite=True, workers=2)
    assert {name for name, _ in calls} == {"replace", "rename"}
    assert_identical(out, results.path)
