"""A store's quotes with every model's price, in batches that fit in memory."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.bands import band_labels, band_of
from garchdask.arguments import number
from garchdask.arrays import Floats
from garchdask.exceptions import InputError, suggestion
from garchdask.market.calendar import Day, parsed_day
from garchdask.market.chain import KINDS
from garchdask.store.blocks import Cube
from garchdask.store.reading import Store, damaged, unfinished
from garchdask.store.schema import Block, cells_of
from garchdask.wording import listed

_PER_CHAIN = ("date", "spot", "forward", "rate", "steps")
_PER_QUOTE = ("market", "volume", "traded", "moneyness")
_BATCH_PRICES = 250_000


@dataclass(frozen=True)
class Quotes:
    """`rows` has one row for each quote. `price` and `std_error` are by row and model."""

    rows: pd.DataFrame
    models: Sequence[str]
    price: Floats
    std_error: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: NDArray[Any]) -> "Quotes":
        """By a mask or by positions."""
        return Quotes(self.rows.iloc[kept], self.models, self.price[kept], self.std_error[kept])

    def column(self, name: str) -> NDArray[Any]:
        """Shaped to go with `price`."""
        return self.rows[name].to_numpy()[:, None]

    @property
    def common(self) -> NDArray[np.bool_]:
        """The quotes that every model has priced."""
        return np.asarray(np.isfinite(self.price).all(axis=1))

    def bands(self, bands: int) -> pd.Categorical:
        codes = band_of(self.rows["moneyness"].to_numpy(), (self.rows["kind"] == "put").to_numpy(), bands)
        return pd.Categorical.from_codes(codes, band_labels(bands))


def joined(parts: Sequence[Quotes]) -> Quotes:
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in ("price", "std_error"))
    return Quotes(rows, parts[0].models, *arrays)


@dataclass(frozen=True)
class Filters:
    """Which quotes and models count. The limits are inclusive; `since` and `until` are valuation dates."""

    min_volume: float | None = None
    min_price: float | None = None
    since: Day = None
    until: Day = None
    traded: bool = False
    first_expiry: Day = None
    last_expiry: Day = None
    models: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name in ("since", "until", "first_expiry", "last_expiry"):
            object.__setattr__(self, name, parsed_day(name, getattr(self, name)))
        for name in ("min_volume", "min_price"):
            if (least := getattr(self, name)) is not None:
                number(name, least)
        if not isinstance(self.traded, Hashable) or self.traded not in (True, False, None):
            raise InputError(f"traded must be True or False, not {self.traded!r}.")

    @classmethod
    def of(cls, filters: Mapping[str, Any]) -> "Filters":
        """From a caller's keywords, which may be misspelt."""
        known = [field.name for field in fields(cls)]
        for name in filters:
            if name not in known:
                raise InputError(
                    f'There is no filter "{name}".{suggestion(name, known)} '
                    f"The filters are {', '.join(known)}."
                )
        return cls(**filters)

    def covers(self, date: NDArray[Any], expiry: NDArray[Any]) -> NDArray[np.bool_]:
        kept = ~np.isnat(date)
        for days, first, last in (
            (date, self.since, self.until),
            (expiry, self.first_expiry, self.last_expiry),
        ):
            kept = kept & (days >= np.datetime64(first or "1700")) & (days <= np.datetime64(last or "2250"))
        return kept

    def passes(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        kept = self.covers(rows["date"].to_numpy(), rows["expiry"].to_numpy())
        for column, least in (
            ("volume", self.min_volume),
            ("traded", self.traded),
            ("market", self.min_price),
        ):
            if least:
                kept = kept & (rows[column].to_numpy() >= least)
        return kept

    def nothing_passes(self) -> InputError:
        volume = " Quotes without a volume don't pass --min-volume." if self.min_volume else ""
        traded = " --traded needs files that say which contracts traded." if self.traded else ""
        return InputError(f"No quote passes the filters. Loosen or drop them.{volume}{traded}")


class Panel:
    """The quotes of a store that pass the filters, in order of expiry. Each pass reads them afresh.

    A chosen model that has priced none of them is `unpriced`, so that it doesn't void the others' errors.
    """

    def __init__(self, store: Store, filters: Filters) -> None:
        self.store, self.filters, self.cube = store, filters, Cube(store, "prices")
        if not self.cube.done.any():
            raise unfinished(store.place, "a chain")
        self.stored = self.cube.layout.labels["model"].tolist()
        chosen = matching(filters.models, self.stored)
        priced = self._with_prices(chosen)
        self.models = [model for model in chosen if model in priced] or chosen
        self.unpriced = [model for model in chosen if model not in self.models]

    def __iter__(self) -> Iterator[Quotes]:
        """Batches of whole chains."""
        return self._batches(
            self._blocks(self.models), lambda parts, _: sum(p.price.size for p in parts) > _BATCH_PRICES
        )

    def by_expiry(self) -> Iterator[Quotes]:
        """Batches of whole expiries."""

        def is_full(parts: list[Quotes], following: Quotes) -> bool:
            ends = parts[-1].rows["expiry"].iloc[-1] != following.rows["expiry"].iloc[0]
            return ends and sum(part.price.size for part in parts) > _BATCH_PRICES

        return self._batches(self._blocks(self.models), is_full)

    @property
    def chains(self) -> pd.DataFrame:
        """The `date`, `expiry` and nominal `days` of each finished chain within the filters' dates."""
        i, j = np.nonzero(self._covered())
        cube = self.cube.dataset
        columns = cube["date"].to_numpy()[i, j], cube["expiry"].to_numpy()[i], cube["days"].to_numpy()[j]
        return pd.DataFrame(dict(zip(("date", "expiry", "days"), columns, strict=True)))

    def narrowed(self, **limits: Any) -> "Panel":
        """The same models on fewer quotes."""
        other = copy(self)
        other.filters = replace(self.filters, **limits)
        return other

    def out_of_sample(self) -> "Panel":
        """Without the models that have seen the quotes."""
        return self.among([model for model in self.models if not self.store.models[model].in_sample])

    def among(self, models: list[str]) -> "Panel":
        other = copy(self)
        other.models = models
        return other

    def _covered(self) -> NDArray[np.bool_]:
        cube = self.cube.dataset
        return self.cube.done & self.filters.covers(
            cube["date"].to_numpy(), cube["expiry"].to_numpy()[:, None]
        )

    def _with_prices(self, models: list[str]) -> set[str]:
        """As a rule the first block settles this."""
        priced, any_quote = np.zeros(len(models), bool), False
        for quotes in self._blocks(models):
            priced, any_quote = priced | np.isfinite(quotes.price).any(axis=0), True
            if priced.all():
                break
        if not any_quote:
            raise self.filters.nothing_passes()
        return {model for model, has_prices in zip(models, priced, strict=True) if has_prices}

    def _blocks(self, models: Sequence[str]) -> Iterator[Quotes]:
        covered, columns = self._covered(), [self.stored.index(model) for model in models]
        for region in self.cube.regions():
            if covered[cells_of(region)].any():
                block = self.cube.read(region, ("price", "std_error", *_PER_QUOTE))
                rows, cell = _quote_rows(self.cube, block)
                price, std_error = (block.values[name][cell][:, columns] for name in ("price", "std_error"))
                if len(quotes := Quotes(rows, models, price, std_error).where(self.filters.passes(rows))):
                    yield quotes

    @staticmethod
    def _batches(
        blocks: Iterable[Quotes], is_full: Callable[[list[Quotes], Quotes], bool]
    ) -> Iterator[Quotes]:
        parts: list[Quotes] = []
        for quotes in blocks:
            if parts and is_full(parts, quotes):
                yield joined(parts)
                parts = []
            parts.append(quotes)
        if parts:
            yield joined(parts)


def quoted_cells(cube: Cube, block: Block) -> NDArray[np.bool_]:
    if not (quoted := np.isfinite(block.values["moneyness"])).any():
        raise damaged(cube.store.place, "a chunk of prices/moneyness is missing")
    return np.asarray(quoted)


def _quote_rows(cube: Cube, block: Block) -> tuple[pd.DataFrame, tuple[Any, ...]]:
    """A block's quotes, and the index that takes their prices out of it, by quote and model."""
    quote = expiry, days, kind, strike = np.nonzero(quoted_cells(cube, block))
    labels, cells = cube.dataset.variables, cells_of(block.region)
    columns = {
        "expiry": labels["expiry"].to_numpy()[cells[0]][expiry],
        "days": labels["days"].to_numpy()[cells[1]][days],
        "kind": pd.Categorical.from_codes(kind, KINDS),
        "strike": labels["strike"].to_numpy()[strike],
        **{name: labels[name].to_numpy()[cells][expiry, days] for name in _PER_CHAIN},
        **{name: block.values[name][quote] for name in _PER_QUOTE},
    }
    return pd.DataFrame(columns), (expiry, days, slice(None), kind, strike)


def matching(asked: str | Sequence[str] | None, stored: list[str]) -> list[str]:
    if asked is None:
        return stored
    items = asked if isinstance(asked, Iterable) and not isinstance(asked, str) else str(asked).split(",")
    patterns = [text for item in items if (text := str(item).strip().lower())]
    for pattern in patterns or [""]:
        if not any(fnmatchcase(model, pattern) for model in stored):
            raise InputError(
                f'The store has no model "{pattern}".{suggestion(pattern, stored)} It has {listed(stored)}.'
            )
    return [model for model in stored if any(fnmatchcase(model, pattern) for pattern in patterns)]
