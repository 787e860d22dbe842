"""Barrier options under a model of daily returns, with the barrier watched at each day's close."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from garchdask.arrays import Floats
from garchdask.pricing.contracts import Barrier
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.latent_paths import LatentWalker
from garchdask.pricing.monte_carlo import Simulation, walker_of
from garchdask.pricing.paths import Walker
from garchdask.pricing.prices import Prices


def walked_barriers(dynamics: Dynamics, simulation: Simulation, option: Barrier, barriers: Floats) -> Prices:
    walker = walker_of(dynamics.model)(dynamics, simulation.terms)
    return _barriers(partial(_walked, walker), walker.factors, simulation, option, barriers)


def lognormal_barriers(
    dynamics: Dynamics, simulation: Simulation, option: Barrier, barriers: Floats
) -> Prices:
    return _barriers(partial(_lognormal, dynamics.variance), 1, simulation, option, barriers)


def _barriers(
    levels: Callable[[tuple[np.ndarray, ...]], Floats],
    count: int,
    simulation: Simulation,
    option: Barrier,
    barriers: Floats,
) -> Prices:
    """`levels` makes paths of `count` factors of draws. The shards must be alike and independent."""
    terms, sampler, stream = simulation.terms, simulation.sampler, simulation.stream
    sign = 1.0 if option.is_up else -1.0
    days = np.arange(terms.steps + 1) / terms.steps
    growth, discounts = terms.spot * (terms.forward / terms.spot) ** days, terms.discount**days
    sums = np.zeros((sampler.shards, barriers.size))
    for shard, shard_sums in enumerate(sums):
        factors = (sampler.normals(stream, range(shard, shard + 1), terms.steps, f) for f in range(count))
        for draws in zip(*factors, strict=True):
            closes = growth[:, None] * levels(draws)
            payoff = np.maximum(option.side * (closes[-1] - option.strike), 0.0)
            furthest = np.maximum.accumulate(sign * closes)
            for b, barrier in enumerate(barriers):
                before = (furthest < sign * barrier).sum(axis=0)  # which is the day of the first touch
                untouched = before > terms.steps
                touch = np.append(discounts, 0.0)[before]
                shard_sums[b] += option.value(
                    payoff, payoff * untouched, untouched, touch, terms.discount
                ).sum()
    means = sums / sampler.shard_size
    return Prices(means.mean(axis=0), means.std(axis=0, ddof=1) / math.sqrt(sampler.shards))


def _walked(walker: Walker | LatentWalker, draws: tuple[np.ndarray, ...]) -> Floats:
    """By (day, path), over the day's forward. The kernels keep only a path's end, so each day is a walk."""
    blocks, steps, width = draws[0].shape
    levels = np.ones((steps + 1, blocks * width))
    for day in range(1, steps + 1):
        walker(tuple(np.ascontiguousarray(factor[:, :day]) for factor in draws), levels[day])
    return levels


def _lognormal(variance: float, factors: tuple[np.ndarray, ...]) -> Floats:
    (draws,) = factors
    deviation = math.sqrt(variance) / 100
    logs = deviation * draws.transpose(1, 0, 2).reshape(draws.shape[1], -1).astype(float) - deviation**2 / 2
    return np.exp(np.vstack([np.zeros(logs.shape[1]), logs.cumsum(axis=0)]))
