"""Write a store. The client writes all metadata; a task writes only chunks that are wholly its own."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from garchdask.store.locations import METADATA, Location
from garchdask.store.plain_chunks import plain_array
from garchdask.store.reading import Damaged, decoding
from garchdask.store.root import plan_of, write_root
from garchdask.store.schema import (
    DATE,
    DECLARING,
    EMPTY,
    GROUPS,
    TEXT,
    Block,
    GroupLayout,
    cells_of,
    holds_values,
)

_EPOCH = np.datetime64("1970-01-01")
_DATE_ENCODING = {"units": f"days since {_EPOCH}", "calendar": "proleptic_gregorian"}


def write_block(store: Location, block: Block) -> None:
    """Values for one chunk of each variable. An empty region stands for variables that are one chunk."""
    for name, values in block.values.items():
        _write(
            store / block.group / name,
            cells_of(block.region),
            _encoded(values, GROUPS[block.group][name].kind),
        )


def begin_store(store: Location, attributes: Mapping[str, Any]) -> None:
    """Mark the place as ours, and clear the groups of a run that was killed at this same stage."""
    write_root(store, attributes, DECLARING)
    for group in set(GROUPS) & set(store.names()):
        (store / group).remove()


def declare_group(
    store: Location, plan: str, layout: GroupLayout, values: Mapping[str, NDArray[Any]]
) -> None:
    """Declare all of a group's variables, and write its labels and `values` as one chunk each.

    What is already there and right stays untouched, so this also finishes or repairs a group. `plan`
    lets a reader see that the group has been replaced.
    """
    group, known = store / layout.group, {**layout.labels, **values}
    if plan_of(group) not in (plan, None):  # as after half a copy of newer results
        for name in GROUPS[layout.group]:
            (group / name).remove()
    with store.reaching():
        for name in layout.variables:
            _declare_variable(group / name, layout, name, known.get(name))
    document = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": {"plan": plan}}).encode()
    if (group / METADATA).read() != document:
        (group / METADATA).write(document)


def _declare_variable(place: Location, layout: GroupLayout, name: str, values: NDArray[Any] | None) -> None:
    dims, kind, meaning = GROUPS[layout.group][name]
    shape = tuple(len(layout.labels[dim]) for dim in dims)
    cuts = layout.chunks if values is None else {}
    chunks = tuple(max(1, min(size, cuts.get(dim, size))) for dim, size in zip(dims, shape, strict=True))
    encoded = None if values is None else _encoded(values, kind)
    if (place / METADATA).read() is not None and _is_as_wanted(place, shape, chunks, encoded):
        return
    place.remove()
    attributes: dict[str, Any] = {"long_name": meaning, **(_DATE_ENCODING if kind == DATE else {})}
    if values is not None and holds_values(values):
        attributes["filled"] = 1  # so a reader can tell a lost file from an empty variable
    empty = _encoded(EMPTY[kind], kind)
    array = zarr.create_array(
        place.zarr(writable=True),
        shape=shape,
        chunks=chunks,
        dtype=str if kind == TEXT else empty.dtype,
        fill_value=empty.item(),
        compressors=ZstdCodec(level=1, checksum=True),
        dimension_names=dims,
        attributes=attributes,
        zarr_format=3,
    )
    if encoded is not None and all(shape):
        array[...] = encoded


def _write(place: Location, cells: tuple[slice, ...], values: NDArray[Any]) -> None:
    if (array := plain_array(place)) and array.is_chunk(cells):
        array.write(cells, values)
    else:
        with place.reaching():
            _opened(place)[cells or ...] = values


def _is_as_wanted(
    place: Location, shape: tuple[int, ...], chunks: tuple[int, ...], values: NDArray[Any] | None
) -> bool:
    try:
        with decoding(place, "it"):
            array = _opened(place)
            return (array.shape, array.chunks) == (shape, chunks) and (
                values is None
                or np.array_equal(np.asarray(array[...], values.dtype), values, values.dtype.kind == "f")
            )
    except Damaged:
        return False


def _opened(place: Location) -> zarr.Array:
    return zarr.open_array(place.zarr(writable=True), mode="r+", zarr_format=3)


def _encoded(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """Dates are stored as floating-point days, so that a missing one is NaN to every reader."""
    if kind == DATE:
        return np.asarray((values.astype("datetime64[D]") - _EPOCH) / np.timedelta64(1, "D"))
    return np.asarray(values, EMPTY[kind].dtype)
