"""What workers do. A task carries its own data, can be repeated, and writes only whole chunks."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from garchdask.compiled.jit import Floats
from garchdask.engine.chains import Chain
from garchdask.engine.cubes import Region, fits_block, prices_block
from garchdask.estimation.fitting import FAILED, Estimate, estimate
from garchdask.models.registry import BLACK_SCHOLES, composed
from garchdask.pricing.black_scholes import black_scholes
from garchdask.pricing.monte_carlo import Simulation, Tally, add_up
from garchdask.pricing.paths import Dynamics
from garchdask.pricing.sampling import Stream
from garchdask.store.reading import root_attributes
from garchdask.store.schema import Layout
from garchdask.store.writing import Block

Fits = dict[tuple[np.datetime64, str], Estimate]
Tallies = dict[Stream, Tally]


@dataclass(frozen=True)
class FitWindows:
    """Fits, each given as its date, its model, and where its window stops in `returns` and `rates`."""

    returns: Floats
    rates: Floats
    window: int
    wanted: Sequence[tuple[np.datetime64, str, int]]

    def __call__(self) -> Fits:
        return {
            (date, model): estimate(
                model, self.returns[stop - self.window : stop], self.rates[stop - self.window : stop]
            )
            for date, model, stop in self.wanted
        }


@dataclass(frozen=True)
class SimulateBatches:
    """One batch of shards for each of some chains, given by valuation date, under every model."""

    models: Sequence[str]
    wanted: Sequence[tuple[np.datetime64, Simulation, range]]

    def __call__(self, *fits: Fits) -> Tallies:
        return {
            simulation.stream: simulation.run(
                list(_dynamics(ChainMap(*fits), date, self.models).values()), batch
            )
            for date, simulation, batch in self.wanted
        }


def add_batches(*parts: Tallies) -> Tallies:
    """Add up consecutive batches of one chain, in order."""
    (stream,) = parts[0]
    return {stream: add_up(part[stream] for part in parts)}


@dataclass(frozen=True)
class WritePrices:
    store: Path
    layout: Layout
    region: Region
    chains: Sequence[tuple[Chain, Simulation]]

    def __call__(self, fit_parts: list[Fits], tally_parts: list[Tallies]) -> Block | None:
        fits, tallies = ChainMap(*fit_parts), ChainMap(*tally_parts)
        models = self.layout.labels["model"].tolist()
        priced = []
        for chain, simulation in self.chains:
            dynamics = _dynamics(fits, chain.date, models)
            prices = {}
            if dynamics:
                finished = simulation.finish(list(dynamics.values()), tallies[simulation.stream])
                prices = dict(zip(dynamics, finished, strict=True))
            if BLACK_SCHOLES in models and (fit := fits[chain.date, BLACK_SCHOLES]).status != FAILED:
                prices[BLACK_SCHOLES] = black_scholes(chain.terms, fit.next_variance)
            priced.append((chain, prices))
        return _deliver(prices_block(self.layout, self.region, priced), self.store)


@dataclass(frozen=True)
class WriteFits:
    store: Path
    layout: Layout
    region: Region

    def __call__(self, *parts: Fits) -> Block | None:
        fits = {key: fit for part in parts for key, fit in part.items()}
        return _deliver(fits_block(self.layout, self.region, fits), self.store)


def _dynamics(
    fits: Mapping[tuple[np.datetime64, str], Estimate], date: np.datetime64, models: Sequence[str]
) -> dict[str, Dynamics]:
    """The models that are simulated and whose fit succeeded."""
    usable = [
        fits[date, name] for name in models if name != BLACK_SCHOLES and fits[date, name].status != FAILED
    ]
    return {
        fit.model: Dynamics(composed(fit.model), fit.params, fit.next_variance, fit.last_return)
        for fit in usable
    }


def _deliver(block: Block, store: Path) -> Block | None:
    """Write the block, or hand it back to the client if this worker can't.

    The store's path is new in every run, so a store found there is the client's own.
    """
    if root_attributes(store) is None:
        return block
    try:
        block.write(store)
    except OSError:
        return block
    return None
