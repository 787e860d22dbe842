"""Look at stores as files, without the code under test."""

import gzip
import json
import re
from pathlib import Path

import xarray as xr
import zarr


def files(store, but=()):
    """The content of each file, by its path in the store. The trail's times are blanked."""
    found = {str(path.relative_to(store)): path for path in Path(store).rglob("*") if path.is_file()}
    return {name: _timeless(path) for name, path in found.items() if not name.startswith(tuple(but))}


def _timeless(path):
    content = gzip.decompress(path.read_bytes()) if path.name == "blocks.json.gz" else path.read_bytes()
    return re.sub(rb'"time": ?"[^"]*"', b"", content) if ".json" in path.name else content


def assert_identical(store, undisturbed):
    """The same files to the last bit, apart from those that name the input files: root, checks and ledger."""
    own, wanted = (files(path, but=("zarr.json", "checks", "ledger/blocks")) for path in (store, undisturbed))
    assert sorted(own) == sorted(wanted)
    assert [name for name in own if own[name] != wanted[name]] == []
    assert root(store)["complete"]


def assert_same_groups(store, fresh):
    """The same values to the last bit, read by plain xarray. A grown store may have other chunks."""
    groups = [{path.parent.name for path in Path(it).glob("*/zarr.json")} for it in (store, fresh)]
    assert groups[0] == groups[1]
    for group in groups[0] - {"checks", "ledger"}:
        xr.testing.assert_identical(*(xr.open_zarr(it, group=group, chunks=None) for it in (store, fresh)))
    assert root(store)["complete"]


def root(store):
    return json.loads((Path(store) / "zarr.json").read_text())["attributes"]


def chains_done(store):
    try:
        return int(zarr.open_array(Path(store) / "progress/done", mode="r")[...].sum())
    except FileNotFoundError:
        return 0


def chunks(store, array):
    return sorted(path for path in (Path(store) / array / "c").rglob("*") if path.is_file())
