import json
import shutil

import pytest

import garchdask as gd
from garchdask.store.schema import GROUPS
from tests import tiers
from tests.stores import assert_identical, chunks


@pytest.fixture
def store(results, tmp_path):
    return shutil.copytree(results.path, tmp_path / "copy.zarr")


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({}, "is not a garchdask store"),
        ({"format": "garchdask", "format_version": 1, "complete": False}, "has not finished"),
    ],
)
def test_a_foreign_or_barely_begun_store_is_refused(tmp_path, attributes, message):
    (tmp_path / "zarr.json").write_text(json.dumps({"attributes": attributes}))
    with pytest.raises(gd.InputError, match=message):
        gd.open_results(tmp_path)


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(gd.InputError, match=r"There is no store .*absent\.zarr"):
        gd.open_results(tmp_path / "absent.zarr")


@pytest.mark.parametrize("lost", [False, True], ids=["cut", "lost"])
@pytest.mark.parametrize(
    ("what", "array"),
    tiers.first(
        1,
        [
            ("prices", "prices/price"),
            ("prices", "prices/strike"),
            ("prices", "prices/date"),
            ("prices", "prices/moneyness"),
            ("prices", "progress/done"),
            ("prices", "progress/filled"),
            ("fits", "fits/estimate"),
            ("fits", "fits/status"),
            ("fits", "fit_progress/done"),
            ("ratios", "index/rate"),
        ],
    ),
)
def test_a_damaged_chunk_is_reported_and_the_next_run_restores_it(
    cli, settings, results, store, what, array, lost
):
    chunk = chunks(store, array)[0]
    if lost:
        chunk.unlink()
    else:
        chunk.write_bytes(chunk.read_bytes()[:-5])
    for done in (cli("export", store, what), cli("status", store)):
        assert done.status == 2
        assert "copy.zarr is damaged" in done.err
    gd.run(settings, out=store)
    assert_identical(store, results.path)


@pytest.mark.exhaustive
def test_status_finds_every_chunk_that_is_emptied_or_lost(store):
    found = [chunks(store, f"{group}/{name}") for group in GROUPS for name in GROUPS[group]]
    for chunk in (own[-1] for own in found if own):
        content = chunk.read_bytes()
        for spoil in (lambda path: path.write_bytes(b""), lambda path: path.unlink()):
            spoil(chunk)
            assert "damage" in set(gd.status(store)["topic"]), chunk
        chunk.write_bytes(content)


def test_a_chunk_cut_at_any_length_is_never_read_as_numbers(settings, tmp_path):
    results = gd.run(settings, out=tmp_path / "s.zarr", models="bs", days=30, since="2020-11-01")
    (chunk,), lazy = chunks(results.path, "prices/price"), results.prices["price"]
    content = chunk.read_bytes()
    for length in range(len(content)):
        chunk.write_bytes(content[:length])
        with pytest.raises(gd.InputError, match="damaged: the chunk prices/price/c/0/0/0"):
            lazy.compute(scheduler="sync")


def test_a_flipped_bit_is_damage(store):
    chunk = chunks(store, "prices/price")[0]
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    with pytest.raises(gd.InputError, match="is damaged"):
        gd.open_results(store).errors()


def test_a_cube_that_was_opened_before_an_update_never_mixes_old_labels_with_new_numbers(settings, tmp_path):
    study = {**settings, "out": tmp_path / "s.zarr", "models": "bs"}
    results = gd.run(study, since="2020-10-01")
    lazy, before = results.prices["price"], results.errors()["count"].sum()
    gd.run(study)
    with pytest.raises(gd.InputError, match="replaced after it was opened"):
        lazy.compute()
    assert results.errors()["count"].sum() > before
