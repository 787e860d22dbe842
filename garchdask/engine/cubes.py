"""Lay a plan out as the store's cubes, and arrange results into their chunks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.bands import band_labels
from garchdask.engine.chains import Chain
from garchdask.engine.plan import Plan, Skipped
from garchdask.estimation.diagnostics import Diagnostics
from garchdask.estimation.fitting import Estimate
from garchdask.models.registry import parameter_names
from garchdask.pricing.terms import KINDS, Prices
from garchdask.store import schema
from garchdask.store.schema import Layout
from garchdask.store.writing import Block

Arrays = dict[str, NDArray[Any]]
Region = dict[str, slice]
# By date and model.
Fits = Mapping[tuple[np.datetime64, str], tuple[Estimate, Diagnostics]]

_PER_QUOTE = ("market", "volume", "traded", "moneyness")
_PER_MODEL = ("exploded", "absorbed", "forward_error")


def fits_layout(plan: Plan) -> Layout:
    models = plan.study.models
    parameters = dict.fromkeys(name for model in models for name in parameter_names(model))
    return schema.fits_layout(
        {"date": plan.dates, "model": _text(models), "parameter": _text(list(parameters))}
    )


def prices_layout(plan: Plan) -> Layout:
    return schema.prices_layout(
        {
            "expiry": np.unique([chain.expiry for chain in plan.chains]),
            "days": np.unique([chain.days for chain in plan.chains]),
            "model": _text(plan.study.models),
            "kind": _text(KINDS),
            "strike": np.unique(np.concatenate([chain.terms.strikes for chain in plan.chains])),
        }
    )


def errors_layout(prices: Layout, bands: int) -> Layout:
    labels = {dim: prices.labels[dim] for dim in ("expiry", "model", "kind")}
    return Layout("errors", {**labels, "moneyness": _text(band_labels(bands))}, {})


def progress_layout(prices: Layout) -> Layout:
    return Layout("progress", {dim: prices.labels[dim] for dim in ("expiry", "days")}, {})


def index_group(plan: Plan) -> tuple[Layout, Arrays]:
    history = plan.history
    return Layout("index", {"date": history.dates}, {}), {
        "close": history.closes.to_numpy(),
        "rate": history.daily_rates,
    }


def skipped_group(skipped: Sequence[Skipped]) -> tuple[Layout, Arrays]:
    layout = Layout("skipped", {"chain": np.arange(len(skipped))}, {})
    return layout, {name: np.array([getattr(chain, name) for chain in skipped]) for name in Skipped._fields}


def checks_group(findings: pd.DataFrame) -> tuple[Layout, Arrays]:
    texts = {name: _text(findings[name].tolist()) for name in findings if name != "count"}
    counts = findings["count"].to_numpy(float, na_value=np.nan)
    return Layout("checks", {"entry": np.arange(len(findings))}, {}), {**texts, "count": counts}


def cell_of(layout: Layout, chain: Chain) -> tuple[int, int]:
    """The chain's place along expiry and days."""
    return int(layout.labels["expiry"].searchsorted(chain.expiry)), int(
        layout.labels["days"].searchsorted(chain.days)
    )


def chain_facts(layout: Layout, chains: Sequence[Chain]) -> Arrays:
    """The variables of `prices` that have one value for a chain, and are known from the plan."""
    facts = {
        name: layout.blank(name) for name in ("date", "forward_source", "spot", "forward", "rate", "steps")
    }
    for chain in chains:
        cell = cell_of(layout, chain)
        for name, values in facts.items():
            values[cell] = getattr(chain if hasattr(chain, name) else chain.terms, name)
    return facts


def chains_by_chunk(layout: Layout, chains: Sequence[Chain]) -> list[tuple[Region, list[Chain]]]:
    expiries, days = layout.chunks["expiry"], layout.chunks["days"]
    chunks: dict[tuple[int, int], list[Chain]] = {}
    for chain in chains:
        i, j = cell_of(layout, chain)
        chunks.setdefault((i - i % expiries, j - j % days), []).append(chain)
    return [
        ({"expiry": slice(i, i + expiries), "days": slice(j, j + days)}, own)
        for (i, j), own in chunks.items()
    ]


def prices_block(
    layout: Layout, region: Region, priced: Sequence[tuple[Chain, Mapping[str, Prices]]]
) -> Block:
    """One chunk of `prices`. A model without prices, and a contract without a quote, stay NaN."""
    values = {name: layout.blank(name, region) for name in ("price", "std_error", *_PER_QUOTE, *_PER_MODEL)}
    models = layout.labels["model"].tolist()
    for chain, by_model in priced:
        i, j = np.subtract(cell_of(layout, chain), (region["expiry"].start, region["days"].start))
        kind, own = chain.wanted.nonzero()
        strikes = chain.terms.strikes[own]
        strike = layout.labels["strike"].searchsorted(strikes)
        quoted = (
            *(grid[kind, own] for grid in (chain.market, chain.volume, chain.traded)),
            chain.terms.spot / strikes,
        )
        for name, quotes in zip(_PER_QUOTE, quoted, strict=True):
            values[name][i, j, kind, strike] = quotes
        for model, prices in by_model.items():
            m = models.index(model)
            for name in ("price", "std_error"):
                values[name][i, j, m, kind, strike] = getattr(prices, name)[kind, own]
            for name in _PER_MODEL:
                values[name][i, j, m] = getattr(prices, name)
    return Block("prices", region, values)


def fits_block(layout: Layout, region: Region, fits: Fits) -> Block:
    per_fit = ("loglik", "next_variance", "status", "message")
    values = {
        name: layout.blank(name, region) for name in ("estimate", "std_error", *per_fit, *Diagnostics._fields)
    }
    place = {name: p for p, name in enumerate(layout.labels["parameter"])}
    for d, date in enumerate(layout.labels["date"][region["date"]]):
        for m, model in enumerate(layout.labels["model"]):
            fit, diagnostics = fits[date, model]
            for name, value in fit.params.items():
                values["estimate"][d, m, place[name]] = value
                values["std_error"][d, m, place[name]] = fit.std_errors[name]
            for name in per_fit:
                values[name][d, m] = getattr(fit, name)
            for name, value in diagnostics._asdict().items():
                values[name][d, m] = value
    return Block("fits", region, values)


def _text(labels: Sequence[str]) -> NDArray[Any]:
    return np.array(labels, object)
