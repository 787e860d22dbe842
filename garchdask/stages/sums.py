"""A date's sums of errors, and the stage that adds all dates' up to the group `errors`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from garchdask.analysis.bands import band_of
from garchdask.analysis.metrics import METRICS as DEFINITIONS
from garchdask.analysis.sums import STORED_BANDS, added_up
from garchdask.stages.stage import Output, Stage
from garchdask.store.layout import Layout
from garchdask.store.ledger import Reader, Stored
from garchdask.store.schema import FIGURES, METRICS, NOISE, Arrays
from garchdask.store.tables import days_of


def day_sums(day: Arrays) -> Arrays:
    """One date of `sums`, from that date of `quotes`."""
    term, kind, slot = np.nonzero(np.isfinite(day["market"][0]))
    prices, market = day["price"][0][:, term, kind, slot], day["market"][0, term, kind, slot]
    has_priced = np.isfinite(day["price"][0]).any(axis=(2, 3))[:, term]
    counts = has_priced & (np.isfinite(prices) == has_priced).all(axis=0)
    gaps = np.where(counts, prices - market, 0.0)
    figures = [np.ones(prices.shape), counts, *(DEFINITIONS[name].terms(gaps, market) for name in METRICS)]
    shape = (len(prices), day["market"].shape[1], 2, STORED_BANDS)
    band = band_of(day["moneyness"][0, term, slot], kind == 1, STORED_BANDS)
    cells = np.ravel_multi_index((np.arange(len(prices))[:, None], term, kind, band), shape).ravel()
    sums = [np.bincount(cells, figure.ravel(), np.prod(shape)) for figure in figures]
    total = np.stack(sums, axis=-1, dtype=float).reshape(1, *shape, len(FIGURES))
    errors = np.where(counts, day["std_error"][0][:, term, kind, slot], 0.0)
    noise, chains = np.zeros((1, *shape[:2], len(FIGURES))), cells // (2 * STORED_BANDS)
    for name in METRICS:
        terms = DEFINITIONS[name].noise(gaps, errors, market).ravel()
        noise[..., FIGURES.index(name)] = np.bincount(chains, terms, shape[0] * shape[1]).reshape(shape[:2])
    return {"total": total, NOISE: noise}


@dataclass(frozen=True)
class ErrorSums:
    """`days` are the stored sums by position. Only the `models` at these places have any price."""

    layout: Layout
    labels: Arrays
    chains: pd.DataFrame
    days: Mapping[int, Stored]
    models: Sequence[int]


def add_errors(errors: ErrorSums, read: Reader) -> Output:
    layout, groups = errors.layout, errors.labels["expiry"].searchsorted(days_of(errors.chains["expiry"]))
    totals = added_up(
        lambda position: errors.days[position].values(read, ["total"])["total"],
        errors.chains,
        groups,
        errors.models,
        layout.sizes["moneyness"],
    )
    sums = dict(zip(FIGURES, np.moveaxis(totals, -1, 0), strict=True))
    values = {name: layout.blank(name) for name in ("count", *METRICS)}
    values["count"][:, errors.models] = count = sums["count"]
    for name in METRICS:
        values[name][:, errors.models] = DEFINITIONS[name].of_mean(
            sums[name] / np.where(count, count, np.nan)
        )
    return Output(layout.encode({**errors.labels, **values}))


ERRORS = Stage("errors", add_errors, writes=("errors",))
