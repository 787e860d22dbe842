"""What workers do. A task needs no input file, can be repeated, and writes only whole chunks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from garchdask.arrays import Floats
from garchdask.engine.calibrating import Calibrated
from garchdask.engine.cluster.versions import own_versions
from garchdask.engine.cubes import prices_block
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import FAILED, Window
from garchdask.market.chain import Chain, Terms
from garchdask.models.model import Model
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.monte_carlo import Simulation, Tally, add_up
from garchdask.pricing.price import Method, price, simulated_among
from garchdask.pricing.prices import Prices
from garchdask.pricing.sampling import Stream
from garchdask.store.claims import Claim
from garchdask.store.fits import Fits, fits_block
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
    models: Sequence[Model]
    terms: Terms
    method: Method

    @property
    def simulation(self) -> Simulation:
        return self.method.simulation(self.terms)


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
    wanted: Sequence[tuple[np.datetime64, Model, int]]

    def __call__(self, series: Floats) -> Fits:
        fits = {}
        for stop, own in groupby(self.wanted, key=lambda item: item[2]):
            returns, rates = series[:, stop - self.window : stop]
            window = Window(returns, rates, self.truncation)
            for date, model, _ in own:
                fit = window.estimate(model)
                fits[date, model.name] = replace(fit, residuals=np.empty(0)), diagnose(fit)
        return fits


@dataclass(frozen=True)
class SimulateBatches:
    """One batch of shards for each of some chains."""

    wanted: Sequence[tuple[Job, range]]

    def __call__(self, *parts: Fits) -> Tallies:
        fits = _merged(parts)
        return {
            job.method.stream: job.simulation.run(simulated_among(_usable(fits, job)), batch)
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
            found = price(usable, job.terms, job.method, tally=tallies.get(job.method.stream))
            prices = {dynamics.model.name: prices for dynamics, prices in zip(usable, found, strict=True)}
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


def _usable(fits: Fits, job: Job) -> list[Dynamics]:
    found = (fits[job.date, model.name][0] for model in job.models)
    return [Dynamics.of(fit) for fit in found if fit.status != FAILED]
