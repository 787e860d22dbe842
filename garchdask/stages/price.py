"""The stages that walk a date's paths, and that turn fits and paths into its block of `quotes` and `sums`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from garchdask.estimation.fitting import FAILED
from garchdask.market.chain import Chain
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.local.calibration import STOPPED
from garchdask.pricing.monte_carlo import DOUBTFUL_FORWARD, Tally, add_up
from garchdask.pricing.price import Method, price, simulated_among
from garchdask.pricing.prices import Prices
from garchdask.pricing.sampling import Sampler
from garchdask.stages.calibrate import CALIBRATE, NO_EARLIER_QUOTES, Calibrated
from garchdask.stages.chains import CHAINS, OpenChain
from garchdask.stages.fit import FIT, DayFits
from garchdask.stages.stage import Output, Stage
from garchdask.stages.sums import day_sums
from garchdask.store.chains import arrange_day, day_region
from garchdask.store.layout import Layout
from garchdask.store.ledger import Reader
from garchdask.store.schema import CALIBRATION, Arrays

# By the chain's term and the first shard of the batch.
Tallies = dict[tuple[int, int], Tally]

_DAY_ONE = np.datetime64("0001-01-01")
# Tallies are added up in groups of this many. Another order would change the last digits.
_FAN_IN = 32


@dataclass(frozen=True)
class Draws:
    """`models` names all of the study's."""

    sampler: Sampler
    seed: int
    models: Sequence[str]

    def method(self, chain: Chain) -> Method:
        days = (int((day - _DAY_ONE).astype(int)) for day in (chain.date, chain.expiry))
        return Method(self.sampler, (self.seed, *days))

    def dynamics(self, fitted: Sequence[DayFits]) -> dict[int, Dynamics]:
        """Those whose fit did not fail, by their place in the study."""
        fits = {name: estimate for day in fitted for name, (estimate, _) in day.fits.items()}
        usable = (m for m, name in enumerate(self.models) if name in fits and fits[name].status != FAILED)
        return {m: Dynamics.of(fits[self.models[m]]) for m in usable}


def simulate(
    wanted: tuple[Draws, Sequence[tuple[int, range]]],
    read: Reader,
    chains: Sequence[Sequence[OpenChain]],
    fit: Sequence[DayFits],
) -> Tallies:
    """Some batches of shards, each of one term."""
    draws, batches = wanted
    dynamics, tallies = draws.dynamics(fit), {}
    for term, batch in batches:
        chain, _, lacking = chains[0][term]
        walked = simulated_among([model for m, model in dynamics.items() if lacking[m]])
        tallies[term, batch.start] = draws.method(chain).simulation(chain.terms).run(walked, batch)
    return tallies


@dataclass(frozen=True)
class QuotesBlock:
    """`sums` is None if the chains have no market prices."""

    draws: Draws
    position: int
    quotes: Layout
    sums: Layout | None


def price_day(
    block: QuotesBlock,
    read: Reader,
    chains: Sequence[Sequence[OpenChain]],
    fit: Sequence[DayFits],
    simulate: Sequence[Tallies],
    calibrate: Sequence[Calibrated],
) -> Output:
    draws, dynamics = block.draws, block.draws.dynamics(fit)
    tallies = dict(sorted((key, tally) for part in simulate for key, tally in part.items()))
    calibrated = {term: found for part in calibrate for term, found in part.items()}
    priced = []
    for term, (chain, kept, lacking) in enumerate(chains[0]):
        usable = [model for m, model in dynamics.items() if lacking[m]]
        tally = _total([tally for (its_term, _), tally in tallies.items() if its_term == term])
        found = price(usable, chain.terms, draws.method(chain), tally=tally)
        by_name = {model.model.name: prices for model, prices in zip(usable, found, strict=True)}
        priced.append(_with_prices(kept, chain, draws.models, by_name | calibrated.get(term, {})))
    region = day_region(block.position, [len(values["strike"]) for values in priced])
    day = arrange_day(block.quotes, region, priced)
    files = block.quotes.encode(day, region)
    if block.sums:
        files |= block.sums.encode({"total": day_sums(day)}, region)
    return Output(files, _facts(day, draws.models))


def _total(tallies: list[Tally]) -> Tally | None:
    while len(tallies) > 1:
        tallies = [add_up(tallies[start : start + _FAN_IN]) for start in range(0, len(tallies), _FAN_IN)]
    return tallies[0] if tallies else None


def _with_prices(kept: Arrays, chain: Chain, models: Sequence[str], found: Mapping[str, Prices]) -> Arrays:
    values = {name: array.copy() for name, array in kept.items()}
    for model, prices in found.items():
        m = models.index(model)
        for name in ("price", "std_error"):
            np.copyto(values[name][m], getattr(prices, name), where=chain.wanted)
        for name in ("exploded", "absorbed", "forward_error"):
            values[name][m] = getattr(prices, name)
        for name, value in zip(CALIBRATION, prices.calibration or (), strict=False):
            values[name][m] = value
    return values


def _facts(day: Arrays, models: Sequence[str]) -> dict[str, Any]:
    """Counts by model, where they are not zero. A chain is not `unpriced` for being an expiry's first."""
    priced = np.asarray(np.isfinite(day["price"]).any(axis=(3, 4)))
    status = day.get("calibration_status", np.full(priced.shape, ""))
    is_first = day["calibration_message"] == NO_EARLIER_QUOTES if "calibration_message" in day else False
    by_chain = {
        "exploded": day["exploded"],
        "absorbed": day["absorbed"],
        "unreliable": np.abs(day["forward_error"]) > DOUBTFUL_FORWARD,
        FAILED: status == FAILED,
        STOPPED: status == STOPPED,
        "unpriced": ~(priced | is_first),
        "absent": ~priced.any(axis=2, keepdims=True),
    }
    totals = {
        name: +Counter(dict(zip(models, it[0].sum(axis=1).tolist(), strict=True)))
        for name, it in by_chain.items()
    }
    facts = {**totals, "carry": int((day["forward_source"] == "carry").sum())}
    return {name: value for name, value in facts.items() if value}


SIMULATE = Stage("simulate", simulate, needs=(CHAINS, FIT))
PRICE = Stage("price", price_day, needs=(CHAINS, FIT, SIMULATE, CALIBRATE), writes=("quotes", "sums"))
