"""Read a store of today's format, through its ledger."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from garchdask.market.chain import KINDS
from garchdask.store.chains import (
    arrange_cube,
    chains_in,
    cube_cells,
    cube_labels,
    cube_layout,
    day_region,
    per_chain,
)
from garchdask.store.layout import Layout
from garchdask.store.ledger import Block, Damaged, Digests, Ledger, Reader, Stored, damaged
from garchdask.store.locations import METADATA, UNFINISHED
from garchdask.store.reading import Store, lazy, replaced, unfinished
from garchdask.store.root import root_attributes, stale_documents
from garchdask.store.schema import GROUPS, LAST_STEP, MOVING, PREVIOUS, Arrays, Region
from garchdask.store.tables import frame_of, table_path, unpacked

# To give chains in order of expiry, each pass over the dates holds about this many prices in memory.
_HELD_PRICES = 4_000_000
# These are rewritten all through a run.
PROGRESS = ("progress", "fit_progress")


def block_name(group: str, *place: int) -> str:
    """That of a group's whole variables, or of the block that starts at a place in it."""
    return "/".join([group, *map(str, place)])


class Format2(Store):
    def __init__(self, reader: Reader, ledger: Ledger) -> None:
        super().__init__(reader, ledger.attrs)
        self.ledger = ledger

    def layout(self, group: str) -> Layout:
        self._check_prices(group)
        if group not in self.ledger.layouts:
            raise unfinished(self.place, f"its {group}")
        return self.ledger.layouts[group]

    def whole(self, group: str) -> Arrays:
        layout = self.layout(group)
        with self._unchanged():
            return Stored(layout, {}, self._block(group).files).values(self.reader, layout.whole)

    def table(self, name: str) -> Arrays:
        path = table_path(name)
        with self._unchanged():
            return unpacked(self.reader(path, self._block(path).files[path]))

    def tables_in(self, folder: str) -> list[str]:
        """Their names, in order."""
        start, _, end = table_path(f"{folder}/*").partition("*")
        return sorted(it[len(start) : -len(end)] for it in self.ledger.blocks if it.startswith(start))

    def stored(self, group: str, position: int) -> Stored:
        layout = self.layout(group)
        if group == "fits":
            region = layout.region_of(date=position)
        else:
            region = day_region(position, self._strikes[position].tolist())
        name = block_name("fits" if group == "fits" else "quotes", region["date"].start)
        files = {path: it for path, it in self._block(name).files.items() if path.startswith(group)}
        return Stored(layout, region, files)

    def read(self, group: str, position: int, names: Sequence[str] = ()) -> Arrays:
        with self._unchanged():
            return self.stored(group, position).values(self.reader, names)

    def facts(self, group: str, position: int) -> Mapping[str, Any]:
        return self._block(block_name(group, position)).facts

    def is_sound(self, group: str, position: int) -> bool:
        block = self.ledger.blocks.get(block_name(group, position))
        return block is not None and not any(self.reader.faults(block.files))

    @property
    def fits_done(self) -> NDArray[np.bool_]:
        layout = self.layout("fits")
        done = [block_name("fits", it["date"].start) in self.ledger.blocks for it in layout.regions("date")]
        return np.repeat(done, layout.chunks["date"])[: layout.sizes["date"]]

    @cached_property
    def chains(self) -> pd.DataFrame:
        positions = range(self.layout("quotes").sizes["date"])
        done = np.array([block_name("quotes", position) in self.ledger.blocks for position in positions])
        chains = frame_of(self.table("chains"))
        for prefix in ("", PREVIOUS):  # a table that is older than the column has only closing settlements
            if f"{prefix}steps" in chains and prefix + LAST_STEP not in chains:
                chains[prefix + LAST_STEP] = 1.0
        return chains.assign(done=done[chains["position"]])

    def read_chains(
        self, chains: pd.DataFrame, names: Sequence[str], in_order: bool = False
    ) -> Iterator[tuple[int, Arrays]]:
        if in_order:
            prices = chains["strikes"].cumsum() * len(KINDS) * len(self.names)
            for _, part in chains.groupby(prices // _HELD_PRICES):
                found = dict(self.read_chains(part, names))
                yield from ((label, found.pop(label)) for label in part.index)
        else:
            yield from chains_in(lambda position: self.read("quotes", position, names), chains)

    def lazy_quotes(self) -> xr.Dataset:
        layout = replace(self.layout("quotes"), chunks={"date": 1})
        return lazy(layout, self.whole("quotes"), partial(self._chunk, "quotes"))

    def cube(self) -> xr.Dataset:
        self._check_prices("prices")
        if "prices" in self.ledger.layouts and self.complete:
            return lazy(self.layout("prices"), self.whole("prices"), partial(self._chunk, "prices"))
        done = self.by_chain(["forward", "forward_source"])
        strikes = np.empty(0)
        for _, chain in self.read_chains(done, ["strike"]):
            strikes = np.union1d(strikes, chain["strike"])
        if not strikes.size:
            raise unfinished(self.place, "a chain")
        labels = {**cube_labels(self.chains, self.names), "strike": strikes}
        layout = cube_layout(labels, self.layout("quotes").optional)
        facts = per_chain(
            layout,
            labels,
            self.chains.join(done[["forward", "forward_source"]]).fillna({"forward_source": ""}),
        )
        i, j = cube_cells(labels, done)
        return lazy(
            layout, labels | facts, partial(self._derived_chunk, layout, strikes, done.assign(i=i, j=j))
        )

    def listings(self) -> pd.Series | None:
        if not self.attrs.get("quotes_since"):
            return None
        contracts = frame_of(self.table("listings"))
        contracts["kind"] = np.array(KINDS, object)[contracts.pop("put").astype(int)]
        return contracts.groupby(["expiry", "kind", "strike"])["date"].min()

    def find_damage(self) -> list[str]:
        faults, known = [], self.ledger.digests
        with self._unchanged():
            for name, block in list(self.ledger.blocks.items()):
                if (self.complete or name not in PROGRESS) and (
                    found := list(self.reader.faults(block.files))
                ):
                    del self.ledger.blocks[name]
                    faults += found
            vars(self).pop("chains", None)
            if self.complete and not self.reader.drafts:
                paths = (f"{group}/{path}" for group in GROUPS for path in (self.place / group).files())
                faults += [
                    f"the chunk {path} was not written by a run"
                    for path in paths
                    if path not in known and _is_chunk(path)
                ]
                stale = stale_documents(self.place, self.ledger)
                faults += [f"{path}/{METADATA} is not the one that was written" for path in stale]
        if faults:
            self._check_plan()
        return faults

    @cached_property
    def _strikes(self) -> list[NDArray[np.int64]]:
        """For each date of `quotes`, the number of strikes of each chain."""
        chains = self.chains.sort_values(["position", "term"])
        return np.split(chains["strikes"].to_numpy(), np.flatnonzero(np.diff(chains["position"])) + 1)

    def _block(self, name: str) -> Block:
        if name not in self.ledger.blocks:
            raise damaged(self.place, f"{name} is lost")
        return self.ledger.blocks[name]

    def _chunk(self, group: str, name: str, region: Region) -> NDArray[Any]:
        with self._unchanged():
            return Stored(self.layout(group), region, self._digests).values(self.reader, [name])[name]

    @cached_property
    def _digests(self) -> Digests:
        return self.ledger.digests

    def _derived_chunk(
        self, layout: Layout, strikes: NDArray[Any], chains: pd.DataFrame, name: str, region: Region
    ) -> NDArray[Any]:
        for column, cut in zip("ij", (region["expiry"], region["days"]), strict=True):
            chains = chains[chains[column].between(cut.start, cut.stop - 1)]
        found = self.read_chains(chains, list({name, "strike", "market"}))
        placed = ((chains.at[label, "i"], chains.at[label, "j"], values) for label, values in found)
        return arrange_cube(layout, region, strikes, placed, [name])[name]

    @contextmanager
    def _unchanged(self) -> Iterator[None]:
        """Around reading. A file that a later run has replaced is no damage."""
        try:
            yield
        except Damaged:
            self._check_plan()
            raise

    def _check_plan(self) -> None:
        now = root_attributes(self.place) or {"stage": MOVING}
        if not self.reader.drafts and (now["stage"] == MOVING or now.get("plan") != self.attrs["plan"]):
            raise replaced(self.place) from None


def _is_chunk(path: str) -> bool:
    group, name, *rest = path.split("/")
    is_hidden = path.rpartition("/")[2].startswith(".") or path.endswith(UNFINISHED)
    return name in GROUPS[group] and rest[:1] == ["c"] and not is_hidden
