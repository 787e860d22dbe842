"""Walk paths under stochastic volatility, whose own risk is taken to earn no premium."""

import math

import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from garchdask.arrays import Floats
from garchdask.compiled.elementary import exp
from garchdask.compiled.jit import VECTOR, VECTOR_OUT, Kernel, kernel
from garchdask.compiled.lanes import WIDTH, astype, load, store, where
from garchdask.market.chain import Terms
from garchdask.models.memories import QUANTILE_REACH
from garchdask.models.model import Model
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.paths import BLOCK, EXPLOSION, NORMALS, Normals, close_block, daily_growth
from garchdask.pricing.shock_map import look_up

_CEILING = math.log(EXPLOSION)


class LatentWalker:
    """The returns' shocks are the chain's shared ones. A second factor of draws moves the variance."""

    factors = 2

    def __init__(self, dynamics: Dynamics, terms: Terms) -> None:
        spread = dynamics.memory if dynamics.memory.size else np.zeros(2)
        self._first_states = math.log(dynamics.variance) + spread
        self._setting = np.array([*dynamics.model.variance.values(dynamics.params), daily_growth(terms)])

    @staticmethod
    def kernel(model: Model) -> Kernel:
        return walk_latent

    def __call__(self, draws: tuple[Normals, ...], ends: Floats) -> tuple[int, int]:
        return walk_latent(self._setting, self._first_states, draws[0], draws[1], ends)


@kernel(types.UniTuple(types.int64, 2)(VECTOR, VECTOR, NORMALS, NORMALS, VECTOR_OUT))
def walk_latent(
    setting: Floats, first_states: Floats, normals: Normals, etas: Normals, ends: Floats
) -> tuple[int, int]:
    omega, phi, sigma_eta, growth = to_fixed_tuple(setting, 4)
    per_percent = 1.0 / (100.0 + growth)
    state, level = np.empty(BLOCK), np.empty(BLOCK)
    exploded = absorbed = 0
    for block in range(normals.shape[0]):
        for j in range(BLOCK):
            level[j] = 1.0
        for step in range(normals.shape[1]):
            for j in range(0, BLOCK, WIDTH):
                now, eta = load(state, j), astype(load(etas, (block, step, j)), np.float64)
                if step:
                    now = where(now < _CEILING, omega + phi * now + sigma_eta * eta, now)
                else:  # the first eta picks the variance from its filtered distribution
                    now = look_up(first_states, QUANTILE_REACH, eta)
                move = exp(0.5 * now) * astype(load(normals, (block, step, j)), np.float64)
                factor = 1.0 + where(now < _CEILING, move, 0.0) * per_percent
                store(state, j, now)
                store(level, j, load(level, j) * max(factor, 0.0))
        stopped, zeroed = close_block(level, state, _CEILING, ends[block * BLOCK :])
        exploded, absorbed = exploded + stopped, absorbed + zeroed
    return exploded, absorbed
