"""Normal paths from scrambled Sobol points.

Sobol points are most even in their first coordinates. An orthonormal cosine transform gives those
the paths' low frequencies, on which prices depend most, and leaves the draws independent normals.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray
from scipy.special import ndtri

from garchdask.compiled.elementary import log, polynomial
from garchdask.compiled.jit import inline, kernel
from garchdask.pricing.paths import BLOCK, NORMALS, Normals

Words = NDArray[np.uint32]

POINT_BITS = 16  # a shard has at most 2^16 points
KEY_WORDS = 4


def _quantile_series() -> tuple[tuple[float, ...], float, float]:
    """Phi^-1(u) / (2u - 1) as a polynomial in sqrt(3 - ln(4u(1 - u))), over all 32-bit u.

    One formula for the centre and the tails has no branch. It is good to about 1e-8.
    """

    def exact(root: Any) -> Any:
        centred = np.sqrt(-np.expm1(3 - root**2))
        return -ndtri(0.5 * np.exp(3 - root**2) / (1 + centred)) / centred

    low, high = math.sqrt(3), math.sqrt(3 + 31 * math.log(2))
    series = Chebyshev.interpolate(exact, 19, domain=[low, high])
    powers = Chebyshev(series.coef).convert(kind=Polynomial).coef
    return tuple(powers.astype(float).tolist()), (low + high) / 2, 2 / (high - low)


_SERIES, _CENTRE, _STRETCH = _quantile_series()


@inline
def normal_quantile(word: np.uint32) -> float:
    """The normal quantile at the middle of cell `word` of 2^32 equal cells. For kernels only."""
    centred = (np.int32(word ^ np.uint32(0x80000000)) + 0.5) * 2.0**-31
    root = math.sqrt(3.0 - log((1.0 - centred) * (1.0 + centred)))
    return centred * polynomial((root - _CENTRE) * _STRETCH, _SERIES)


@intrinsic
def _scramble(context: Any, digits: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A nested scramble (Owen 1995) by hashing (Laine and Karras 2011), on four random words.

    `digits` holds a coordinate's binary digits, first digit lowest. Each operation changes a bit by
    a function of the bits below it alone, so strata stay whole; adding `a` makes the point uniform.
    It is written out for LLVM because numba would widen the arithmetic to 64 bits.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, a, b, c, d = arguments
        one = context.get_constant(types.uint32, 1)
        x = builder.add(x, a)
        x = builder.xor(x, builder.mul(x, builder.shl(b, one)))
        x = builder.mul(x, builder.or_(c, one))
        x = builder.xor(x, builder.mul(x, builder.shl(d, one)))
        return builder.bitreverse(x)

    return types.uint32(*[types.uint32] * 5), emit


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
    for block in range(normals.shape[0]):
        shard, index = divmod(first_block + block, shard_blocks)
        for k in range(steps):
            offset = np.uint32(0)
            for bit in range(8, POINT_BITS):
                offset = np.uint32(offset ^ (directions[k, bit] * (index >> (bit - 8) & 1)))
            a, b, c, d = keys[shard, k, 0], keys[shard, k, 1], keys[shard, k, 2], keys[shard, k, 3]
            for j in range(BLOCK):
                draws[k, j] = normal_quantile(_scramble(np.uint32(within[k, j] ^ offset), a, b, c, d))

        for step in range(steps):
            row = normals[block, step]
            for j in range(BLOCK):
                row[j] = 0.0
            for k in range(0, padded, 4):
                w0, w1, w2, w3 = (
                    rotation[step, k],
                    rotation[step, k + 1],
                    rotation[step, k + 2],
                    rotation[step, k + 3],
                )
                for j in range(BLOCK):
                    row[j] = (
                        row[j]
                        + w0 * draws[k, j]
                        + w1 * draws[k + 1, j]
                        + w2 * draws[k + 2, j]
                        + w3 * draws[k + 3, j]
                    )


def direction_numbers(dimensions: int) -> Words:
    """Joe and Kuo's (2008) direction numbers by (dimension, bit), each with its first digit lowest."""
    return _direction_numbers(max(128, 1 << (dimensions - 1).bit_length()))


@cache
def _direction_numbers(dimensions: int) -> Words:
    from scipy.stats.qmc import Sobol  # slow to import, and needed once

    # In SciPy's Gray-code order, point 2^(k+1) - 1 is direction k itself.
    sequence = Sobol(dimensions, scramble=False, bits=32)
    points = []
    for bit in range(POINT_BITS):
        sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
        points.append(sequence.random(1)[0])
    words = (np.array(points).T * 2.0**32).astype(np.uint32)
    mirrored = np.zeros(words.shape, np.uint32)
    for bit in range(32):
        mirrored |= (words >> bit & 1) << (31 - bit)
    return mirrored


@lru_cache(maxsize=128)
def cosine_rotation(steps: int) -> Normals:
    """The inverse orthonormal DCT-II by (step, frequency), padded with zeros to a multiple of four."""
    frequency = np.arange(steps)
    basis = np.cos(np.pi * np.outer(frequency + 0.5, frequency) / steps)
    basis *= np.sqrt(np.where(frequency == 0, 1, 2) / steps)
    return np.pad(basis, [(0, 0), (0, -steps % 4)]).astype(np.float32)
