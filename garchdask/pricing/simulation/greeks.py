"""The Greeks of a simulated model, from the paths of its prices, as slopes (see `pricing.greeks`).

The ends don't depend on the spot, so delta is a partial mean of them, and gamma their density. Vega takes one
more walk on the same draws. The minimum-variance delta adds the regression, on the first day's return, of
what delta leaves unhedged. Independent groups of paths give the standard errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from garchdask.arrays import Floats
from garchdask.market.chain import Terms
from garchdask.pricing.simulation.payoffs import SHARE, VALUE, WINDOW
from garchdask.pricing.simulation.sampling import Groups, Strikes

# A path's weight changes by this share for each deviation of its first return.
_TILT = 1e-5


def first_days(chains: Sequence[Terms]) -> list[Terms]:
    """Each chain cut off after one step."""
    return [it if it.steps == 1 else replace(it, steps=1, last_step=1.0) for it in chains]


def hedge_ratios(
    groups: Groups, firsts: Floats, figures: Floats, deviations: Floats, strikes: Strikes
) -> Floats:
    """By (group, strike). `firsts` are the groups' ends after one step, and `figures` their own.

    Weights that lean towards a rising first day move a mean by its covariance with that day's return. The
    groups are then brought back to the forward, which takes out the part that delta accounts for.
    """
    shape = len(firsts), -1, groups.size
    weights, moves = groups.weights.reshape(shape), np.abs(firsts).reshape(shape)
    whole = weights.sum(axis=2, keepdims=True)
    moves -= np.einsum("cgp,cgp->cg", weights, moves)[..., None] / whole
    leaning = weights * moves
    spread = np.sqrt(np.einsum("cgp,cgp->cg", leaning, moves)[..., None] / whole)
    leaning *= _TILT / spread
    leaning += weights
    tilted = groups._replace(weights=leaning.reshape(groups.weights.shape)).figures(deviations, strikes)
    moved = (_TILT * spread[..., 0]).repeat(np.diff(strikes.bounds), axis=0).T
    return figures[:, SHARE] + (tilted[:, VALUE] - figures[:, VALUE]) / moved


def add_slopes(slopes: Sequence[Floats], sums: Floats) -> None:
    """Add the groups' slopes and their squares, in order, to `sums` by (moment, Greek, strike)."""
    moments = np.empty((1 + len(slopes[0]), *sums.shape))
    moments[0] = sums
    np.square(np.stack(slopes, axis=1, out=moments[1:, 0]), out=moments[1:, 1])
    moments.sum(axis=0, out=sums)


def one_path(name: str, deviations: Floats, volatilities: Floats) -> Floats:
    """Roughly what a path that pays adds to a slope's sum."""
    sizes = {"gamma": 1 / (2 * WINDOW * deviations), "vega": deviations / volatilities}
    return sizes.get(name, np.ones_like(deviations))
