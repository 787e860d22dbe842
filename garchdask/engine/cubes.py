"""Lay a plan out as the store's cubes, arrange results into their blocks, and take them out again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.bands import band_labels
from garchdask.engine import costs
from garchdask.engine.plan import Plan
from garchdask.market.chain import KINDS, Chain
from garchdask.models.describing import describe
from garchdask.pricing.prices import Calibration, Prices
from garchdask.store.schema import (
    CALIBRATION,
    Arrays,
    Block,
    GroupLayout,
    Region,
    optional_variables,
)

_PER_QUOTE = ("market", "volume", "traded", "moneyness")
_PER_MODEL = ("exploded", "absorbed", "forward_error")
_FEWEST_DATES, _MOST_DATES, _MOST_CHAINS, _MOST_CELLS = 4, 256, 16, 2**19
# Chunks are sized as if every chain had this many steps, so that new chains don't change their shape.
_TYPICAL_STEPS = 32


def fits_layout(plan: Plan) -> GroupLayout:
    models = plan.study.fitted
    parameters = dict.fromkeys(name for model in models for name in model.parameters)
    labels = {
        "date": plan.dates,
        "model": _text([model.name for model in models]),
        "parameter": _text(list(parameters)),
    }
    dates = _per_block(costs.fitting(models, plan.study.window), _MOST_DATES)
    return GroupLayout("fits", labels, {"date": max(_FEWEST_DATES, dates)}, _optional(plan))


def prices_layout(plan: Plan) -> GroupLayout:
    """A chunk holds a few whole chains: neighbouring days of one expiry, or all days of a few."""
    study = plan.study
    labels = {
        "expiry": np.unique([chain.expiry for chain in plan.chains]),
        "days": np.unique([chain.days for chain in plan.chains]),
        "model": _text(study.names),
        "kind": _text(KINDS),
        "strike": np.unique(np.concatenate([chain.terms.strikes for chain in plan.chains])),
    }
    cells = len(study.models) * len(KINDS) * len(labels["strike"])
    most = min(_MOST_CHAINS, _MOST_CELLS // cells)
    seconds = costs.simulating(study.definitions, study.paths * _TYPICAL_STEPS) + costs.calibrating(
        study.definitions
    )
    chains = _per_block(seconds, most)
    days = min(chains, len(labels["days"]))
    return GroupLayout("prices", labels, {"expiry": chains // days, "days": days}, _optional(plan))


def _optional(plan: Plan) -> frozenset[str]:
    return optional_variables(list(map(describe, plan.study.definitions)))


def _per_block(seconds_each: float, most: int) -> int:
    return max(1, min(most, int(costs.BLOCK / seconds_each)) if seconds_each else most)


def errors_layout(prices: GroupLayout, bands: int) -> GroupLayout:
    labels = {dim: prices.labels[dim] for dim in ("expiry", "model", "kind")}
    return GroupLayout("errors", {**labels, "moneyness": _text(band_labels(bands))}, {})


def listings_group(prices: GroupLayout, contracts: pd.DataFrame) -> tuple[GroupLayout, Arrays]:
    layout = GroupLayout("listings", {dim: prices.labels[dim] for dim in ("expiry", "kind", "strike")}, {})
    cell = np.array([pd.Index(labels).get_indexer(contracts[dim]) for dim, labels in layout.labels.items()])
    listed, priced = layout.blank("listed"), (cell >= 0).all(axis=0)
    np.fmin.at(listed, tuple(cell[:, priced]), contracts["date"].to_numpy().astype(listed.dtype)[priced])
    return layout, {"listed": listed}


def cell_of(layout: GroupLayout, chain: Chain) -> tuple[int, int]:
    """The chain's place along expiry and days."""
    return int(layout.labels["expiry"].searchsorted(chain.expiry)), int(
        layout.labels["days"].searchsorted(chain.days)
    )


def chain_facts(layout: GroupLayout, chains: Sequence[Chain]) -> Arrays:
    """The variables of `prices` that have one value for a chain, and are known from the plan."""
    facts = {
        name: layout.blank(name) for name in ("date", "forward_source", "spot", "forward", "rate", "steps")
    }
    for chain in chains:
        cell = cell_of(layout, chain)
        for name, values in facts.items():
            values[cell] = getattr(chain if hasattr(chain, name) else chain.terms, name)
    return facts


def chains_by_chunk(layout: GroupLayout, chains: Sequence[Chain]) -> list[tuple[Region, list[Chain]]]:
    chunks: dict[tuple[int, ...], list[Chain]] = {}
    for chain in chains:
        region = layout.region_of(cell_of(layout, chain))
        chunks.setdefault(tuple(cut.start for cut in region.values()), []).append(chain)
    return [(layout.region_of(corner), own) for corner, own in chunks.items()]


def prices_block(
    layout: GroupLayout, region: Region, priced: Sequence[tuple[Chain, Mapping[str, Prices]]]
) -> Block:
    """One chunk of `prices`. A model without prices, and a contract without a quote, stay NaN."""
    values = {name: layout.blank(name, region) for name in layout.in_blocks}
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
            for name, value in zip(CALIBRATION, prices.calibration or (), strict=False):
                values[name][i, j, m] = value
    return Block("prices", region, values)


def prices_in(layout: GroupLayout, block: Block, cell: tuple[int, ...], chain: Chain) -> dict[str, Prices]:
    """The inverse of `prices_block`, for one chain."""
    own = {name: values[_within(block, cell)] for name, values in block.values.items()}
    strike = layout.labels["strike"].searchsorted(chain.terms.strikes)
    price, std_error = own["price"][..., strike], own["std_error"][..., strike]
    found = {}
    for m, model in enumerate(layout.labels["model"]):
        found[model] = Prices(price[m], std_error[m], *(own[name][m].item() for name in _PER_MODEL))
        if "calibration_status" in own and own["calibration_status"][m]:
            calibration = Calibration(*(own[name].tolist()[m] for name in CALIBRATION))
            found[model] = replace(found[model], calibration=calibration)
    return found


def _within(block: Block, cell: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(i - cut.start for i, cut in zip(cell, block.region.values(), strict=True))


def _text(labels: Sequence[str]) -> NDArray[Any]:
    return np.array(labels, object)
