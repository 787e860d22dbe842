"""The `sobol` sampler: independently scrambled shards, each with the martingale correction."""

from collections.abc import Iterator

import numpy as np
from numba import types

from garchdask.arrays import Floats
from garchdask.compiled.elementary import total
from garchdask.compiled.jit import MATRIX_OUT, VECTOR, kernel, without_refcounts
from garchdask.compiled.lanes import WIDTH, astype, lane_total, load
from garchdask.pricing.paths import BLOCK, Normals
from garchdask.pricing.sampling import Sampler, Stream, generator, slabs
from garchdask.pricing.sobol_points import (
    KEY_WORDS,
    POINT_BITS,
    cosine_rotation,
    direction_numbers,
    fill_normals,
)

FEWEST_SHARDS = 16


@without_refcounts
def _total_payoff(ends: Floats, call: bool, strike: float) -> float:
    result = astype(0.0, np.float64)
    for i in range(0, ends.size, WIDTH):
        result += max(load(ends, i), strike) - strike if call else strike - min(load(ends, i), strike)
    return lane_total(result)


@kernel(types.void(VECTOR, types.int64, VECTOR, MATRIX_OUT))
def add_shard_prices(ends: Floats, shard_size: int, strikes: Floats, sums: Floats) -> None:
    """Add each shard's mean payoff, and its square, after scaling the shard's mean to the forward.

    That is Duan and Simonato's (1998) correction. A shard's prices then come from one distribution
    with the right mean, so they are free of arbitrage, and so is their average.
    """
    for start in range(0, ends.size, shard_size):
        shard = ends[start : start + shard_size]
        mass = total(shard)
        # A pass for each strike keeps its price, to the last bit, independent of the other strikes.
        for k in range(strikes.size):
            price = _total_payoff(shard, strikes[k] >= 1.0, strikes[k] * mass / shard_size) / mass
            sums[k, 0] += price
            sums[k, 1] += price * price


class SobolSampler(Sampler):
    moments = 2

    def __init__(self, paths: int) -> None:
        # Sobol points are balanced only in runs of a power of two.
        largest = 1 << (max(paths // FEWEST_SHARDS, BLOCK).bit_length() - 1)
        self.shard_size = min(largest, 1 << POINT_BITS)
        self.paths = self.shard_size * max(FEWEST_SHARDS, -(-paths // self.shard_size))

    def normals(self, stream: Stream, shards: range, steps: int, factor: int = 0) -> Iterator[Normals]:
        randoms = (generator(stream, shard, factor).bit_generator for shard in shards)
        pairs = np.array([random.random_raw((steps, KEY_WORDS // 2)) for random in randoms], "<u8")
        keys = pairs.view("<u4").astype(np.uint32)
        # Two scrambles of one coordinate would share their strata, so each factor has its own coordinates.
        directions, rotation = (
            direction_numbers((factor + 1) * steps)[factor * steps :],
            cosine_rotation(steps),
        )
        for first, slab in slabs(self.paths_in(shards), steps):
            fill_normals(directions, keys, self.shard_size // BLOCK, first, rotation, slab)
            yield slab

    def tally(self, ends: Floats, walks: Floats, deviation: float, strikes: Floats, sums: Floats) -> None:
        add_shard_prices(ends, self.shard_size, strikes, sums)

    def estimate(self, sums: Floats, deviation: float, strikes: Floats) -> tuple[Floats, Floats]:
        mean, mean_square = sums.T / self.shards
        return mean, np.sqrt(np.maximum(mean_square - mean**2, 0.0) / (self.shards - 1))
