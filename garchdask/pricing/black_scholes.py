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


def implied_volatility(terms: Terms, prices: Floats) -> Floats:
    """Annual decimal volatilities for prices by (..., kind, strike).

    NaN where a price is outside its arbitrage bounds, or its time value is lost in rounding.
    """
    strikes = terms.relative_strikes
    extra = prices - terms.both_kinds(np.zeros_like(strikes))
    target = extra / (terms.discount * terms.forward)
    low, high = np.full(target.shape, 1e-8), np.full(target.shape, 20.0)
    solvable = (extra > 1e-11 * prices) & (target > time_value(strikes, low))
    solvable &= target < time_value(strikes, high)
    # Bisection needs no vega, which vanishes far from the money.
    for _ in range(56):
        middle = np.sqrt(low * high)
        below = time_value(strikes, middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(solvable, high / math.sqrt(terms.years), np.nan)
