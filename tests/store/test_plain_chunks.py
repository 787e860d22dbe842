import numpy as np
import pytest
import zarr
from garchdask.store.plain_chunks import plain_array
from zarr.codecs import ZstdCodec

from garchdask.store.locations import location_of
from tests.stores import files

OURS = {"shape": (3, 2), "chunks": (2, 2), "compressors": ZstdCodec(level=1, checksum=True)}


@pytest.mark.parametrize(
    ("dtype", "empty", "value"), [(float, np.nan, 1.5), (int, 0, -7), (bool, False, True), (str, "", "満期")]
)
def test_chunks_are_the_very_files_that_zarr_writes(tmp_path, dtype, empty, value):
    _, theirs = (zarr.create_array(tmp_path / name, dtype=dtype, fill_value=empty, **OURS) for name in "ab")
    ours = plain_array(location_of(tmp_path / "a"))
    for rows in ([[value, empty], [empty, value], [value, value]], [[empty] * 2] * 2 + [[value, empty]]):
        theirs[...] = values = np.array(rows, object if dtype is str else dtype)
        for cells in ((slice(0, 2),), (slice(2, 4),)):
            ours.write(cells, values[cells])
            np.testing.assert_array_equal(ours.read(cells), values[cells])
        assert files(tmp_path / "a") == files(tmp_path / "b")
    assert not ours.is_chunk(())
    assert not ours.is_chunk((slice(1, 3),))


@pytest.mark.parametrize(
    "other", [{"compressors": None}, {"fill_value": 0.0}, {"shards": (4, 2)}, {"dtype": "f4"}]
)
def test_an_array_that_another_program_has_rewritten_is_left_to_zarr(tmp_path, other):
    zarr.create_array(tmp_path, **{**OURS, "dtype": float, "fill_value": np.nan, **other})
    assert plain_array(location_of(tmp_path)) is None
