"""Price one chain under several models from the same shocks.

The shards are grouped into batches, which can run anywhere and in any order. The grouping depends
on the paths and steps alone, so neither the workers nor the other models can change a digit.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from garchdask.arrays import Floats
from garchdask.market.chain import Terms
from garchdask.models.model import Model
from garchdask.models.parts import Pricer
from garchdask.pricing.buffers import buffer
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.latent_paths import LatentWalker
from garchdask.pricing.paper_sampler import PaperSampler, add_pair_moments
from garchdask.pricing.paths import BLOCK, Walker
from garchdask.pricing.prices import Prices
from garchdask.pricing.sampling import Sampler, Stream
from garchdask.pricing.sobol_points import fill_normals
from garchdask.pricing.sobol_sampler import SobolSampler, add_shard_prices

SAMPLERS: dict[str, Callable[[int], Sampler]] = {"sobol": SobolSampler, "paper": PaperSampler}
# A simulated mean this far from the forward shows that rare paths, which the sample lacks, matter.
DOUBTFUL_FORWARD = 0.01

_WALKERS: dict[Pricer, type[Walker | LatentWalker]] = {
    Pricer.PATHS: Walker,
    Pricer.HIDDEN_PATHS: LatentWalker,
}
_BATCH_PATH_STEPS = 2**23
# The ends of at most this many paths (or one shard) are in memory at once, for each model.
_HELD_PATHS = 2**15


@dataclass(frozen=True)
class Tally:
    """Sums over shards: `payoffs` by (model, strike, moment), and `paths` by model.

    The columns of `paths` are the exploded paths, the absorbed ones, and the sum of all ends.
    """

    payoffs: Floats
    paths: Floats

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.payoffs + other.payoffs, self.paths + other.paths)


def add_up(tallies: Iterable[Tally]) -> Tally:
    return reduce(Tally.__add__, tallies)


@dataclass(frozen=True)
class Simulation:
    """One chain's simulation. The strikes must be distinct and ascending."""

    terms: Terms
    sampler: Sampler
    stream: Stream

    @property
    def batches(self) -> list[range]:
        return batches_of(self.sampler, self.terms.steps)

    def tally(self, models: Sequence[Dynamics]) -> Tally:
        """Run every batch here and now."""
        return add_up(self.run(models, batch) for batch in self.batches)

    def run(self, models: Sequence[Dynamics], batch: range) -> Tally:
        strikes = self.terms.relative_strikes
        tally = Tally(np.zeros((len(models), strikes.size, self.sampler.moments)), np.zeros((len(models), 3)))
        if not models:
            return tally
        walkers = [walker_of(dynamics.model)(dynamics, self.terms) for dynamics in models]
        for shards in _split(batch, max(1, _HELD_PATHS // self.sampler.shard_size)):
            with buffer((len(models), self.sampler.paths_in(shards))) as ends:
                walks = self._walk(walkers, shards, ends, tally.paths)
                for dynamics, model_ends, sums in zip(models, ends, tally.payoffs, strict=True):
                    self.sampler.tally(model_ends, walks, self._deviation(dynamics), strikes, sums)
        return tally

    def finish(self, models: Sequence[Dynamics], tally: Tally) -> list[Prices]:
        """Prices from the tally of all batches."""
        terms, results = self.terms, []
        for dynamics, sums, (exploded, absorbed, mass) in zip(
            models, tally.payoffs, tally.paths, strict=True
        ):
            mean, error = self.sampler.estimate(sums, self._deviation(dynamics), terms.relative_strikes)
            errors = np.tile(terms.discount * terms.forward * error, (2, 1))
            drift = float(mass / self.sampler.paths - 1)
            results.append(Prices(terms.both_kinds(mean), errors, int(exploded), int(absorbed), drift))
        return results

    def _walk(
        self, walkers: Sequence[Walker | LatentWalker], shards: range, ends: Floats, counts: Floats
    ) -> Floats:
        """Fill `ends`, add to `counts`, and return the walks that the sampler needs."""
        paths, steps = ends.shape[1], self.terms.steps
        walks = np.empty(paths if self.sampler.needs_walks else 0)
        factors = range(max(walker.factors for walker in walkers))
        start = 0
        for draws in zip(
            *(self.sampler.normals(self.stream, shards, steps, f) for f in factors), strict=True
        ):
            stop = min(start + len(draws[0]) * BLOCK, paths)
            for m, walker in enumerate(walkers):
                counts[m, :2] += walker(draws, ends[m, start:stop])
            if walks.size:
                sums = draws[0].sum(axis=1, dtype=float).ravel()
                walks[start:stop] = sums[: stop - start] / math.sqrt(steps)
            start = stop
        counts[:, 2] += ends.sum(axis=1)
        return walks

    def _deviation(self, dynamics: Dynamics) -> float:
        return math.sqrt(dynamics.variance * self.terms.steps) / 100


def batches_of(sampler: Sampler, steps: int) -> list[range]:
    return _split(range(sampler.shards), max(1, _BATCH_PATH_STEPS // (sampler.shard_size * steps)))


def walker_of(model: Model) -> type[Walker | LatentWalker]:
    return _WALKERS[model.variance.pricer]


def compile_simulation(model: Model, sampler: str) -> None:
    """Compile now what simulating this model needs."""
    shared = (fill_normals, add_shard_prices) if sampler == "sobol" else (add_pair_moments,)
    for needed in (walker_of(model).kernel(model), *shared):
        _ = needed.compiled


def _split(shards: range, size: int) -> list[range]:
    return [shards[start : start + size] for start in range(0, len(shards), size)]
