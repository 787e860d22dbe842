"""Write a store. The client writes all metadata; a task writes only chunks that are wholly its own."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from garchdask.store.schema import DATE, EMPTY, FORMAT, FORMAT_VERSION, GROUPS, TEXT, Layout

_EPOCH = np.datetime64("1970-01-01")
_DATE_ENCODING = {"units": f"days since {_EPOCH}", "calendar": "proleptic_gregorian"}


@dataclass(frozen=True)
class Block:
    """Values for whole chunks of some of a group's variables."""

    group: str
    region: dict[str, slice]
    values: dict[str, NDArray[Any]]

    def write(self, path: Path) -> None:
        for name, values in self.values.items():
            variable = GROUPS[self.group][name]
            array = zarr.open_array(path / self.group / name, mode="r+", zarr_format=3)
            array[tuple(self.region.get(dim, slice(None)) for dim in variable.dims)] = _encoded(
                values, variable.kind
            )


def create_store(path: Path, attributes: Mapping[str, Any]) -> None:
    marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": False}
    zarr.create_group(path, zarr_format=3, attributes={**marks, **attributes})


def create_group(path: Path, layout: Layout, values: Mapping[str, NDArray[Any]] | None = None) -> None:
    """Declare all of a group's variables, and write its labels and any `values` now, as one chunk each."""
    group = zarr.open_group(path, mode="r+", use_consolidated=False).create_group(layout.group)
    known = {**layout.labels, **(values or {})}
    for name, variable in GROUPS[layout.group].items():
        shape = tuple(len(layout.labels[dim]) for dim in variable.dims)
        cuts = {} if name in known else layout.chunks
        empty = _encoded(EMPTY[variable.kind], variable.kind)
        array = group.create_array(
            name,
            shape=shape,
            chunks=tuple(
                max(1, min(size, cuts.get(dim, size))) for dim, size in zip(variable.dims, shape, strict=True)
            ),
            dtype=str if variable.kind == TEXT else empty.dtype,
            fill_value=empty.item(),
            compressors=ZstdCodec(level=1, checksum=True),
            dimension_names=variable.dims,
            attributes={"long_name": variable.meaning, **(_DATE_ENCODING if variable.kind == DATE else {})},
        )
        if name in known and all(shape):
            array[...] = _encoded(known[name], variable.kind)


def seal_store(path: Path, attributes: Mapping[str, Any]) -> None:
    """Mark the store complete, and gather its metadata, without which `xarray.open_zarr` warns."""
    zarr.open_group(path, mode="r+", use_consolidated=False).attrs.update({**attributes, "complete": True})
    with warnings.catch_warnings():
        # Readers that don't know this extension of zarr 3 ignore it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(path)


def _encoded(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """Dates are stored as floating-point days, so that a missing one is NaN to every reader."""
    if kind == DATE:
        return np.asarray((values.astype("datetime64[D]") - _EPOCH) / np.timedelta64(1, "D"))
    return np.asarray(values, EMPTY[kind].dtype)
