"""What every reader asks of a store, whatever its format. Damage is reported, and never read as numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.models.describing import described_by_name
from garchdask.models.description import Description, Pricer
from garchdask.store.layout import Layout
from garchdask.store.ledger import InMemory, Reader, Stored
from garchdask.store.locations import Location
from garchdask.store.root import Attributes
from garchdask.store.schema import EMPTY, FINISHED, GROUPS, STUDY, Arrays, Region


def unfinished(store: Location, what: str) -> InputError:
    return InputError(
        f"{store} is from a run that has not finished {what}. Wait for it, or run its command again."
    )


def replaced(store: Location) -> InputError:
    return InputError(f"The store {store} was replaced after it was opened. Open it again.")


class Store(ABC):
    """A store as it was when it was opened."""

    def __init__(self, reader: Reader, attrs: Attributes) -> None:
        self.reader, self.place, self.attrs = reader, reader.store, attrs

    @property
    def complete(self) -> bool:
        return self.attrs["stage"] == FINISHED

    @property
    def kind(self) -> str:
        return str(self.attrs.get("kind", STUDY))

    @property
    def has_prices(self) -> bool:
        return bool(self.attrs["simulated_paths"])

    @property
    def names(self) -> list[str]:
        """The study's models, in the order of its prices."""
        return list(self.attrs["study"]["models"])

    @property
    def greeks(self) -> list[str]:
        """Those that are stored beside the prices."""
        return list(self.attrs["study"].get("greeks") or ())

    @property
    def is_bayesian(self) -> bool:
        """Whether some model has credible intervals."""
        return any(model.pricer == Pricer.POSTERIOR for model in self.models.values())

    @cached_property
    def models(self) -> dict[str, Description]:
        """By name. A store that doesn't describe its models has only built-in ones."""
        if "models" in self.attrs or self.kind != STUDY:
            return {record["name"]: Description.of(record) for record in self.attrs.get("models", ())}
        return described_by_name(self.names)

    @property
    def in_sample(self) -> list[str]:
        """The models that have seen the quotes that they are scored on."""
        return [name for name, model in self.models.items() if model.in_sample]

    @abstractmethod
    def layout(self, group: str) -> Layout: ...

    @abstractmethod
    def whole(self, group: str) -> Arrays:
        """The variables that are not in blocks, with the labels among them."""

    @abstractmethod
    def stored(self, group: str, position: int) -> Stored | InMemory:
        """The block of `fits` or of `quotes` that holds a date."""

    @abstractmethod
    def read(self, group: str, position: int, names: Sequence[str] = ()) -> Arrays:
        """Its values."""

    @abstractmethod
    def is_sound(self, group: str, position: int) -> bool:
        """Whether that block is done, and no damage to it is known or found."""

    @property
    @abstractmethod
    def fits_done(self) -> NDArray[np.bool_]:
        """By date."""

    @property
    @abstractmethod
    def chains(self) -> pd.DataFrame:
        """A row for each chain in order of expiry and days, with its terms and whether it is `done`.

        `position` and `term` are its place in `quotes`.
        """

    @abstractmethod
    def read_chains(
        self, chains: pd.DataFrame, names: Sequence[str], in_order: bool = False
    ) -> Iterator[tuple[int, Arrays]]:
        """Some variables of those rows of `chains`, each with its label. They come as is quickest to read,
        unless they must be `in_order`.
        """

    @abstractmethod
    def lazy_quotes(self) -> xr.Dataset:
        """The prices by date, model, term, kind and slot, as Dask arrays."""

    @abstractmethod
    def cube(self) -> xr.Dataset:
        """The prices by expiry, days, model, kind and strike, as Dask arrays."""

    @abstractmethod
    def listings(self) -> pd.Series | None:
        """The first date of each contract in the input, by expiry, kind and strike, if that is known."""

    @abstractmethod
    def find_damage(self) -> list[str]:
        """Read everything, and say what is wrong. A damaged block no longer counts as done."""

    def group(self, name: str) -> xr.Dataset:
        return self.layout(name).dataset(self.whole(name))

    def by_chain(self, names: Sequence[str]) -> pd.DataFrame:
        """The chains that are done, with variables that have one value for each."""
        done = self.chains[self.chains["done"]]
        return done.assign(**self.gathered(done, names))

    def gathered(self, chains: pd.DataFrame, names: Sequence[str]) -> Arrays:
        """Variables without strikes, with a row for each of the chains."""
        found = dict(self.read_chains(chains, names))
        kinds = {name: EMPTY[GROUPS["quotes"][name].kind].dtype for name in names}
        return {name: np.array([found[i][name][()] for i in chains.index], kinds[name]) for name in names}

    def fits(self, *names: str) -> xr.Dataset:
        """Some variables of the fits in memory. They are empty where not done."""
        layout = self.layout("fits")
        values = {name: layout.blank(name) for name in names}
        for region in layout.regions("date"):
            if self.fits_done[start := region["date"].start]:
                for name, part in self.read("fits", start, names).items():
                    values[name][region["date"]] = part
        return layout.dataset({**self.whole("fits"), **values})

    def lazy_fits(self) -> xr.Dataset:
        return lazy(self.layout("fits"), self.whole("fits"), self._fits_chunk)

    def _fits_chunk(self, name: str, region: Region) -> NDArray[Any] | None:
        start = region["date"].start
        return self.read("fits", start, [name])[name] if self.fits_done[start] else None

    def _check_prices(self, group: str) -> None:
        if group in ("prices", "quotes", "skipped") and not self.has_prices:
            raise InputError(f"{self.place} holds no {group}. Only a store made by garchdask run has them.")


def lazy(layout: Layout, whole: Arrays, read: Callable[[str, Region], NDArray[Any] | None]) -> xr.Dataset:
    """A group as Dask arrays, whose chunks are checked as they are read. One that is None is empty."""
    import dask.array  # slow to import, and no command needs it

    values: dict[str, Any] = dict(whole)
    for name in layout.in_blocks:
        dims, kind, _ = GROUPS[layout.group][name]
        shape = tuple(layout.sizes[dim] for dim in dims)
        chunks = dask.array.core.normalize_chunks(tuple(layout.chunks.get(dim, -1) for dim in dims), shape)
        meta = np.empty((0,) * len(dims), EMPTY[kind].dtype)
        values[name] = dask.array.map_blocks(
            partial(_lazy_chunk, layout, read, name), chunks=chunks, meta=meta
        )
    return layout.dataset(values).chunk()


def _lazy_chunk(
    layout: Layout, read: Callable[[str, Region], NDArray[Any] | None], name: str, block_id: tuple[int, ...]
) -> NDArray[Any]:
    numbers = zip(GROUPS[layout.group][name].dims, block_id, strict=True)
    region = layout.region_of(**{dim: n * layout.chunks[dim] for dim, n in numbers if dim in layout.chunks})
    return layout.blank(name, region) if (values := read(name, region)) is None else values
