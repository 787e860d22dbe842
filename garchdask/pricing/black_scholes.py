"""Black's formula and its inverse. `deviation` is the standard deviation of ln S at expiry."""

import math

import numpy as np
from scipy.special import ndtr

from garchdask.compiled.jit import Floats
from garchdask.pricing.terms import Prices, Terms


def time_value(relative_strikes: Floats, deviation: Floats | float) -> Floats:
    """The out-of-the-money option's expected payoff, with it and the strike in units of the forward."""
    side = np.where(relative_strikes >= 1, 1.0, -1.0)
    d1 = -np.log(relative_strikes) / deviation + 0.5 * deviation
    return np.maximum(side * (ndtr(side * d1) - relative_strikes * ndtr(side * (d1 - deviation))), 0.0)


def black_scholes(terms: Terms, daily_variance: float) -> Prices:
    """Prices for a constant variance per step, in squared percent."""
    deviation = math.sqrt(daily_variance * terms.steps) / 100
    price = terms.both_kinds(time_value(terms.relative_strikes, deviation))
    return Prices(price, np.zeros_like(price))


def implied_volatility(payoffs: Floats, strikes: Floats, is_put: np.ndarray, years: Floats | float) -> Floats:
    """Annual decimal volatilities, from undiscounted prices and strikes in units of the forward.

    NaN where a price is outside its arbitrage bounds, or its time value is lost in rounding.
    """
    target = payoffs - np.maximum(np.where(is_put, strikes - 1, 1 - strikes), 0.0)
    low, high = np.full(target.shape, 1e-8), np.full(target.shape, 12.0)
    solvable = (
        (target > 1e-11 * payoffs)
        & (time_value(strikes, low) < target)
        & (target < time_value(strikes, high))
    )
    # Bisection needs no vega, which vanishes far from the money.
    for _ in range(56):
        middle = np.sqrt(low * high)
        below = time_value(strikes, middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(solvable, high / np.sqrt(years), np.nan)
