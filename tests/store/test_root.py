import shutil

import xarray as xr

from garchdask.store.locations import location_of
from garchdask.store.root import amend_root, root_attributes


def test_an_amended_root_keeps_its_consolidated_metadata(results, tmp_path):
    path = shutil.copytree(results.path, tmp_path / "s.zarr")
    store = location_of(path)
    before = root_attributes(store)
    amend_root(store, {**before, "processors": ["another"]}, "computing")
    changes = {"processors": ["another"], "stage": "computing", "complete": False}
    assert root_attributes(store) == before | changes
    prices = xr.open_zarr(path, group="prices", consolidated=True)
    xr.testing.assert_equal(prices["price"], results.prices["price"])
