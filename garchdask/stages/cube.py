"""The stages that derive the cube `prices` from `quotes`: first its labels, then its chunks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from garchdask.arrays import Floats
from garchdask.stages.stage import Output, Stage
from garchdask.store.chains import arrange_cube, chains_in, cube_labels, cube_layout, per_chain
from garchdask.store.layout import Files, Layout, layout_for
from garchdask.store.ledger import Reader, Stored
from garchdask.store.schema import Arrays, Region
from garchdask.store.tables import unpacked

LABELLING = ("strike", "forward", "forward_source")


@dataclass(frozen=True)
class CubeLabels:
    """`days` is `quotes` by position.

    `listings` is the path and digest of the contracts' first dates, if known.
    """

    chains: pd.DataFrame
    models: Sequence[str]
    days: Mapping[int, Stored]
    listings: tuple[str, str] | None


def label_cube(cube: CubeLabels, read: Reader) -> Output:
    strikes, forwards = set[float](), {}
    for label, chain in chains_in(lambda position: cube.days[position].values(read, LABELLING), cube.chains):
        strikes.update(chain["strike"].tolist())
        forwards[label] = chain["forward"].item(), chain["forward_source"].item()
    chains = cube.chains.join(pd.DataFrame.from_dict(forwards, "index", columns=list(LABELLING[1:])))
    labels = {**cube_labels(chains, cube.models), "strike": np.array(sorted(strikes))}
    layout = cube_layout(labels, ())
    files = layout.encode(labels | per_chain(layout, labels, chains))
    if cube.listings:
        listings = _listings(labels, unpacked(read(*cube.listings)))
        files |= layout_for("listings", listings).encode(listings)
    return Output(files, {"strikes": len(strikes)})


def _listings(labels: Arrays, contracts: Arrays) -> Arrays:
    axes = {dim: labels[dim] for dim in ("expiry", "kind", "strike")}
    expiry, strike = (pd.Index(axes[dim]).get_indexer(contracts[dim]) for dim in ("expiry", "strike"))
    listed, priced = layout_for("listings", axes).blank("listed"), (expiry >= 0) & (strike >= 0)
    cells = expiry[priced], contracts["put"][priced].astype(int), strike[priced]
    np.fmin.at(listed, cells, contracts["date"][priced])
    return {**axes, "listed": listed}


@dataclass(frozen=True)
class CubeChunks:
    """Chunks whose chains are of nearby dates. `chains` has each one's cell, `i` and `j`, and its `chunk`."""

    layout: Layout
    strikes: Floats
    regions: Mapping[int, Region]
    chains: pd.DataFrame
    days: Mapping[int, Stored]


def fill_cube(cube: CubeChunks, read: Reader) -> Output:
    """A chunk is encoded as soon as its last date is read, so only a few dates are in memory at once."""
    names = [*cube.layout.in_blocks, "strike"]
    cells = {label: cell for label, *cell in cube.chains[["chunk", "i", "j"]].itertuples()}
    left, files = cube.chains["chunk"].value_counts().to_dict(), Files()
    waiting: dict[int, list[tuple[int, int, Arrays]]] = {}
    for label, chain in chains_in(lambda position: cube.days[position].values(read, names), cube.chains):
        chunk, i, j = cells[label]
        waiting.setdefault(chunk, []).append((i, j, chain))
        if len(waiting[chunk]) == left[chunk]:
            region = cube.regions[chunk]
            files |= cube.layout.encode(
                arrange_cube(cube.layout, region, cube.strikes, waiting.pop(chunk)), region
            )
    return Output(files)


CUBE_LABELS = Stage("cube-labels", label_cube, writes=("prices", "listings"))
CUBE = Stage("cube", fill_cube, writes=("prices",))
