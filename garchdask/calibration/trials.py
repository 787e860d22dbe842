"""Price one date's contracts many times over, on the same few paths."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from garchdask.arrays import Floats
from garchdask.calibration.surface import Contracts
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.price import Method, price_chains
from garchdask.pricing.simulation.paths import Readings
from garchdask.pricing.simulation.sampling import Draws, Stream, Strikes
from garchdask.pricing.simulation.sobol_sampler import FEWEST_SHARDS, SobolSampler

_FEWEST_PATHS, _MOST_PATHS = 2**11, 2**14


class TrialDraws(NamedTuple):
    """They are the same on every date and in every trial."""

    seed: int = 0
    paths: int = _MOST_PATHS

    @classmethod
    def beside(cls, seed: int, paths: int) -> "TrialDraws":
        """About a quarter of the paths of a study's prices."""
        return cls(seed, min(max(1 << (paths.bit_length() - 1) >> 2, _FEWEST_PATHS), _MOST_PATHS))

    @property
    def for_differences(self) -> "TrialDraws":
        """Fewer, since their error all but cancels between two trials."""
        return self._replace(paths=max(self.paths // 4, _FEWEST_PATHS))


class _OneShard(SobolSampler):
    """It keeps its draws, so it serves one set of chains. One shard gives no standard error."""

    def __init__(self, paths: int) -> None:
        super().__init__(FEWEST_SHARDS * paths)
        self.paths, self._kept = paths, dict[int, Draws]()

    @contextmanager
    def draws(self, stream: Stream, shards: range, readings: Readings, factors: int) -> Iterator[Draws]:
        if factors not in self._kept:
            with super().draws(stream, shards, readings, factors) as (normals, weights):
                self._kept[factors] = Draws(tuple(it.copy() for it in normals), weights.copy())
        yield self._kept[factors]

    def estimate(self, sums: Floats, deviations: Floats, strikes: Strikes) -> tuple[Floats, Floats]:
        return sums[..., 0], np.zeros(sums.shape[:-1])


class Trials:
    """With common draws, a small change of a parameter makes a small change of every price."""

    def __init__(self, contracts: Contracts, draws: TrialDraws) -> None:
        self._contracts, self.count = contracts, 0
        self._method = Method(_OneShard(draws.paths), (draws.seed,), growth=0.0)

    def prices(self, trials: Sequence[Dynamics]) -> Floats:
        """Of the out-of-the-money options, by trial and contract."""
        self.count += len(trials)
        found = price_chains(trials, self._contracts.chains, self._method)
        return np.concatenate([[it.price for it in chain] for chain in found], axis=2).min(axis=1)

    def volatilities(self, trials: Sequence[Dynamics]) -> Floats:
        return self._contracts.implied(self.prices(trials))
