"""Normal paths from scrambled Sobol points.

Sobol points are most even in their first coordinates. An orthonormal cosine transform gives those
the paths' low frequencies, on which prices depend most, and leaves the draws independent normals.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba import types

from garchdask.compiled.cache import cached_array
from garchdask.compiled.jit import inline, kernel, without_refcounts
from garchdask.compiled.lanes import WIDTH, astype, load, mirrored, store
from garchdask.pricing.normal_quantiles import Words, fill_quantiles
from garchdask.pricing.paths import BLOCK, NORMALS, Normals

POINT_BITS = 16  # a shard has at most 2^16 points
KEY_WORDS = 4


@inline
def _scramble(digits: Any, a: int, b: int, c: int, d: int) -> Any:
    """A nested scramble (Owen 1995) of lanes by hashing (Laine and Karras 2011), on four random words.

    `digits` holds a coordinate's binary digits, first digit lowest. Each operation changes a bit by
    a function of the bits below it alone, so strata stay whole; adding `a` makes the point uniform.
    """
    x = digits + a
    x ^= x * (b << 1)
    x *= c | 1
    x ^= x * (d << 1)
    return mirrored(x)


@without_refcounts
def _rotate(rotation: Normals, draws: Normals, paths: Normals) -> None:
    """Seen from the other end of the path, the odd frequencies change their sign."""
    steps = len(paths)
    for j in range(0, BLOCK, 2 * WIDTH):
        for step in range((steps + 1) // 2):
            even = odd = next_even = next_odd = astype(0.0, np.float32)
            for k in range(0, len(draws), 2):
                even += rotation[step, k] * load(draws, (k, j))
                next_even += rotation[step, k] * load(draws, (k, j + WIDTH))
                odd += rotation[step, k + 1] * load(draws, (k + 1, j))
                next_odd += rotation[step, k + 1] * load(draws, (k + 1, j + WIDTH))
            store(paths, (steps - 1 - step, j), even - odd)
            store(paths, (steps - 1 - step, j + WIDTH), next_even - next_odd)
            store(paths, (step, j), even + odd)
            store(paths, (step, j + WIDTH), next_even + next_odd)


@kernel(
    types.void(
        types.uint32[:, ::1],
        types.uint32[:, :, ::1],
        types.int64,
        types.int64,
        types.float32[:, ::1],
        NORMALS,
    )
)
def fill_normals(
    directions: Words, keys: Words, shard_blocks: int, first_block: int, rotation: Normals, normals: Normals
) -> None:
    """Fill `normals`, from `first_block` on, for shards of `shard_blocks` blocks scrambled by `keys`."""
    steps, padded = normals.shape[1], rotation.shape[1]
    # A point is the exclusive or of its index's directions: a part within the block, a part for the block.
    within = np.zeros((steps, BLOCK), np.uint32)
    for k in range(steps):
        for bit in range(8):
            for j in range(1 << bit):
                within[k, (1 << bit) + j] = within[k, j] ^ directions[k, bit]
    draws = np.zeros((padded, BLOCK), np.float32)
    words, places = np.empty(steps * BLOCK, np.uint32), np.empty(steps * BLOCK, np.uint32)
    quantiles, tails = draws.reshape(-1), np.empty(words.size)
    for block in range(normals.shape[0]):
        shard, index = divmod(first_block + block, shard_blocks)
        for k in range(steps):
            offset = np.uint32(0)
            for bit in range(8, POINT_BITS):
                offset = np.uint32(offset ^ (directions[k, bit] * (index >> (bit - 8) & 1)))
            a, b, c, d = keys[shard, k, 0], keys[shard, k, 1], keys[shard, k, 2], keys[shard, k, 3]
            for j in range(0, BLOCK, WIDTH):
                store(words, k * BLOCK + j, _scramble(load(within, (k, j)) ^ offset, a, b, c, d))
        fill_quantiles(words, quantiles, tails, places)
        _rotate(rotation, draws, normals[block])


def direction_numbers(dimensions: int) -> Words:
    """Joe and Kuo's (2008) direction numbers by (dimension, bit), each with its first digit lowest."""
    return _kept_directions(max(128, 1 << (dimensions - 1).bit_length()))


@cache
def _kept_directions(dimensions: int) -> Words:
    return cached_array(f"directions-{dimensions}", lambda: _new_directions(dimensions))


def _new_directions(dimensions: int) -> Words:
    from scipy.stats.qmc import Sobol  # takes half a second

    # In SciPy's Gray-code order, point 2^(k+1) - 1 is direction k itself.
    sequence = Sobol(dimensions, scramble=False, bits=32)
    points = []
    for bit in range(POINT_BITS):
        sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
        points.append(sequence.random(1)[0])
    words = (np.array(points).T * 2.0**32).astype(np.uint32)
    reverse = np.zeros(words.shape, np.uint32)
    for bit in range(32):
        reverse |= (words >> bit & 1) << (31 - bit)
    return reverse


@lru_cache(maxsize=128)
def cosine_rotation(steps: int) -> Normals:
    """The inverse orthonormal DCT-II by (step, frequency), padded with zeros to an even number."""
    frequency = np.arange(steps)
    basis = np.cos(np.pi * np.outer(frequency + 0.5, frequency) / steps)
    basis *= np.sqrt(np.where(frequency == 0, 1, 2) / steps)
    return np.pad(basis, [(0, 0), (0, steps % 2)]).astype(np.float32)
