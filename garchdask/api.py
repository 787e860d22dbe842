"""Fit one model and price one chain, in this process. Arguments are checked here."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from garchdask.compiled.jit import Floats
from garchdask.estimation.fitting import FAILED, FEWEST_RETURNS, HISTORICAL_DAYS, Estimate, estimate
from garchdask.exceptions import InputError
from garchdask.market.forwards import carry_forward
from garchdask.models.registry import BLACK_SCHOLES, TRADING_DAYS, checked_name, checked_parameters, composed
from garchdask.pricing.black_scholes import black_scholes
from garchdask.pricing.monte_carlo import DOUBTFUL_FORWARD, MOST_PATHS, MOST_STEPS, SAMPLERS, Simulation
from garchdask.pricing.paths import EXPLOSION, Dynamics
from garchdask.pricing.terms import KINDS, Prices, Terms

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit(Estimate):
    """A fitted model, in percent units. `status` is "converged", "boundary" or "failed"."""

    def price(self, spot: float, strikes: ArrayLike, steps: int, **settings: Any) -> xr.Dataset:
        """Price from the end of the fitted returns. `settings` are those of `garchdask.price`."""
        if self.status == FAILED:
            raise InputError(f"The fit of {self.model} failed, so it has no prices: {self.message}.")
        state: dict[str, Any] = {"variance": self.next_variance, "last_return": self.last_return, **settings}
        return price(self.model, self.params, spot=spot, strikes=strikes, steps=steps, **state)


def fit(returns: ArrayLike, model: str, rate: ArrayLike = 0.0) -> Fit:
    """Fit a model by maximum likelihood to percent returns, oldest first. Every one given is used.

    `rate` is the annual decimal risk-free rate: one number, or one for each return.
    """
    name = checked_name(model)
    values, rates = _vector("returns", returns), _vector("rate", rate)
    fewest = HISTORICAL_DAYS if name == BLACK_SCHOLES else FEWEST_RETURNS
    if values.size < fewest:
        raise InputError(f"{name} needs at least {fewest} returns, but got {values.size}.")
    if isinstance(returns, pd.Series) and isinstance(returns.index, pd.DatetimeIndex):
        if not returns.index.is_monotonic_increasing:
            raise InputError(
                "The returns' dates are not ascending. Sort the closes by date before taking returns."
            )
        if isinstance(rate, pd.Series) and not rate.index.equals(returns.index):
            raise InputError(
                "rate has other dates than the returns. Pass rate.reindex(returns.index, method='ffill')."
            )
    if rates.size not in (1, values.size):
        raise InputError(
            f"rate must be one number or one for each of the {values.size} returns, not {rates.size}."
        )
    _annual("rate", float(np.abs(rates).max()))
    if values.min() > 0 and values.min() < values.max():
        raise InputError(
            "Every return is positive. Pass percent returns, 100 * closes.pct_change(), not levels."
        )
    return Fit(**vars(estimate(name, values, rates)))


def price(
    model: str,
    params: Mapping[str, float],
    variance: float | None = None,
    *,
    spot: float,
    strikes: ArrayLike,
    steps: int,
    rate: float = 0.0,
    dividend: float = 0.0,
    years: float | None = None,
    last_return: float = 0.0,
    paths: int = 32_768,
    seed: int = 0,
    sampler: str = "sobol",
) -> xr.Dataset:
    """European calls and puts: `price` and `std_error` over (kind, strike).

    `params`, `variance` (that of the first step) and `last_return` are in percent units. `rate` and
    `dividend` are annual decimals, which accrue over `years`, by default steps / 252.
    The attributes give the paths simulated, and how many exploded or were absorbed at zero.
    """
    name = checked_name(model)
    asked = _vector("strikes", strikes)
    if not asked.size or asked.min() <= 0:
        raise InputError("strikes must be one or more positive numbers.")
    if sampler not in SAMPLERS:
        raise InputError(f'sampler must be "sobol" or "paper", not {sampler!r}.')
    distinct, order = np.unique(asked, return_inverse=True)
    steps = _whole("steps", steps, 1, MOST_STEPS)
    years = steps / TRADING_DAYS if years is None else _positive("years", years, 100)
    spot, rate = _positive("spot", spot), _annual("rate", rate)
    terms = Terms(
        spot, carry_forward(spot, rate, _annual("dividend", dividend), years), rate, years, steps, distinct
    )
    draws = SAMPLERS[sampler](_whole("paths", paths, 1, MOST_PATHS))
    stream = (_whole("seed", seed, 0, 2**63 - 1),)

    if name == BLACK_SCHOLES:
        return _dataset(name, terms, black_scholes(terms, _constant_variance(params, variance)), order, 0)
    first_variance = _positive("variance", variance, EXPLOSION)
    dynamics = Dynamics(
        composed(name), checked_parameters(name, params), first_variance, _number("last_return", last_return)
    )
    (prices,) = Simulation(terms, draws, stream).prices([dynamics])
    if prices.exploded or prices.absorbed:
        log.warning(
            "%s: of %d paths, %d exploded and %d reached zero.",
            name,
            draws.paths,
            prices.exploded,
            prices.absorbed,
        )
    if not abs(prices.forward_error) <= DOUBTFUL_FORWARD:
        log.warning(
            "%s: the prices are unreliable. The simulated mean misses the forward by %.1f%%.",
            name,
            100 * prices.forward_error,
        )
    return _dataset(name, terms, prices, order, draws.paths)


def _dataset(model: str, terms: Terms, prices: Prices, order: np.ndarray, paths: int) -> xr.Dataset:
    counts = {name: getattr(prices, name) for name in ("exploded", "absorbed", "forward_error")}
    return xr.Dataset(
        {name: (("kind", "strike"), getattr(prices, name)[:, order]) for name in ("price", "std_error")},
        coords={"kind": list(KINDS), "strike": terms.strikes[order]},
        attrs={"model": model, "forward": terms.forward, "years": terms.years, "paths": paths, **counts},
    )


def _constant_variance(params: Mapping[str, float] | None, variance: float | None) -> float:
    """Black-Scholes takes its variance from `sigma` or from `variance`. Given both, they must agree."""
    if params is None or not len(params):
        return _positive("variance", variance)
    square = _positive("sigma", checked_parameters(BLACK_SCHOLES, params)["sigma"]) ** 2
    if variance is not None and not math.isclose(square, _positive("variance", variance), rel_tol=1e-6):
        raise InputError(f"bs got sigma^2 = {square:g} and variance = {variance:g}. Give one of the two.")
    return square


def _vector(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.atleast_1d(np.squeeze(np.asarray(given, dtype=float)))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers.") from None
    if values.ndim != 1:
        raise InputError(f"{name} must be one series of numbers, but has shape {values.shape}.")
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{name} has {values[wrong[0]]} at position {wrong[0]}. Drop or correct what is not finite."
        )
    return values


def _number(name: str, value: Any) -> float:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def _positive(name: str, value: Any, below: float = math.inf) -> float:
    if not 0 < (number := _number(name, value)) < below:
        raise InputError(
            f"{name} must be positive{'' if below == math.inf else f' and below {below:g}'}, not {number:g}."
        )
    return number


def _annual(name: str, value: Any) -> float:
    if abs(number := _number(name, value)) > 1:
        raise InputError(
            f"{name} is an annual decimal, so {number:g} is {number:.0%} a year. Write 1.5% as 0.015."
        )
    return number


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not (_number(name, value).is_integer() and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
