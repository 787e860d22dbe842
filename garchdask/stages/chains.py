"""The stage that makes a date's chains from its quotes, with whatever prices an earlier run has for them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garchdask.arrays import DAY
from garchdask.defaults import GREEKS
from garchdask.exceptions import InputError
from garchdask.filters import Filters
from garchdask.market.added_prices import FIGURES
from garchdask.market.chain import Chain, Terms, quote_grid
from garchdask.market.forwards import carry_forward, parity_forward
from garchdask.pricing.added_prices import outside_prices
from garchdask.stages.ingest import day_path, quotes_between
from garchdask.stages.stage import Stage
from garchdask.store.chains import chain_in
from garchdask.store.layout import Layout
from garchdask.store.ledger import Digests, InMemory, Reader, Stored
from garchdask.store.schema import EMPTY, GROUPS, Arrays
from garchdask.store.tables import unpacked


class PlannedChain(NamedTuple):
    """All of a chain but its quotes, which are those of the expiries from `listed` to `last_listed`."""

    date: np.datetime64
    expiry: np.datetime64
    listed: np.datetime64
    last_listed: np.datetime64
    spot: float
    rate: float
    dividend: float
    steps: int
    last_step: float
    days: int = 0
    previous: "PlannedChain | None" = None


# The fields that a plan has a column for, also of the earlier chain.
PLANNED = PlannedChain._fields[:9]


class KeptPrices(NamedTuple):
    """One chain's, in a stored date of `quotes`. `models` has each one's place there and here.

    Those of the models at `looking_back` hold only if the earlier quotes are still what they were. That can't
    be told of a chain that is inherited from format 1, whose inputs are known only in part. Unless the
    date `has_greeks`, the models are priced again for those.
    """

    day: Stored | InMemory
    term: int
    models: Sequence[tuple[int, int]]
    looking_back: Sequence[int]
    is_inherited: bool
    has_greeks: bool


@dataclass(frozen=True)
class DayChains:
    """`kept` is by chain. `layout` is that of `quotes`, and `days` are the files of ingested quotes.

    `outside` has the date's rows from other systems, by the model's place.
    """

    chains: Sequence[PlannedChain]
    kept: Sequence[Sequence[KeptPrices]]
    layout: Layout
    days: Digests
    parity: bool
    filters: Filters
    outside: Mapping[int, Arrays]


class OpenChain(NamedTuple):
    """`values` are as the store has them, and are empty for the models that are `lacking`.

    `filtered` counts the quotes that the study's filters took out of the chain, by reason.
    """

    chain: Chain
    values: Arrays
    lacking: NDArray[np.bool_]
    filtered: Counter[str]
    outside: Sequence[int]


def make_chains(day: DayChains, read: Reader) -> list[OpenChain]:
    quotes_on = cache(lambda path: unpacked(read(path, day.days[path])))
    stored = {id(kept.day): kept.day for sources in day.kept for kept in sources}
    earlier = {key: source.values(read) for key, source in stored.items()}

    def made(planned: PlannedChain) -> Chain:
        return chain_of(planned, quotes_on(day_path(planned.date)), day.parity)

    def screened(chain: Chain) -> Chain:
        return chain if day.filters.keep_whole_chains else chain.only(day.filters.in_chain(chain))

    found = []
    for planned, sources in zip(day.chains, day.kept, strict=True):
        chain = made(planned)
        old = [chain_in(earlier[id(kept.day)], kept.term, chain.terms.strikes.size) for kept in sources]
        if old:
            chain = _with_kept_forward(chain, old[0], sources[0].is_inherited)
        if planned.previous and (previous := screened(made(planned.previous))).wanted.any():
            chain = replace(chain, previous=previous)
        filtered, chain = (
            day.filters.losses(chain.wanted, partial(Filters.in_chain, chain=chain)),
            screened(chain),
        )
        lacking = np.full(day.layout.sizes["model"], chain.wanted.any())
        found.append(
            opened := OpenChain(chain, _values(day.layout, chain), lacking, filtered, list(day.outside))
        )
        for kept, values in zip(sources, old, strict=True):
            _keep(opened, kept, values)
        for place, rows in day.outside.items():
            _take_outside(opened, place, rows)
    return found


def chain_of(planned: PlannedChain, quotes: Arrays, parity: bool) -> Chain:
    """From all the quotes of its date.

    The forward is by carry, unless `parity` is asked for and gives one.
    """
    strikes, wanted, (market, volume, traded) = quote_grid(
        quotes_between(quotes, planned.listed, planned.last_listed)
    )
    years = float((planned.expiry - planned.date) / DAY) / 365
    dividend = 0.0 if math.isnan(planned.dividend) else planned.dividend
    carry = carry_forward(planned.spot, planned.rate, dividend, years)
    implied = parity_forward(strikes, market, math.exp(-planned.rate * years), carry) if parity else None
    terms = Terms(
        planned.spot, implied or carry, planned.rate, years, planned.steps, strikes, planned.last_step
    )
    source = "parity" if implied else "carry"
    return Chain(planned.date, planned.expiry, planned.days, terms, source, wanted, market, volume, traded)


def earlier_hash(chain: Chain) -> int:
    """Of what a model that looks back is calibrated to."""
    return chain.previous.calibration_hash if chain.previous else 0


def _with_kept_forward(chain: Chain, old: Arrays, is_inherited: bool) -> Chain:
    """Another processor may round it differently, and all of a chain's prices must share one."""
    then, now = old["forward"].item(), chain.terms.forward
    if not (is_inherited or math.isclose(then, now, rel_tol=1e-9)):
        raise InputError(
            f"The store was made from other inputs: on {chain.date} for the expiry {chain.expiry}, "
            f"forward is {then:.12g} there and {now:.12g} here. If that is a correction, add --revise."
        )
    return replace(
        chain, terms=replace(chain.terms, forward=then), forward_source=old["forward_source"].item()
    )


