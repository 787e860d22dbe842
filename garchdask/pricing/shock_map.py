"""Turn normal draws into any shock, under the pricing measure of Duan (1999).

The shock is z = Psi(xi - lambda), where Psi maps a normal to the shock's quantile, and lambda makes
E z = -(mu - r) / sigma. Both Psi and lambda are tabulated once for a fit and interpolated.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from garchdask.compiled.jit import Floats, helper, inline
from garchdask.models.parts import Shock

# Psi is tabulated on +-REACH, and lambda for (mu - r) / sigma within +-SHARPE_REACH.
REACH, SHARPE_REACH = 12.0, 4.0
_NODES, _REFINEMENT = 193, 32
_NONE = np.empty(0)


@helper
def look_up(table: Floats, reach: float, values: Floats, cells: NDArray[np.uint32]) -> None:
    """Replace `values` by linear interpolation in a table that spans +-reach evenly. NaN stays NaN.

    `cells` is room to work in. Finding the cells vectorises only in a loop of its own.
    """
    last_cell, density = table.size - 2.0, (table.size - 1) / (2.0 * reach)
    for j in range(values.size):
        position = (values[j] + reach) * density
        held = position if position > 0.0 else 0.0
        cell = np.int32(held if held < last_cell else last_cell)
        cells[j], values[j] = cell, position - cell
    above = table[1:]
    for j in range(values.size):
        below = table[cells[j]]
        values[j] = below + values[j] * (above[cells[j]] - below)


@helper
def shifted_shocks(
    quantiles: Floats, shifts: Floats, sharpe: Floats, draws: Floats, spare: Floats, cells: NDArray[np.uint32]
) -> None:
    """Replace each normal draw by Psi(xi - lambda) + sharpe, which has mean zero.

    Beyond the table, which only exploding paths reach, the shock keeps its shape at the table's end.
    """
    for j in range(draws.size):
        spare[j] = _held(sharpe[j])
    look_up(shifts, SHARPE_REACH, spare, cells)
    for j in range(draws.size):
        draws[j] -= spare[j]
    look_up(quantiles, REACH, draws, cells)
    for j in range(draws.size):
        draws[j] += _held(sharpe[j])


@inline
def _held(sharpe: float) -> float:
    sharpe = sharpe if sharpe > -SHARPE_REACH else -SHARPE_REACH
    return sharpe if sharpe < SHARPE_REACH else SHARPE_REACH


@lru_cache(maxsize=64)
def shock_tables(shock: Shock, parameters: tuple[float, ...], with_premium: bool) -> tuple[Floats, Floats]:
    """The tables of Psi and lambda. Each is empty where it isn't needed."""
    if shock.from_normal is None:
        return _NONE, _NONE
    # Quantiles are slow, so few are computed. asinh flattens the tails enough to interpolate them.
    coarse = np.arcsinh(shock.from_normal(np.linspace(-REACH, REACH, _NODES), *parameters))
    nodes, weights = _stencil()
    quantiles = np.sinh(np.einsum("ij,ij->i", coarse[nodes], weights))
    return quantiles, _shifts(quantiles) if with_premium else _NONE


@cache
def _stencil(order: int = 6) -> tuple[NDArray[np.intp], Floats]:
    """For each point of the fine grid, its nearest coarse nodes and their Lagrange weights."""
    position = np.arange((_NODES - 1) * _REFINEMENT + 1) / _REFINEMENT
    first = np.clip(position.astype(int) - order // 2 + 1, 0, _NODES - order)
    weights = np.ones((position.size, order))
    for i in range(order):
        for j in set(range(order)) - {i}:
            weights[:, i] *= (position - first - j) / (i - j)
    return first[:, None] + np.arange(order), weights


def _shifts(quantiles: Floats) -> Floats:
    """Invert lambda -> -E Psi(xi - lambda). That mean is a convolution with the normal density."""
    thinned = quantiles[::4]
    spacing = 2 * REACH / (thinned.size - 1)
    half = thinned.size // 2
    density = np.exp(-0.5 * (spacing * np.arange(-half, half + 1)) ** 2)
    means = np.convolve(thinned, density / density.sum(), mode="same")
    shifts = spacing * np.arange(-half, half + 1)
    inner = np.abs(shifts) <= REACH / 2
    sharpes = np.linspace(-SHARPE_REACH, SHARPE_REACH, 4097)
    return np.interp(sharpes, -means[::-1][inner], shifts[inner])
