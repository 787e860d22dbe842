"""Read the stored sums of errors, from which tables are made without reading a price.

A chain's sums are over the quotes that have a price under each model that priced any of that chain. So if a
chain counts only where every model of a table priced it, they are over the quotes common to those models.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from garchdask.analysis.bands import band_labels
from garchdask.analysis.quotes import Panel
from garchdask.arrays import Floats
from garchdask.market.chain import KINDS
from garchdask.store.format2 import Format2
from garchdask.store.schema import FIGURES, NOISE

STORED_BANDS = 7


def stored_sums(panel: Panel, keys: pd.DataFrame, bands: int) -> pd.DataFrame | None:
    """A row for each group, kind and band that has quotes, and a column for each figure and model.

    The `keys`, of which there may be none, give the group of each of the panel's chains.

    None unless the store has sums, and the panel has whole chains under all the models with prices.
    """
    store, chains = panel.store, panel.chains
    has_all = len(panel.models) + len(panel.unpriced) == len(panel.stored)
    if not (isinstance(store, Format2) and has_all and panel.filters.keep_whole_chains):
        return None
    keys = keys.assign(every=0)
    groups = keys.groupby(list(keys), observed=True).ngroup().to_numpy()
    places = [panel.stored.index(model) for model in panel.models]
    totals = added_up(
        lambda position: store.read("sums", position, ["total"])["total"], chains, groups, places, bands
    )
    kinds, names, models = (pd.CategoricalIndex(it, it) for it in (KINDS, band_labels(bands), panel.models))
    cells = pd.MultiIndex.from_product([kinds, names], names=["kind", "moneyness"]).to_frame(index=False)
    rows = pd.MultiIndex.from_frame(keys.iloc[np.unique(groups, return_index=True)[1]].merge(cells, "cross"))
    columns = pd.MultiIndex.from_product([FIGURES, models], names=[None, "model"])
    sums = pd.DataFrame(totals.transpose(0, 2, 3, 4, 1).reshape(len(rows), -1), rows, columns)
    return sums[sums["quotes"].iloc[:, 0] > 0]


def stored_noise(panel: Panel, metric: str) -> pd.DataFrame | None:
    """Beside `stored_sums`: by date and model, the sum of the Monte Carlo errors of the metric's terms."""
    if NOISE not in panel.store.layout("sums").optional:
        return None
    places, found = [panel.stored.index(model) for model in panel.models], {}
    for (date, position), terms in panel.chains.groupby(["date", "position"])["term"]:
        noise = panel.store.read("sums", position, [NOISE])[NOISE][0]
        found[date] = noise[np.ix_(places, terms)][..., FIGURES.index(metric)].sum(axis=1)
    table = pd.DataFrame.from_dict(found, "index", columns=panel.models)
    return table if table.notna().all(axis=None) else None


def added_up(
    day: Callable[[int], Floats], chains: pd.DataFrame, groups: np.ndarray, models: Sequence[int], bands: int
) -> Floats:
    """The sums by group, model, kind, band and figure, added in order of date.

    `day` gives the stored sums at a position, and `groups` numbers the group of each of the chains.
    """
    totals = np.zeros((groups.max() + 1, len(models), 2, STORED_BANDS, len(FIGURES)))
    terms = chains["term"].to_numpy()
    for position, rows in sorted(chains.groupby("position").indices.items()):
        sums = day(position)[0][np.ix_(models, terms[rows])].swapaxes(0, 1)
        is_common = sums[..., FIGURES.index("count")].any(axis=(2, 3)).all(axis=1)
        sums[~is_common, ..., FIGURES.index("count") :] = 0
        for group, chain in zip(groups[rows], sums, strict=True):
            totals[group] += chain
    # The outermost of five bands are two of the seven each.
    starts = range(STORED_BANDS) if len(band_labels(bands)) == STORED_BANDS else (0, 2, 3, 4, 5)
    return np.add.reduceat(totals, starts, axis=3)
