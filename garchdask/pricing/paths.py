"""Walk paths of the index to expiry under the pricing measure (Duan 1995).

Paths go in blocks that fit the first-level cache. The loops over a block are innermost and free of
calls and branches, so they compile to vector instructions.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from garchdask.compiled.elementary import exp
from garchdask.compiled.jit import VECTOR, VECTOR_OUT, Floats, Kernel, kernel
from garchdask.models import parts
from garchdask.models.parts import Mean, Variance
from garchdask.models.registry import TRADING_DAYS, Model
from garchdask.pricing.shock_map import REACH, look_up, shifted_shocks, shock_tables
from garchdask.pricing.terms import Terms

BLOCK = 256
# A path has exploded once its daily volatility passes 100%. It is stopped there, in forward
# terms, which keeps the index a martingale, and it is counted.
EXPLOSION = 100.0**2

# Standard normal draws by (block, step, path). Single precision is far finer than any sampling error.
Normals = NDArray[np.float32]
NORMALS = types.float32[:, :, ::1]
_WALK = types.UniTuple(types.int64, 2)(VECTOR, VECTOR, VECTOR, VECTOR, NORMALS, VECTOR_OUT)


@dataclass(frozen=True)
class Dynamics:
    """A model with its parameters and its state on the valuation date, in percent units."""

    model: Model
    params: Mapping[str, float]
    variance: float
    last_return: float


class Walker:
    """Maps normal draws to the index at expiry, in units of the forward."""

    def __init__(self, dynamics: Dynamics, terms: Terms) -> None:
        model = dynamics.model
        variance, shock, mean = (tuple(dynamics.params[name] for name in p.parameters) for p in model.parts)
        growth = 100 * math.expm1(math.log(terms.forward / terms.spot) / terms.steps)
        setting = (model.shock.mean_abs(*shock), growth, terms.rate * 100 / TRADING_DAYS)
        self._kernel = walk_kernel(model.variance, model.mean)
        self._arguments = (
            np.array([*variance, *mean]),
            np.array([*setting, dynamics.variance, dynamics.last_return]),
            *shock_tables(model.shock, shock, model.mean.has_premium),
        )

    def __call__(self, normals: Normals, ends: Floats) -> tuple[int, int]:
        """Fill `ends`, and return how many paths exploded and how many were absorbed at zero."""
        return self._kernel(*self._arguments, normals, ends)


@cache
def walk_kernel(variance_part: Variance, mean_part: Mean) -> Kernel:
    """The kernel for one variance and mean equation. The shock comes as tables, so it serves all."""
    new_variance, n_variance = variance_part.formulas, len(variance_part.parameters)
    new_mean, n_mean = mean_part.formulas, len(mean_part.parameters)
    logarithmic, has_premium = variance_part.logarithmic, mean_part.has_premium
    ceiling = math.log(EXPLOSION) if logarithmic else EXPLOSION

    @kernel(_WALK, f"{variance_part.name}-{mean_part.name}")
    def walk(
        theta: Floats, setting: Floats, quantiles: Floats, shifts: Floats, normals: Normals, ends: Floats
    ) -> tuple[int, int]:
        variance = new_variance(*to_fixed_tuple(theta, n_variance))
        mean = new_mean(*to_fixed_tuple(theta[n_variance:], n_mean))
        mean_abs, growth, rate, first_variance, last_return = to_fixed_tuple(setting, 5)
        first_state = math.log(first_variance) if logarithmic else first_variance
        per_percent = 1.0 / (100.0 + growth)
        state, level, last = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
        volatility, sharpe, surprise = np.empty(BLOCK), np.zeros(BLOCK), np.empty(BLOCK)
        cells = np.empty(BLOCK, np.uint32)
        exploded = absorbed = 0
        for block in range(normals.shape[0]):
            for j in range(BLOCK):
                state[j], level[j], last[j] = first_state, 1.0, last_return
            for step in range(normals.shape[1]):
                for j in range(BLOCK):
                    sigma = exp(0.5 * state[j]) if logarithmic else math.sqrt(state[j])
                    volatility[j], surprise[j] = sigma, normals[block, step, j]
                    if has_premium:
                        h = sigma * sigma if logarithmic else state[j]
                        sharpe[j] = parts.premium(mean, h, sigma, last[j], rate) / sigma
                # The surprise is the return less its growth, over sigma. Its mean is zero.
                if quantiles.size and has_premium:
                    shifted_shocks(quantiles, shifts, sharpe, surprise, last, cells)
                elif quantiles.size:
                    look_up(quantiles, REACH, surprise, cells)

                final = step == normals.shape[1] - 1
                for j in range(BLOCK):
                    now, sigma, move = state[j], volatility[j], volatility[j] * surprise[j]
                    z = surprise[j] - sharpe[j] if has_premium else surprise[j]
                    following = parts.next_state(variance, now, sigma * z, z, mean_abs)
                    running = now < ceiling  # false for NaN too
                    factor = 1.0 + move * per_percent if running else 1.0
                    level[j] *= 0.0 if factor < 0.0 else factor
                    state[j] = following if running and not final else now
                    if has_premium:
                        last[j] = growth + move

            for j in range(min(BLOCK, ends.size - block * BLOCK)):
                ends[block * BLOCK + j] = level[j]
                absorbed += level[j] == 0.0
                exploded += (level[j] != 0.0) & (not state[j] < ceiling)
        return exploded, absorbed

    return walk
