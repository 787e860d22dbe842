"""Mean payoffs at any number of strikes, from one pass over the paths.

The ends are sorted into bins. A strike takes whole sums from the bins beyond it, and looks at single paths
only in its own. The bins don't depend on the strikes, so neither does any digit of a price.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.compiled.elementary import octave_place
from garchdask.compiled.jit import INDICES, MATRIX, MATRIX_OUT, VECTOR, inline, kernel, without_refcounts
from garchdask.compiled.lanes import WIDTH, astype, lane_total, load, store, where

# On each side of the forward, bins are 2^-_BITS deviations wide at first, and reach 15 deviations.
_BITS = 6
_SIDE = 4 << _BITS


@inline
def _bin(level: float, per_deviation: float) -> int:
    distance = abs(level - 1.0) * per_deviation + 1.0
    place = octave_place(where(distance < 15.999, distance, 15.999), _BITS)
    return where(level < 1.0, _SIDE - 1 - place, _SIDE + place)


@without_refcounts
def _survey(ends: Floats, weights: Floats, per_deviation: float, places: NDArray[np.int32]) -> tuple:
    """Fill each path's bin. Returns the weight of all paths, of the exploded ones and of those at zero."""
    whole = exploded = absorbed = astype(0.0, np.float64)
    for j in range(0, ends.size, WIDTH):
        end, weight = load(ends, j), load(weights, j)
        store(places, j, _bin(abs(end), per_deviation))
        whole, exploded = whole + weight, exploded + where(end < 0.0, weight, 0.0)
        absorbed += where(abs(end) > 0.0, 0.0, weight)
    return lane_total(whole), lane_total(exploded), lane_total(absorbed)


@kernel(types.void(MATRIX, MATRIX, types.int64, types.int64, VECTOR, VECTOR, INDICES, MATRIX_OUT, MATRIX_OUT))
def add_shard_prices(
    ends: Floats,
    weights: Floats,
    shard_size: int,
    plain_paths: int,
    deviations: Floats,
    strikes: Floats,
    bounds: NDArray[np.int64],
    sums: Floats,
    paths: Floats,
) -> None:
    """Add each shard's mean payoff, and its square, after scaling the shard's mean to the forward.

    That is Duan and Simonato's (1998) correction. A shard's prices then come from one distribution
    with the right mean, so they are free of arbitrage, and so is their average. In `paths`, a shard
    counts as its `plain_paths`.
    """
    places, earlier = np.empty(shard_size, np.int32), np.empty(shard_size, np.int32)
    # By bin: its last path, its weight and weighted level, and those two of all the bins beyond it.
    latest, bins = np.empty(2 * _SIDE, np.int32), np.empty((2 * _SIDE, 2))
    above, below = np.empty((2 * _SIDE, 2)), np.empty((2 * _SIDE, 2))
    for chain in range(len(ends)):
        per_deviation = 1.0 / deviations[chain]
        for start in range(0, ends.shape[1], shard_size):
            end, weight = ends[chain, start : start + shard_size], weights[chain, start : start + shard_size]
            whole, exploded, absorbed = _survey(end, weight, per_deviation, places)
            latest[:], bins[:] = -1, 0.0
            for i in range(shard_size):
                place, chance = np.uint32(places[i]), weight[i]
                chances, levels = bins[place, 0] + chance, bins[place, 1] + chance * abs(end[i])
                bins[place, 0], bins[place, 1] = chances, levels
                earlier[i], latest[place] = latest[place], i
            chances = levels = top_chances = mass = 0.0
            for low in range(2 * _SIDE):
                high = np.uint32(2 * _SIDE - 1 - low)
                below[low, 0], below[low, 1], above[high, 0], above[high, 1] = (
                    chances,
                    levels,
                    top_chances,
                    mass,
                )
                chances, levels = chances + bins[low, 0], levels + bins[low, 1]
                top_chances, mass = top_chances + bins[high, 0], mass + bins[high, 1]

            for k in range(bounds[chain], bounds[chain + 1]):
                strike = strikes[k] * mass / whole
                place = _bin(strike, per_deviation)
                if strikes[k] >= 1.0:
                    side, total = 1.0, above[place, 1] - strike * above[place, 0]
                else:
                    side, total = -1.0, strike * below[place, 0] - below[place, 1]
                i = latest[place]
                while i >= 0:
                    path = np.uint32(i)
                    total, i = (
                        total + weight[path] * max(side * (abs(end[path]) - strike), 0.0),
                        earlier[path],
                    )
                price = max(total, 0.0) / mass
                sums[k, 0] += price
                sums[k, 1] += price * price
            paths[chain, 0] += exploded / whole * plain_paths
            paths[chain, 1] += absorbed / whole * plain_paths
            paths[chain, 2] += mass / whole * plain_paths
