"""One chain's results, and their place in `quotes` and in the cube `prices`.

A chain's values are arrays by variable, with its own strikes: `price` is by (model, kind, strike), `market`
by (kind, strike), `exploded` by model, and `forward` is one number.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.market.chain import KINDS
from garchdask.store.layout import Layout
from garchdask.store.schema import GROUPS, Arrays, Region
from garchdask.store.tables import days_of

_MOST_CHAINS, _MOST_CELLS = 16, 2**19
# The variables of the cube that are one chunk, with a value for each chain.
PER_CHAIN = ("date", "spot", "forward", "forward_source", "rate", "steps")


def quoted(chain: Arrays) -> NDArray[np.bool_]:
    """The contracts by (kind, strike) that were to be priced.

    Without market prices, all were, unless filters left none: such strikes have no moneyness.
    """
    has_price = np.isfinite(chain["market"])
    return np.asarray(has_price | (~has_price.any() & np.isfinite(chain["moneyness"])))


def day_region(position: int, strikes: Sequence[int]) -> Region:
    """The part of `quotes` that a date fills, from the number of strikes in each of its chains."""
    return {"date": slice(position, position + 1), "term": slice(len(strikes)), "slot": slice(max(strikes))}


def arrange_day(layout: Layout, region: Region, chains: Sequence[Arrays]) -> Arrays:
    """One date of `quotes`, from its chains in order of expiry."""
    values = {name: layout.blank(name, region) for name in layout.in_blocks}
    for term, chain in enumerate(chains):
        for name, array in values.items():
            if name in chain:
                array[_cell(name, term, len(chain["strike"]))] = chain[name][()]
    return values


def chain_in(day: Arrays, term: int, strikes: int) -> Arrays:
    """The inverse, for one chain."""
    return {name: np.array(array[_cell(name, term, strikes)]) for name, array in day.items()}


def chains_in(day: Callable[[int], Arrays], chains: pd.DataFrame) -> Iterator[tuple[int, Arrays]]:
    """Those rows of a store's chains with their labels, by date. `day` reads `quotes` at a position."""
    values: Arrays = {}
    last = None
    rows = chains[["position", "term", "strikes"]].sort_values(["position", "term"])
    for label, position, term, strikes in rows.itertuples():
        if position != last:
            values, last = day(position), position
        yield label, chain_in(values, term, strikes)


def _cell(name: str, term: int, strikes: int) -> tuple[Any, ...]:
    places = {"date": 0, "term": term, "slot": slice(strikes)}
    return tuple(places.get(dim, slice(None)) for dim in GROUPS["quotes"][name].dims)


def cube_labels(chains: pd.DataFrame, models: Sequence[str]) -> Arrays:
    """All but the strikes, which only the chains' results tell."""
    return {
        "expiry": np.unique(days_of(chains["expiry"])),
        "days": np.unique(chains["days"]),
        "model": np.array(models, object),
        "kind": np.array(KINDS, object),
    }


def cube_layout(labels: Arrays, optional: Collection[str]) -> Layout:
    """A chunk holds a few whole chains: neighbouring days of one expiry, or all days of a few."""
    sizes = {dim: len(values) for dim, values in labels.items()}
    chains = max(1, min(_MOST_CHAINS, _MOST_CELLS // (sizes["model"] * sizes["kind"] * sizes["strike"])))
    days = min(chains, sizes["days"])
    return Layout("prices", sizes, {"expiry": min(chains // days, sizes["expiry"]), "days": days}, optional)


def cube_cells(labels: Arrays, chains: pd.DataFrame) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each chain's place along expiry and days."""
    return labels["expiry"].searchsorted(days_of(chains["expiry"])), labels["days"].searchsorted(
        chains["days"]
    )


def per_chain(layout: Layout, labels: Arrays, chains: pd.DataFrame) -> Arrays:
    values = {name: layout.blank(name) for name in PER_CHAIN}
    for name, array in values.items():
        array[cube_cells(labels, chains)] = chains[name].to_numpy()
    return values


def arrange_cube(
    layout: Layout,
    region: Region,
    strikes: Floats,
    chains: Iterable[tuple[int, int, Arrays]],
    names: Iterable[str] = (),
) -> Arrays:
    """One chunk of the cube, from each of its chains with its place along expiry and days."""
    values = {name: layout.blank(name, region) for name in names or layout.in_blocks}
    for i, j, chain in chains:
        cell, places = (
            (i - region["expiry"].start, j - region["days"].start),
            strikes.searchsorted(chain["strike"]),
        )
        for name, array in values.items():
            if name == "moneyness":
                array[cell][:, places] = np.where(quoted(chain), chain[name], np.nan)
            elif "strike" in GROUPS["prices"][name].dims:
                array[cell][..., places] = chain[name]
            else:
                array[cell] = chain[name][()]
    return values
