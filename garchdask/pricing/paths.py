"""Walk paths of the index to expiry under the pricing measure (Duan 1995).

Paths go in blocks that fit the first-level cache. A block takes one step at a time, sixteen paths at once.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.compiled.elementary import dot, exp, root_exp
from garchdask.compiled.jit import VECTOR, VECTOR_OUT, Kernel, kernel, without_refcounts
from garchdask.compiled.lanes import WIDTH, astype, load, load_rows, store, store_rows, where
from garchdask.market.chain import Terms
from garchdask.models import parts
from garchdask.models.model import TRADING_DAYS, Model
from garchdask.models.parts import Variance
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.shock_map import shifted_shocks, shock_tables, unshifted_shocks

BLOCK = 256
# A path has exploded once its daily volatility passes 100%. It is stopped there, in forward
# terms, which keeps the index a martingale, and it is counted.
EXPLOSION = 100.0**2

# Standard normal draws by (block, step, path). Single precision is far finer than any sampling error.
Normals = NDArray[np.float32]
NORMALS = types.float32[:, :, ::1]
_WALK = types.UniTuple(types.int64, 2)(*[VECTOR] * 6, NORMALS, VECTOR_OUT)


def daily_growth(terms: Terms) -> float:
    """The simple percent return that compounds to the forward."""
    return 100 * math.expm1(math.log(terms.forward / terms.spot) / terms.steps)


class Walker:
    """Maps normal draws to the index at expiry, in units of the forward."""

    factors = 1  # independent draws for each step

    def __init__(self, dynamics: Dynamics, terms: Terms) -> None:
        model, params = dynamics.model, dynamics.params
        shape = model.shock.values(params)
        premium = model.mean.over(terms.rate * 100 / TRADING_DAYS, params)
        if model.variance.log_returns:
            # A log return that earns no premium has a mean of -h / 200, in percent.
            premium = premium._replace(on_variance=premium.on_variance + 1 / 200)
        if dynamics.memory.size < model.variance.other_states:  # the kernel checks no index
            raise ValueError(f"{model} needs its {', '.join(model.variance.memory)}.")
        self._kernel = self.kernel(model)
        self._arguments = (
            np.array([*model.variance.coefficients_for(params), *premium]),
            np.array(
                [model.shock.mean_abs(*shape), daily_growth(terms), dynamics.variance, dynamics.last_return]
            ),
            dynamics.memory,
            *shock_tables(model.shock, shape, bool(model.mean.terms)),
        )

    @staticmethod
    def kernel(model: Model) -> Kernel:
        return walk_kernel(model.variance, model.mean.formulas)

    def __call__(self, draws: tuple[Normals, ...], ends: Floats) -> tuple[int, int]:
        """Fill `ends`, and return how many paths exploded and how many were absorbed at zero."""
        return self._kernel(*self._arguments, draws[0], ends)


@without_refcounts
def close_block(level: Floats, state: Floats, ceiling: float, ends: Floats) -> tuple[int, int]:
    """Copy a block's levels to `ends`, as far as that reaches. Count the exploded and the absorbed."""
    exploded = absorbed = 0
    for j in range(min(BLOCK, ends.size)):
        ends[j] = level[j]
        absorbed += level[j] == 0.0
        exploded += (level[j] != 0.0) & (not state[j] < ceiling)
    return exploded, absorbed


