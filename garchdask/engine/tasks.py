"""What workers do. A task needs no input file, can be repeated, and writes only whole chunks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from garchdask.arrays import Floats
from garchdask.engine.calibrating import Calibrated
from garchdask.engine.cluster.versions import own_versions
from garchdask.engine.cubes import Fits, fits_block, prices_block
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.market.chain import Chain
from garchdask.models.registry import model_of
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.monte_carlo import Simulation, Tally, add_up
from garchdask.pricing.prices import Prices
from garchdask.pricing.sampling import Stream
from garchdask.store.claims import Claim
from garchdask.store.locations import Location
from garchdask.store.schema import Block, GroupLayout, Region
from garchdask.store.writing import write_block

Tallies = dict[Stream, Tally]

# The runs whose store this process has failed to reach. Trying an object store again can take long.
_out_of_reach: set[Claim] = set()


class Receipt(NamedTuple):
    """`filled` is for the store's ledger. `unwritten` is the block itself if the client must write it."""

    filled: int
    unwritten: Block | None
    processor: str


class Job(NamedTuple):
    """The models to price a chain under."""

    date: np.datetime64
    models: Sequence[str]
    simulation: Simulation


@dataclass(frozen=True)
class Destination:
    store: Location
    claim: Claim

    def deliver(self, block: Block) -> Receipt:
        """Write the block, or hand it back if this worker can't.

        The claim's name is new in every run. So a worker that can read it sees the client's own store
        and not a copy at the same path, and a task that outlives its run writes nothing.
        """
        processor = own_versions()["processor"]
        if self.claim not in _out_of_reach:
            try:
                if self.claim.stands():
                    write_block(self.store, block)
                    return Receipt(block.filled, None, processor)
            except (OSError, ImportError):
                _out_of_reach.add(self.claim)
        return Receipt(block.filled, block, processor)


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
    """One batch of shards for each of some chains."""

    wanted: Sequence[tuple[Job, range]]

    def __call__(self, *parts: Fits) -> Tallies:
        fits = _merged(parts)
        return {
            job.simulation.stream: job.simulation.run(list(dynamics_of(_usable(fits, job)).values()), batch)
            for job, batch in self.wanted
        }


def add_batches(*parts: Tallies) -> Tallies:
    """Add up consecutive batches of one chain, in order."""
    (stream,) = parts[0]
    return {stream: add_up(part[stream] for part in parts)}


@dataclass(frozen=True)
class WritePrices:
    """Each chain comes with what is to be priced, and the prices that are kept from an earlier run."""

    destination: Destination
    layout: GroupLayout
    region: Region
    chains: Sequence[tuple[Chain, Job, Mapping[str, Prices]]]

    def __call__(
        self, fit_parts: list[Fits], tally_parts: list[Tallies], calibrated_parts: list[Calibrated]
    ) -> Receipt:
        fits = _merged(fit_parts)
        tallies = {stream: tally for part in tally_parts for stream, tally in part.items()}
        calibrated = {key: prices for part in calibrated_parts for key, prices in part.items()}
        priced = []
        for chain, job, kept in self.chains:
            usable = _usable(fits, job)
            prices = {
                fit.model: FORMULAS[fit.model](chain.terms, fit.params, fit.next_variance)
                for fit in usable
                if fit.model in FORMULAS
            }
            if dynamics := dynamics_of(usable):
                finished = job.simulation.finish(list(dynamics.values()), tallies[job.simulation.stream])
                prices.update(zip(dynamics, finished, strict=True))
            priced.append((chain, {**kept, **prices, **calibrated.get((chain.date, chain.expiry), {})}))
        return self.destination.deliver(prices_block(self.layout, self.region, priced))


@dataclass(frozen=True)
class WriteFits:
    destination: Destination
    layout: GroupLayout
    region: Region

    def __call__(self, *parts: Fits) -> Receipt:
        return self.destination.deliver(fits_block(self.layout, self.region, _merged(parts)))


def _merged(parts: Iterable[Fits]) -> Fits:
    return {key: fit for part in parts for key, fit in part.items()}


def _usable(fits: Fits, job: Job) -> list[Estimate]:
    return [fit for name in job.models if (fit := fits[job.date, name][0]).status != FAILED]


def dynamics_of(fits: Iterable[Estimate]) -> dict[str, Dynamics]:
    """The models that are simulated."""
    return {
        fit.model: Dynamics(model_of(fit.model), fit.params, fit.next_variance, fit.last_return, fit.memory)
        for fit in fits
        if fit.model not in FORMULAS
    }