def _values(layout: Layout, chain: Chain) -> Arrays:
    terms, values = chain.terms, {}
    for name in layout.in_blocks:
        dims, kind, _ = GROUPS["quotes"][name]
        if "model" in dims:
            values[name] = np.full(
                (layout.sizes["model"], *chain.wanted.shape * ("slot" in dims)), EMPTY[kind]
            )
        elif name not in ("strike", "moneyness"):
            values[name] = np.array(
                getattr(chain if hasattr(chain, name) else terms, name), EMPTY[kind].dtype
            )
    moneyness = np.where(chain.wanted.any(axis=0), terms.spot / terms.strikes, np.nan)
    return {**values, "strike": terms.strikes, "moneyness": moneyness}


def _keep(opened: OpenChain, kept: KeptPrices, old: Arrays) -> None:
    names = [name for name in old if name in opened.values and "model" in GROUPS["quotes"][name].dims]
    for there, here in kept.models:
        is_checked = here in kept.looking_back and not kept.is_inherited
        if not is_checked or old["calibration_source"][there] == earlier_hash(opened.chain):
            opened.lacking[here] &= not kept.has_greeks
            for name in names:
                opened.values[name][here] = old[name][there]


def _take_outside(opened: OpenChain, place: int, rows: Arrays) -> None:
    chain, strikes = opened.chain, opened.chain.terms.strikes.round(6)
    slots = strikes.searchsorted(rows["strike"]).clip(max=strikes.size - 1)
    its = (rows["expiry"] == chain.expiry) & (strikes[slots] == rows["strike"])
    given = {name: np.full(chain.wanted.shape, np.nan) for name in FIGURES}
    for name, grid in given.items():
        grid[rows["is_put"][its].astype(int), slots[its]] = rows[name][its]
    prices = outside_prices(chain.terms, given, [name for name in GREEKS if name in opened.values])
    for name, values in prices.by_quote.items():
        opened.values[name][place] = np.where(chain.wanted, values, np.nan)
    opened.lacking[place] = False
    opened.values["forward_error"][place] = (
        0.0 if np.isfinite(opened.values["price"][place]).any() else np.nan
    )


CHAINS = Stage("chains", make_chains)