@cache
def walk_kernel(variance_part: Variance, new_mean: Any) -> Kernel:
    """The kernel for one variance equation and kind of mean. The shock comes as tables, so it serves all."""
    new_variance, n_variance = variance_part.formulas, len(variance_part.parameters)
    n_mean, n_others = len(new_mean._fields), variance_part.other_states
    no_others, unit = (0.0,) * n_others, (1.0,) * variance_part.in_percent
    logarithmic, has_premium = variance_part.logarithmic, n_mean > 0
    long_memory, log_returns = variance_part.long_memory, variance_part.log_returns
    ceiling = math.log(EXPLOSION) if logarithmic else EXPLOSION

    @kernel(_WALK, f"{variance_part.code}-{new_mean.__name__}")
    def walk(
        theta: Floats,
        setting: Floats,
        memory: Floats,
        quantiles: Floats,
        shifts: Floats,
        series: Floats,
        normals: Normals,
        ends: Floats,
    ) -> tuple[int, int]:
        coefficients = to_fixed_tuple(theta, n_variance)
        variance, others = new_variance(*(coefficients + no_others + unit)), np.empty((n_others, BLOCK))
        mean = new_mean(*to_fixed_tuple(theta[n_variance:], n_mean))
        mean_abs, growth, first_variance, last_return = to_fixed_tuple(setting, 4)
        first_state = math.log(first_variance) if logarithmic else first_variance
        per_percent, steps = 1.0 / (100.0 + growth), normals.shape[1]
        state, level, last = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
        volatility, sharpes, final_state = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
        shocks, terms = np.empty(BLOCK, np.float32), np.empty(series.size, np.float32)
        for k in range(series.size):
            terms[k] = series[k]
        if long_memory:
            floor, decay, _, _ = parts.anchor(variance)
            rows = np.zeros((1 + n_variance, memory.size))
            parts.lag_weights(variance, rows)
            weights, news = rows[0], np.empty((BLOCK // WIDTH, steps, WIDTH))
            # The history's share of each step is the same on every path.
            inherited = np.empty(steps)
            for step in range(steps):
                inherited[step] = floor + dot(weights[step + 1 :], memory)

        exploded = absorbed = 0
        for block in range(normals.shape[0]):
            for j in range(BLOCK):
                state[j], level[j], last[j] = first_state, 1.0, last_return
                for k in range(n_others):
                    others[k, j] = memory[k]
            for step in range(steps):
                if step == steps - 1:  # an explosion after the last step doesn't count
                    for j in range(BLOCK):
                        final_state[j] = state[j]
                # Short loops without branches keep their values in registers, and their steps overlap.
                if logarithmic:
                    for j in range(0, BLOCK, WIDTH):
                        store(volatility, j, root_exp(load(state, j)))
                if quantiles.size and has_premium:
                    for j in range(0, BLOCK, WIDTH):
                        sigma = load(volatility, j) if logarithmic else math.sqrt(load(state, j))
                        h = sigma * sigma if logarithmic else load(state, j)
                        store(sharpes, j, parts.premium(mean, h, sigma, load(last, j)) / sigma)
                    shifted_shocks(quantiles, shifts, sharpes, normals[block, step], shocks)
                elif quantiles.size:
                    unshifted_shocks(quantiles, terms, normals[block, step], shocks)
                for j in range(0, BLOCK, WIDTH):
                    # The surprise is the return less its growth, over sigma. Its mean is zero.
                    surprise = load(shocks, j) if quantiles.size else load(normals, (block, step, j))
                    now, z = load(state, j), astype(surprise, np.float64)
                    sigma = load(volatility, j) if logarithmic else math.sqrt(now)
                    move = residual = sigma * z
                    if has_premium:
                        h = sigma * sigma if logarithmic else now
                        premium = parts.premium(mean, h, sigma, load(last, j))
                        residual, z = move - premium, z - premium / sigma
                        store(last, j, growth + move)
                    if n_others:
                        today = new_variance(*(coefficients + load_rows(others, j, no_others) + unit))
                        following = parts.step(today, now, residual, z, mean_abs)
                        store_rows(others, j, parts.other_states(today, now, residual))
                    else:
                        following = parts.step(variance, now, residual, z, mean_abs)
                    if long_memory:
                        store(news, (j // WIDTH, step, 0), following)
                        following = inherited[step] + decay * now
                        for k in range(min(step + 1, weights.size)):
                            following += weights[k] * load(news, (j // WIDTH, step - k, 0))
                    running = now < ceiling  # false for NaN too
                    if log_returns:
                        factor = where(running, exp(move / 100 - now / 2e4), 1.0)
                    else:
                        factor = 1.0 + where(running, move, 0.0) * per_percent
                    store(level, j, load(level, j) * max(factor, 0.0))
                    store(state, j, where(running, following, now))
            stopped, zeroed = close_block(level, final_state, ceiling, ends[block * BLOCK :])
            exploded, absorbed = exploded + stopped, absorbed + zeroed
        return exploded, absorbed

    return walk
