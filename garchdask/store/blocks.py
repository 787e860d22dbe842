"""Read a cube block by block. Only a block that is marked as done counts, and it must be whole."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from garchdask.store.plain_chunks import PlainArray, chunk_key, plain_array
from garchdask.store.reading import Damaged, Store, damaged, decoding
from garchdask.store.schema import (
    EMPTY,
    GROUPS,
    IN_BLOCKS,
    PROGRESS,
    Block,
    GroupLayout,
    Region,
    bit_of,
    cells_of,
    holds_values,
)


class Cube:
    """The group `prices` or `fits`. `planned`, `done` and `filled` are by chain or by date."""

    def __init__(self, store: Store, group: str) -> None:
        self.store, self.dataset = store, store.group(group)
        dims = GROUPS[PROGRESS[group]]["done"].dims
        labels = {str(dim): _as_planned(self.dataset[dim].to_numpy()) for dim in self.dataset.dims}
        chunks = self.dataset["std_error"].encoding["chunks"]
        self.layout = GroupLayout(
            group, labels, dict(zip(dims, chunks, strict=False)), store.optional_variables
        )
        self._plain: dict[str, PlainArray | None] = {}
        self.planned = ~np.isnat(self.dataset["date"].to_numpy())
        self.done, self.filled = self.planned, np.zeros(self.planned.shape, np.int64)
        if "plan" in store.attrs:
            progress = store.group(PROGRESS[group])
            self.filled = progress["filled"].to_numpy()
            self.done = progress["done"].to_numpy() & (self.filled > 0)
            if store.complete and (self.done != self.planned).any():
                raise damaged(store.place, f"{PROGRESS[group]} has lost its values")

    def regions(self) -> Iterator[Region]:
        """Those of the blocks that are done, in the cube's order."""
        return (region for region in self.layout.regions() if self.done[cells_of(region)].any())

    def read(self, region: Region, names: Iterable[str] = ()) -> Block:
        """Some variables of a block that is done, by default all."""
        group = self.layout.group
        with self.store.unchanged(group):
            values = {name: self._chunk(region, name) for name in names or self.layout.in_blocks}
        return Block(group, region, values)

    def loaded(self, *names: str) -> xr.Dataset:
        """Some variables of the blocks in memory, by default all. They are empty where not done."""
        values = {name: self.layout.blank(name) for name in names or self.layout.in_blocks}
        for region in self.regions():
            for name, own in self.read(region, values).values.items():
                values[name][cells_of(region)] = own
        return self.dataset[list(values)].copy(data=values)

    def drop_damaged(self) -> list[str]:
        """Read every block that is done. One that fails no longer counts as done; its cause is returned."""
        causes, self.done = [], self.done.copy()
        for region in list(self.regions()):
            try:
                self.read(region)
            except Damaged as error:
                self.done[cells_of(region)] = False
                causes.append(error.cause)
        return causes

    def lazy(self) -> xr.Dataset:
        """The cube as Dask arrays, whose chunks are checked as they are read."""
        lazy = self.dataset.copy()
        for name, variable in self.dataset.data_vars.items():
            if name in IN_BLOCKS[self.layout.group]:
                chunks = dask.array.core.normalize_chunks(variable.encoding["chunks"], variable.shape)
                meta = np.empty((0,) * variable.ndim, variable.dtype)
                read = partial(_lazy_chunk, self, str(name), variable.dtype)
                lazy[name] = variable.copy(data=dask.array.map_blocks(read, chunks=chunks, meta=meta))
            else:
                lazy[name] = variable.chunk()
        return lazy

    def _chunk(self, region: Region, name: str) -> NDArray[Any]:
        group, cells, place = self.layout.group, cells_of(region), self.store.place
        variable = self.dataset.variables[name]
        chunk = f"the chunk {group}/{name}/{chunk_key(variable.encoding['chunks'], cells)}"
        with decoding(place, chunk):
            if name not in self._plain:
                self._plain[name] = plain_array(place / group / name)
            if (array := self._plain[name]) and array.is_chunk(cells):
                values = array.read(cells)
            else:
                values = np.asarray(variable[cells].to_numpy(), EMPTY[GROUPS[group][name].kind].dtype)
        if self.filled[cells].max() & bit_of(group, name) and not holds_values(values):
            raise damaged(place, f"{chunk} is missing")
        return values


def _lazy_chunk(cube: Cube, name: str, dtype: np.dtype, block_id: tuple[int, ...]) -> NDArray[Any]:
    layout = cube.layout
    sizes = layout.chunks.values()
    region = layout.region_of(tuple(i * size for i, size in zip(block_id, sizes, strict=False)))
    done = cube.done[cells_of(region)].any()
    return np.asarray(cube.read(region, [name]).values[name] if done else layout.blank(name, region), dtype)


def _as_planned(labels: NDArray[Any]) -> NDArray[Any]:
    if labels.dtype.kind == "M":
        return labels.astype("datetime64[D]")
    return labels if labels.dtype.kind in "if" else labels.astype(object)
