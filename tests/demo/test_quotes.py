import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from garchdask.demo.quotes import real_histories, synthetic_quotes
from tests.synthetic import black

TICK = 0.05 + 1e-9


@pytest.fixture(scope="module")
def chains():
    """Each chain's prices by strike and kind, with its terms."""
    closes, vix = real_histories()
    found = []
    for (date, expiry), rows in synthetic_quotes(closes, vix).groupby(["date", "expiry"]):
        years = (pd.Timestamp(expiry) - pd.Timestamp(date)).days / 365
        rate, dividend = rows[["rate", "dividend"]].iloc[0]
        prices = rows.pivot(index="strike", columns="kind", values="price")
        forward = closes[date] * np.exp((rate - dividend) * years)
        found.append((prices, forward, np.exp(-rate * years), years, vix[date] / 100))
    return found


def test_every_monthly_expiry_that_the_vix_covers_has_a_chain_on_two_days(chains):
    # The VIX history starts on 2014-01-03, too late for that January's expiry.
    assert len(chains) == 2 * 59


def test_quotes_are_monotone_convex_and_above_intrinsic_value_up_to_the_tick(chains):
    for prices, forward, discount, *_ in chains:
        for kind, side in (("call", 1), ("put", -1)):
            quoted = prices[kind].dropna()
            assert (side * np.diff(quoted) <= 0).all()
            assert (np.diff(quoted, 2) >= -2 * TICK).all()
            assert (quoted >= discount * side * (forward - quoted.index) - TICK / 2).all()


def test_quotes_keep_put_call_parity_up_to_the_tick(chains):
    for prices, forward, discount, *_ in chains:
        assert (prices["call"] - prices["put"] - discount * (forward - prices.index)).abs().max() <= TICK


def test_volatility_at_the_money_is_a_little_below_the_vix(chains):
    def ratio(prices, forward, discount, years, vix):
        strike = 20 * round(forward / 20)
        price = prices.loc[strike, "put"] / discount
        return brentq(lambda v: black(forward, strike, v * np.sqrt(years), "put") - price, 0.01, 2) / vix

    assert all(0.7 < ratio(*chain) < 1 for chain in chains)
