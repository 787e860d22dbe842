"""Walk paths under stochastic volatility, whose own risk is taken to earn no premium."""

import math

import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from garchdask.compiled.elementary import exp
from garchdask.compiled.jit import VECTOR, VECTOR_OUT, Floats, kernel
from garchdask.models.variances.stochastic import QUANTILE_REACH
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.paths import BLOCK, EXPLOSION, NORMALS, Normals, close_block, daily_growth
from garchdask.pricing.shock_map import look_up
from garchdask.pricing.terms import Terms

_CEILING = math.log(EXPLOSION)


class LatentWalker:
    """The returns' shocks are the chain's shared ones. A second factor of draws moves the variance."""

    factors = 2

    def __init__(self, dynamics: Dynamics, terms: Terms) -> None:
        spread = dynamics.memory if dynamics.memory.size else np.zeros(2)
        self._first_states = math.log(dynamics.variance) + spread
        self._setting = np.array([*dynamics.model.variance.own(dynamics.params), daily_growth(terms)])

    def __call__(self, draws: tuple[Normals, ...], ends: Floats) -> tuple[int, int]:
        return walk_latent(self._setting, self._first_states, draws[0], draws[1], ends)


@kernel(types.UniTuple(types.int64, 2)(VECTOR, VECTOR, NORMALS, NORMALS, VECTOR_OUT))
def walk_latent(
    setting: Floats, first_states: Floats, normals: Normals, etas: Normals, ends: Floats
) -> tuple[int, int]:
    omega, phi, sigma_eta, growth = to_fixed_tuple(setting, 4)
    per_percent = 1.0 / (100.0 + growth)
    state, level, cells = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK, np.uint32)
    exploded = absorbed = 0
    for block in range(normals.shape[0]):
        # The first step's eta picks the variance from its filtered distribution.
        for j in range(BLOCK):
            state[j], level[j] = etas[block, 0, j], 1.0
        look_up(first_states, QUANTILE_REACH, state, cells)
        for step in range(normals.shape[1]):
            for j in range(BLOCK):
                now = state[j]
                now = (
                    omega + phi * now + sigma_eta * etas[block, step, j]
                    if (step > 0) & (now < _CEILING)
                    else now
                )
                factor = (
                    1.0 + exp(0.5 * now) * normals[block, step, j] * per_percent if now < _CEILING else 1.0
                )
                state[j], level[j] = now, level[j] * (0.0 if factor < 0.0 else factor)
        stopped, zeroed = close_block(level, state, _CEILING, ends[block * BLOCK :])
        exploded, absorbed = exploded + stopped, absorbed + zeroed
    return exploded, absorbed
