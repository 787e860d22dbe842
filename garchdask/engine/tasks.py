"""What workers do. A task needs no input file, can be repeated, and writes only whole chunks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from garchdask.compiled.jit import Floats
from garchdask.engine.chains import Chain
from garchdask.engine.cubes import Fits, Region, fits_block, prices_block
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.models.registry import model_of
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.monte_carlo import Simulation, Tally, add_up
from garchdask.pricing.sampling import Stream
from garchdask.store.reading import root_attributes
from garchdask.store.schema import Layout
from garchdask.store.writing import Block

Tallies = dict[Stream, Tally]


@dataclass(frozen=True)
class FitWindows:
    """Fits, each given as its date, its model, and where its window stops in the returns and rates."""

    window: int
    truncation: int
    wanted: Sequence[tuple[np.datetime64, str, int]]

    def __call__(self, series: Floats) -> Fits:
        fits = {}
        for stop, own in groupby(self.wanted, key=lambda item: item[2]):
            returns, rates = series[:, stop - self.window : stop]
            window = Window(returns, rates, self.truncation)
            for date, model, _ in own:
                fit = window.estimate(model)
                fits[date, model] = replace(fit, residuals=np.empty(0)), diagnose(fit)
        return fits


@dataclass(frozen=True)
class SimulateBatches:
    """One batch of shards for each of some chains, given by valuation date, under every model."""

    models: Sequence[str]
    wanted: Sequence[tuple[np.datetime64, Simulation, range]]

    def __call__(self, *parts: Fits) -> Tallies:
        fits = _merged(parts)
        return {
            simulation.stream: simulation.run(
                list(_dynamics(_usable(fits, date, self.models)).values()), batch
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
        fits, tallies = (
            _merged(fit_parts),
            {key: tally for part in tally_parts for key, tally in part.items()},
        )
        priced = []
        for chain, simulation in self.chains:
            usable = _usable(fits, chain.date, self.layout.labels["model"].tolist())
            prices = {
                fit.model: FORMULAS[fit.model](chain.terms, fit.params, fit.next_variance)
                for fit in usable
                if fit.model in FORMULAS
            }
            if dynamics := _dynamics(usable):
                finished = simulation.finish(list(dynamics.values()), tallies[simulation.stream])
                prices.update(zip(dynamics, finished, strict=True))
            priced.append((chain, prices))
        return _deliver(prices_block(self.layout, self.region, priced), self.store)


@dataclass(frozen=True)
class WriteFits:
    store: Path
    layout: Layout
    region: Region

    def __call__(self, *parts: Fits) -> Block | None:
        return _deliver(fits_block(self.layout, self.region, _merged(parts)), self.store)


def _merged(parts: Iterable[Fits]) -> Fits:
    return {key: fit for part in parts for key, fit in part.items()}


def _usable(fits: Fits, date: np.datetime64, models: Sequence[str]) -> list[Estimate]:
    return [fit for name in models if (fit := fits[date, name][0]).status != FAILED]


def _dynamics(fits: Iterable[Estimate]) -> dict[str, Dynamics]:
    """The models that are simulated."""
    return {
        fit.model: Dynamics(model_of(fit.model), fit.params, fit.next_variance, fit.last_return, fit.memory)
        for fit in fits
        if fit.model not in FORMULAS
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
