"""What a sampler is: a source of normal paths in shards, and an estimator of prices from them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from garchdask.arrays import Floats
from garchdask.pricing.buffers import buffer
from garchdask.pricing.paths import BLOCK, Normals

# (seed, valuation date, expiry), as whole numbers. With a shard's number it fixes that shard's draws.
Stream = tuple[int, ...]

# Normals are made in slabs of about this many, each of which drives every model. Smaller ones would stay
# in a nearer cache, but every call of a kernel ends in a wait for the GIL.
_SLAB = 2**21


class Sampler(ABC):
    """Estimates the out-of-the-money payoff at each strike, all in units of the forward.

    A shard's results are plain sums, so shards combine by addition.
    """

    paths: int  # as simulated, which may be more than were asked for
    shard_size: int
    moments: int  # how many sums are kept for a strike

    @property
    def shards(self) -> int:
        return -(-self.paths // self.shard_size)

    def paths_in(self, shards: range) -> int:
        return min(shards.stop * self.shard_size, self.paths) - shards.start * self.shard_size

    @abstractmethod
    def normals(self, stream: Stream, shards: range, steps: int, factor: int = 0) -> Iterator[Normals]:
        """The shards' draws in order, slab by slab. A slab is valid until the iterator moves on or ends.

        Factor 0 drives the returns of every model. A further factor's draws are independent of it.
        """

    @abstractmethod
    def tally(self, ends: Floats, walks: Floats, deviation: float, strikes: Floats, sums: Floats) -> None:
        """Add whole shards to `sums` (strike, moment).

        `ends` is the index at expiry, `walks` each path's summed normals over the root of the steps,
        and `deviation` a rough standard deviation of ln `ends`.
        """

    @abstractmethod
    def estimate(self, sums: Floats, deviation: float, strikes: Floats) -> tuple[Floats, Floats]:
        """The mean payoffs and their standard errors, from the sums over all shards."""

    @property
    def needs_walks(self) -> bool:
        return False


def generator(stream: Stream, shard: int, factor: int) -> np.random.Generator:
    seed, *labels = stream
    key = (*labels, shard, factor) if factor else (*labels, shard)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def slabs(paths: int, steps: int) -> Iterator[tuple[int, Normals]]:
    """Views of one buffer that cover the paths, each with the number of its first block."""
    blocks = -(-paths // BLOCK)
    with buffer((min(blocks, max(1, _SLAB // (steps * BLOCK))), steps, BLOCK), np.float32) as slab:
        for first in range(0, blocks, len(slab)):
            yield first, slab[: blocks - first]
