"""The `paper` sampler (Watanabe 2003): antithetic pairs, with Black-Scholes as control variate."""

from collections.abc import Iterator

import numpy as np
from numba import types

from garchdask.arrays import Floats
from garchdask.compiled.jit import MATRIX_OUT, VECTOR, kernel, reduction
from garchdask.pricing.black_scholes import time_value
from garchdask.pricing.paths import BLOCK, Normals
from garchdask.pricing.sampling import Sampler, Stream, generator, slabs

# The control's weight is a regression slope. On a few paying pairs it is wild, so it is faded in
# over this range of their number.
_FADE_IN = (20, 100)


@reduction
def _pair_sums(ends: Floats, controls: Floats, side: float, strike: float) -> tuple[float, ...]:
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = paying = 0.0
    for i in range(ends.size // 2):
        x = 0.5 * (max(side * (ends[2 * i] - strike), 0.0) + max(side * (ends[2 * i + 1] - strike), 0.0))
        y = 0.5 * (
            max(side * (controls[2 * i] - strike), 0.0) + max(side * (controls[2 * i + 1] - strike), 0.0)
        )
        sum_x += x
        sum_y += y
        sum_xx += x * x
        sum_yy += y * y
        sum_xy += x * y
        paying += y > 0.0
    return sum_x, sum_y, sum_xx, sum_yy, sum_xy, paying


@kernel(types.void(VECTOR, VECTOR, VECTOR, MATRIX_OUT))
def add_pair_moments(ends: Floats, controls: Floats, strikes: Floats, sums: Floats) -> None:
    """Add the moments of the pairs' mean payoffs under the model (x) and the control (y)."""
    for k in range(strikes.size):
        moments = _pair_sums(ends, controls, 1.0 if strikes[k] >= 1.0 else -1.0, strikes[k])
        for m in range(len(moments)):
            sums[k, m] += moments[m]


class PaperSampler(Sampler):
    """Neighbouring paths are a pair."""

    moments = 6
    shard_size = 8192

    def __init__(self, paths: int) -> None:
        self.paths = max(BLOCK, paths + paths % 2)

    @property
    def needs_walks(self) -> bool:
        return True

    def normals(self, stream: Stream, shards: range, steps: int, factor: int = 0) -> Iterator[Normals]:
        for shard in shards:
            random = generator(stream, shard, factor)
            for _, slab in slabs(self.paths_in(range(shard, shard + 1)), steps):
                draws = random.standard_normal((len(slab), steps, BLOCK // 2))
                slab[..., ::2], slab[..., 1::2] = draws, -draws
                yield slab

    def tally(self, ends: Floats, walks: Floats, deviation: float, strikes: Floats, sums: Floats) -> None:
        add_pair_moments(ends, np.exp(deviation * (walks - deviation / 2)), strikes, sums)

    def estimate(self, sums: Floats, deviation: float, strikes: Floats) -> tuple[Floats, Floats]:
        pairs = self.paths // 2
        x, y, xx, yy, xy, paying = sums.T / pairs
        var_x, var_y, covariance = xx - x * x, yy - y * y, xy - x * y
        weight = np.divide(covariance, var_y, out=np.zeros_like(x), where=var_y > 0)
        weight *= np.interp(paying * pairs, _FADE_IN, (0, 1))
        mean = x - weight * (y - time_value(strikes, deviation))
        variance = np.maximum(var_x - 2 * weight * covariance + weight**2 * var_y, 0.0)
        return without_arbitrage(strikes, mean), np.sqrt(variance / (pairs - 2))


def without_arbitrage(strikes: Floats, time_values: Floats) -> Floats:
    """Lower the prices to the highest curve that is convex and monotone in the (ascending) strike.

    Each strike has its own control weight, so noise can bend the curve the wrong way.
    """
    intrinsic = np.maximum(strikes - 1, 0.0)
    floored = np.maximum(time_values, 0.0)
    floored[strikes >= 1] = np.minimum.accumulate(floored[strikes >= 1])
    hull = [(0.0, 0.0)]  # a put struck at zero is worthless
    for strike, put in zip(strikes.tolist(), (floored + intrinsic).tolist(), strict=True):
        while len(hull) > 1:
            (k0, p0), (k1, p1) = hull[-2:]
            if (p1 - p0) * (strike - k0) <= (put - p0) * (k1 - k0):
                break
            hull.pop()
        hull.append((strike, put))
    lowered = np.interp(strikes, *np.transpose(hull)) - intrinsic
    return np.where(floored - lowered > 1e-15, np.maximum(lowered, 0.0), floored)
