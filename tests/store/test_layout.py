"""Our encoding of chunks, held against zarr's."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

from garchdask.store.layout import Layout

LAYOUT = Layout(
    "quotes", {"date": 3, "model": 2, "term": 5, "kind": 2, "slot": 7}, {"date": 1, "term": 2, "slot": 4}
)
RANDOM = np.random.default_rng(0)
VALUES = {
    "price": np.where(RANDOM.random((3, 2, 5, 2, 7)) < 0.3, np.nan, RANDOM.random((3, 2, 5, 2, 7))),
    "exploded": RANDOM.integers(0, 2, (3, 2, 5)),
    "forward_source": RANDOM.choice(np.array(["", "carry", "日経"], object), (3, 5)),
    "expiry": RANDOM.choice(np.array(["NaT", "1969-12-31", "2020-02-29"], "datetime64[D]"), (3, 5)),
}


def declared(folder):
    for path, document in LAYOUT.metadata().items():
        (folder / path).mkdir()
        (folder / path / "zarr.json").write_text(json.dumps(document))


@pytest.mark.parametrize("name", VALUES)
def test_zarr_reads_what_we_write_and_so_do_we(tmp_path, name):
    declared(tmp_path)
    files = LAYOUT.encode({name: VALUES[name]})
    for path, content in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(content)
    theirs = xr.open_zarr(tmp_path / "quotes", consolidated=False, chunks=None, drop_variables="date")[name]
    np.testing.assert_array_equal(theirs.to_numpy().astype(VALUES[name].dtype), VALUES[name])
    np.testing.assert_array_equal(LAYOUT.decode(name, files.get), VALUES[name])


@pytest.mark.parametrize("name", ["price", "exploded", "forward_source"])
def test_we_read_a_region_of_what_zarr_writes(tmp_path, name):
    declared(tmp_path)
    zarr.open_array(tmp_path / "quotes" / name)[...] = VALUES[name]

    def read(path):
        return (tmp_path / path).read_bytes() if (tmp_path / path).exists() else None

    np.testing.assert_array_equal(LAYOUT.decode(name, read, {"date": slice(1, 2)}), VALUES[name][1:2])


def test_an_empty_chunk_has_no_file():
    assert LAYOUT.encode({name: LAYOUT.blank(name) for name in VALUES}) == {}
