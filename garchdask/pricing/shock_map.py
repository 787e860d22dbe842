"""Turn normal draws into any shock, under the pricing measure of Duan (1999).

The shock is z = Psi(xi - lambda), where Psi maps a normal to the shock's quantile, and lambda makes
E z = -(mu - r) / sigma. Both Psi and lambda are tabulated once for a fit and interpolated.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray
from scipy.sparse import csr_array

from garchdask.arrays import Floats
from garchdask.compiled.elementary import horner
from garchdask.compiled.jit import without_refcounts
from garchdask.compiled.lanes import WIDTH, astype, chosen, gather, load, store, where
from garchdask.models.parts import Shock

# Psi is tabulated on +-REACH, and lambda for (mu - r) / sigma within +-SHARPE_REACH.
REACH, SHARPE_REACH = 12.0, 4.0
_NODES, _REFINEMENT = 193, 32
# Within +-_SERIES_REACH an odd polynomial stands in for the table, if it is as exact.
_SERIES_REACH, _TERMS, _SERIES_ERROR = 4.0, 9, 1e-6
_COARSE = np.linspace(-REACH, REACH, _NODES)
_NONE = np.empty(0)

Singles = NDArray[np.float32]


@without_refcounts
def look_up(table: Floats, reach: float, x: Any) -> Any:
    """Lanes, by linear interpolation in a table that spans +-reach evenly. NaN stays NaN."""
    last_cell, position = table.size - 2.0, (x + reach) * ((table.size - 1) / (2.0 * reach))
    cell = astype(min(last_cell, max(0.0, position)), np.int32)  # in this order, NaN finds cell 0
    below = gather(table, cell)
    return below + (position - astype(cell, np.float64)) * (gather(table, cell + 1) - below)


@without_refcounts
def unshifted_shocks(quantiles: Floats, series: Singles, draws: Singles, shocks: Singles) -> None:
    """Fill `shocks` with Psi of the draws. A polynomial costs far less than a look-up."""
    beyond, reach = True, -1.0
    if series.size:
        terms, furthest = to_fixed_tuple(series, _TERMS), astype(0.0, np.float32)
        for j in range(0, draws.size, 2 * WIDTH):  # twice as wide, as single precision fills few registers
            x, y = load(draws, j), load(draws, j + WIDTH)
            store(shocks, j, x * horner(x * x, terms))
            store(shocks, j + WIDTH, y * horner(y * y, terms))
            furthest = max(furthest, max(x * x, y * y))
        beyond, reach = chosen(furthest > _SERIES_REACH**2) != 0, _SERIES_REACH
    for j in range(0, draws.size if beyond else 0, WIDTH):
        x = load(draws, j)
        far = abs(x) > reach
        if chosen(far):
            exact = look_up(quantiles, REACH, astype(x, np.float64))
            store(shocks, j, where(far, astype(exact, np.float32), load(shocks, j)))


@without_refcounts
def shifted_shocks(
    quantiles: Floats, shifts: Floats, sharpes: Floats, draws: Singles, shocks: Singles
) -> None:
    """Fill `shocks` with Psi(xi - lambda) + sharpe, which has mean zero.

    Beyond the table, which only exploding paths reach, the shock keeps its shape at the table's end.
    """
    for j in range(0, draws.size, WIDTH):
        sharpe = min(SHARPE_REACH, max(-SHARPE_REACH, load(sharpes, j)))
        shifted = astype(load(draws, j), np.float64) - look_up(shifts, SHARPE_REACH, sharpe)
        store(shocks, j, look_up(quantiles, REACH, shifted) + sharpe)


@lru_cache(maxsize=256)
def shock_tables(shock: Shock, parameters: tuple[float, ...], with_premium: bool) -> tuple[Floats, ...]:
    """The tables of Psi and lambda, and the series of Psi. Each is empty where it isn't used."""
    if shock.from_normal is None:
        return _NONE, _NONE, _NONE
    # Quantiles are slow, so few are computed. asinh flattens the tails enough to interpolate them.
    exact = shock.from_normal(_COARSE, *parameters)
    quantiles = np.sinh(_refinement() @ np.arcsinh(exact))
    return (quantiles, _shifts(quantiles), _NONE) if with_premium else (quantiles, _NONE, _series(exact))


def _series(exact: Floats) -> Floats:
    inner, powers, fitting = _series_basis()
    fitted = fitting @ exact[inner]
    return fitted if np.abs(powers @ fitted - exact[inner]).max() < _SERIES_ERROR else _NONE


@cache
def _series_basis() -> tuple[NDArray[np.bool_], Floats, Floats]:
    """The nodes within reach, their odd powers from the highest, and the map from values to terms."""
    inner, odd = np.abs(_COARSE) <= _SERIES_REACH, 2 * np.arange(_TERMS)[::-1] + 1
    powers, sizes = _COARSE[inner, None] ** odd, _SERIES_REACH**odd
    return inner, powers, np.linalg.pinv(powers / sizes) / sizes[:, None]


@cache
def _refinement(order: int = 6) -> csr_array:
    """For each point of the fine grid, the Lagrange weights of its nearest coarse nodes."""
    position = np.arange((_NODES - 1) * _REFINEMENT + 1) / _REFINEMENT
    first = np.clip(position.astype(int) - order // 2 + 1, 0, _NODES - order)
    weights = np.ones((position.size, order))
    for i in range(order):
        for j in set(range(order)) - {i}:
            weights[:, i] *= (position - first - j) / (i - j)
    nodes = first[:, None] + np.arange(order)
    return csr_array((weights.ravel(), nodes.ravel(), order * np.arange(position.size + 1)))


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
