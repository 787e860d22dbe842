"""Prices as Black's annual decimal volatilities, on the chain's forward and calendar days / 365."""

import numpy as np
import pandas as pd

from garchdask.arrays import Floats
from garchdask.pricing.black_scholes import implied_volatility, time_value_slope


def market_volatilities(rows: pd.DataFrame) -> Floats:
    return volatilities(rows, rows[["market"]].to_numpy())[:, 0]


def volatilities(rows: pd.DataFrame, prices: Floats) -> Floats:
    """`prices` has any number of columns for each row."""
    strikes, years, unit = terms_of(rows)
    return implied_volatility(prices / unit, strikes, (rows["kind"] == "put").to_numpy()[:, None], years)


def least_prices(rows: pd.DataFrame, time_value: float) -> Floats:
    """The prices whose time value is that share of the forward."""
    strikes, _, unit = terms_of(rows)
    side = np.where((rows["kind"] == "put").to_numpy()[:, None], 1.0, -1.0)
    return unit * (np.maximum(side * (strikes - 1), 0.0) + time_value)


def volatility_slopes(rows: pd.DataFrame, volatility: Floats) -> Floats:
    """Vega: the change of a price with its volatility."""
    strikes, years, unit = terms_of(rows)
    return unit * np.sqrt(years) * time_value_slope(strikes, volatility * np.sqrt(years))


def terms_of(rows: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Strikes over the forward, years, and the discounted forward."""
    years = (rows["expiry"] - rows["date"]).dt.days.to_numpy()[:, None] / 365
    strike, forward, rate = (rows[name].to_numpy()[:, None] for name in ("strike", "forward", "rate"))
    return strike / forward, years, forward * np.exp(-rate * years)
