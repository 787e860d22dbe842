"""Pricing errors, model less market. They are built from sums and counts, so they reduce across chunks."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.bands import band_labels, band_of
from garchdask.exceptions import InputError
from garchdask.store.schema import METRICS, Layout

GROUPINGS = ("moneyness", "expiry", "days")
TOTAL = "all"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Screen:
    """Which quotes count. The limits are inclusive, and the dates are valuation dates."""

    min_volume: float | None = None
    min_price: float | None = None
    since: pd.Timestamp | None = None
    until: pd.Timestamp | None = None
    traded: bool = False

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        limits = {
            "volume": self.min_volume,
            "traded": self.traded,
            "market": self.min_price,
            "date": self.since,
        }
        for column, least in limits.items():
            if least:
                rows = rows[rows[column] >= least]
        return rows if self.until is None else rows[rows["date"] <= self.until]


def error_table(chunks: Iterable[pd.DataFrame], bands: int, by: str, screen: Screen) -> pd.DataFrame:
    """The metrics by model, kind and `by`, each kind's groups followed by their total."""
    if by not in GROUPINGS:
        raise InputError(f"Errors are grouped by {', '.join(GROUPINGS)}, not by {by!r}.")
    sums = _sums(chunks, ["model", "kind", by], bands, screen)
    if sums["quotes"].sum() == 0:
        volume = " Quotes without a volume don't pass --min-volume." if screen.min_volume else ""
        traded = " --traded needs files that say which contracts traded." if screen.traded else ""
        raise InputError(f"No quote passes the filters. Loosen or drop them.{volume}{traded}")
    _warn_of_gaps(sums)
    groups = _metrics(sums).reset_index()
    groups[by] = groups[by].astype(str)
    totals = (
        _metrics(sums.groupby(["model", "kind"], observed=True).sum()).reset_index().assign(**{by: TOTAL})
    )
    table = pd.concat([groups, totals]).sort_values(["model", "kind"], kind="stable", ignore_index=True)
    return table.astype({"model": str, "kind": str})


def error_cube(chunks: Iterable[pd.DataFrame], layout: Layout) -> dict[str, NDArray[Any]]:
    """The variables of the store's `errors` group."""
    dims = ["expiry", "model", "kind", "moneyness"]
    metrics = _metrics(_sums(chunks, dims, len(layout.labels["moneyness"]), Screen()))
    cell = tuple(
        pd.Index(layout.labels[dim]).get_indexer(metrics.index.get_level_values(dim)) for dim in dims
    )
    cube = {name: layout.blank(name) for name in ("count", *METRICS)}
    for name, values in cube.items():
        values[cell] = metrics[name]
    return cube


def _sums(chunks: Iterable[pd.DataFrame], keys: list[str], bands: int, screen: Screen) -> pd.DataFrame:
    labels = band_labels(bands)
    parts = []
    for rows in map(screen.apply, chunks):
        band = band_of(rows["moneyness"].to_numpy(), (rows["kind"] == "put").to_numpy(), bands)
        error = rows["price"] - rows["market"]
        ratio = error / rows["market"]
        terms = rows[["model", "kind", "expiry", "days"]].assign(
            moneyness=pd.Categorical.from_codes(band, labels),
            quotes=1,
            count=error.notna(),
            me=error,
            rmse=error**2,
            mer=ratio,
            rmser=ratio**2,
            maer=ratio.abs(),
        )
        parts.append(terms.groupby(keys, observed=True)[["quotes", "count", *METRICS]].sum())
    return pd.concat(parts).groupby(keys, observed=True).sum()


def _metrics(sums: pd.DataFrame) -> pd.DataFrame:
    means = sums[list(METRICS)].div(sums["count"].where(sums["count"] > 0), axis=0)
    means[["rmse", "rmser"]] = np.sqrt(means[["rmse", "rmser"]])
    return pd.concat([sums["count"], means], axis=1)


def _warn_of_gaps(sums: pd.DataFrame) -> None:
    missing = (sums["quotes"] - sums["count"]).groupby("model", observed=True).sum()
    if missing.any():
        counts = ", ".join(f"{model} {count:,}" for model, count in missing.items() if count)
        log.warning("The models' errors are not over the same quotes. Quotes without a price: %s.", counts)
