import json
import shutil

import pytest

import garchdask as gd


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({}, "is not a garchdask store"),
        ({"format": "garchdask", "format_version": 99, "complete": True}, "has format version 99"),
        ({"format": "garchdask", "format_version": 1, "complete": False}, "has not finished"),
    ],
)
def test_a_foreign_newer_or_unfinished_store_is_refused(tmp_path, attributes, message):
    (tmp_path / "zarr.json").write_text(json.dumps({"attributes": attributes}))
    with pytest.raises(gd.InputError, match=message):
        gd.open_results(tmp_path)


@pytest.mark.parametrize(
    ("what", "array", "lost"),
    [
        ("prices", "prices/price", False),
        ("prices", "prices/strike", False),
        ("fits", "fits/estimate", False),
        ("prices", "prices/moneyness", True),
        ("prices", "progress/done", True),
    ],
)
def test_a_corrupt_or_lost_chunk_is_reported_as_damage(cli, results, tmp_path, what, array, lost):
    store = shutil.copytree(results.path, tmp_path / "copy.zarr")
    chunk = next(path for path in (store / array / "c").rglob("*") if path.is_file())
    if lost:
        chunk.unlink()
    else:
        chunk.write_bytes(chunk.read_bytes()[:-5])
    done = cli("export", store, what)
    assert done.status == 2
    assert "copy.zarr is damaged" in done.err


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(gd.InputError, match=r"There is no store .*absent\.zarr"):
        gd.open_results(tmp_path / "absent.zarr")
