"""Exact Black-Scholes and Heston prices, whose variance is known."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import garchdask as gd
from tests import synthetic, tiers

YEARS, RATE, FORWARD = 30 / 365, 0.03, 100.0
THREE = ["cboe", "jiang-tian", "fukasawa"]
# v0, kappa, theta, sigma, rho
HESTON = {
    "mild": (0.04, 2.0, 0.04, 0.4, -0.6),
    "steep": (0.03, 3.0, 0.06, 0.8, -0.75),
    "crisis": (0.2, 4.0, 0.06, 1.0, -0.7),
}
MARKETS = [0.15, 0.4, *HESTON]


def truth(market):
    """In percent. Heston's is the root of the mean expected variance."""
    if market not in HESTON:
        return 100 * market
    v0, kappa, theta, *_ = HESTON[market]
    return 100 * np.sqrt(theta + (v0 - theta) * -np.expm1(-kappa * YEARS) / (kappa * YEARS))


@cache
def transform(market):
    """Heston's characteristic function on the line of Lewis's formula, with the weights of a fine grid."""
    v0, kappa, theta, sigma, rho = HESTON[market]
    u = np.arange(0.05, 1500, 0.1)
    beta = kappa - rho * sigma * (1j * u + 0.5)
    d = np.sqrt(beta**2 + sigma**2 * (u**2 + 0.25))
    g, decay = (beta - d) / (beta + d), np.exp(-d * YEARS)
    exponent = kappa * theta * ((beta - d) * YEARS - 2 * np.log((1 - g * decay) / (1 - g)))
    exponent += v0 * (beta - d) * (1 - decay) / (1 - g * decay)
    return u, 0.1 * np.exp(exponent / sigma**2) / (u**2 + 0.25)


def chain(market, strikes):
    if market in HESTON:
        u, weights = transform(market)
        integral = (np.exp(1j * np.outer(np.log(FORWARD / strikes), u)) @ weights).real
        call = FORWARD - np.sqrt(FORWARD * strikes) / np.pi * integral
        values = [call, call - FORWARD + strikes]
    else:
        values = [
            synthetic.black(FORWARD, strikes, market * np.sqrt(YEARS), kind) for kind in ("call", "put")
        ]
    prices = np.exp(-RATE * YEARS) * np.concatenate(values)
    rows = pd.DataFrame(
        {"kind": np.repeat(["call", "put"], strikes.size), "strike": np.tile(strikes, 2), "price": prices}
    )
    return rows[rows["price"] > 1e-8]


def index(rows, **settings):
    return 100 * np.sqrt(gd.implied_variance(rows, YEARS, RATE, **settings)["variance"])


@pytest.mark.parametrize("market", tiers.first(2, MARKETS))
def test_with_dense_strikes_every_method_is_within_five_hundredths(market):
    found = index(chain(market, np.arange(20.1, 200, 0.25)))[THREE]
    assert found.tolist() == pytest.approx([truth(market)] * 3, abs=0.05)


@pytest.mark.parametrize("markets", [[0.15, 0.4], list(HESTON)], ids=["Black-Scholes", "Heston"])
def test_with_coarse_truncated_strikes_the_plain_sum_errs_both_ways_and_both_others_beat_it(markets):
    errors = pd.DataFrame(
        index(chain(market, np.arange(100 - reach, 100.1 + reach, step) + shift))[THREE] - truth(market)
        for market, reach, step, shift in product(markets, (10, 15, 20), (2.5, 5), (0.3, 1.2))
    )
    assert errors["cboe"].min() < -0.5
    assert errors["cboe"].max() > 0.5
    assert (errors.abs().mean()[THREE[1:]] < errors["cboe"].abs().mean() / 2).all()


def test_the_bias_splits_into_truncation_which_is_negative_and_spacing():
    """With a flat smile, the truth between any two strikes is an integral of Black's formula."""
    strikes, deviation = np.arange(90.3, 111, 5), 0.3 * np.sqrt(YEARS)
    quotes = chain(0.3, strikes).assign(date=pd.Timestamp("2021-01-20"), expiry=pd.Timestamp("2021-02-19"))
    results = gd.vix(options=quotes, rate=RATE, workers=1)

    def between(low, high, kind):
        return quad(lambda k: synthetic.black(FORWARD, k, deviation, kind) / k**2, low, high)[0]

    covered = 100 * np.sqrt(2 / YEARS * (between(87.8, 100, "put") + between(100, 112.8, "call")))
    plain, biases = results.series()["cboe"].item(), results.differences().iloc[0]
    assert biases[["truncation bias", "spacing bias"]].tolist() == pytest.approx(
        [covered - 30, plain - covered], abs=1e-5
    )
    assert biases["truncation bias"] < -0.3
    assert results.vix()["flags"][0] == "narrow strikes"


def test_the_corridor_is_the_variance_that_is_earned_between_its_barriers():
    def inside(t):
        low, high = (np.log([0.9, 1.05]) + 0.09 * t / 2) / (0.3 * np.sqrt(t))
        return norm.cdf(high) - norm.cdf(low)

    found = index(chain(0.3, np.arange(70.0, 131, 5)), method="corridor", corridor=(0.9, 1.05))
    assert found.item() == pytest.approx(30 * np.sqrt(quad(inside, 0, YEARS)[0] / YEARS), abs=1e-4)


def test_a_long_wing_at_the_lowest_tick_moves_no_interpolated_method():
    rows = chain("mild", np.arange(50.0, 130, 1))
    floored = pd.concat([rows, pd.DataFrame({"kind": "put", "strike": np.arange(10.0, 50)})]).drop_duplicates(
        ["kind", "strike"]
    )
    floored["price"] = floored["price"].fillna(0).round(3).clip(lower=0.002)
    assert index(floored)[THREE[1:]].tolist() == pytest.approx([truth("mild")] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("unbid", "lowest", "count"), [([80], 70, 12), ([80, 85], 90, 9), ([75, 85], 70, 11)]
)
def test_the_strip_skips_one_zero_bid_and_stops_at_two_in_a_row(unbid, lowest, count):
    rows = chain(0.4, np.arange(70.0, 131, 5))
    rows = rows.assign(bid=rows["price"].where(~rows["strike"].isin(unbid), 0.0), ask=rows.pop("price"))
    found = gd.implied_variance(rows, YEARS, RATE).loc["cboe"]
    assert (found["lowest_strike"], found["strikes"]) == (lowest, count)


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("99 < strike < 106", "too few strikes"),
        ("strike < 100", "too few strikes"),
        ("kind == 'put'", "forward is unknown"),
    ],
)
def test_a_chain_without_a_variance_gives_the_reason(query, reason):
    found = gd.implied_variance(chain(0.4, np.arange(70.0, 131, 5)).query(query), YEARS, RATE)
    assert found["variance"].isna().all()
    assert found["reason"].str.contains(reason).all()


def test_an_impossible_price_is_left_out_and_flagged():
    rows = chain(0.4, np.arange(50.0, 171, 2))
    wrong = (rows["kind"] == "put") & (rows["strike"] == 80)
    found = gd.implied_variance(rows.assign(price=rows["price"].mask(wrong, 500.0)), YEARS, RATE)
    assert found["variance"].equals(gd.implied_variance(rows[~wrong], YEARS, RATE)["variance"])
    assert found["flags"].iloc[0] == "impossible prices left out"


@pytest.mark.parametrize(
    ("query", "price", "flag"),
    [
        ("strike == 96", 3.0, "stale pair overruled"),
        ("strike == 76 and kind == 'put'", 2.0, "impossible prices left out"),
    ],
)
def test_one_wrong_quote_is_flagged_and_moves_the_index_little(query, price, flag):
    rows = chain(0.2, np.arange(60.0, 141)).reset_index(drop=True)
    rows.loc[rows.query(query).index, "price"] = price
    assert gd.implied_variance(rows, YEARS, RATE)["flags"].iloc[0] == flag
    assert index(rows)[THREE].tolist() == pytest.approx([20] * 3, abs=0.1)


def test_one_price_under_the_tick_does_not_hide_the_floor():
    strikes = np.arange(20.0, 200)
    rows = pd.DataFrame({"kind": np.repeat(["call", "put"], strikes.size), "strike": np.tile(strikes, 2)})
    rows = rows.merge(chain(0.2, strikes), how="left").fillna(0)
    rows["price"] = (
        rows["price"].clip(lower=0.05).mask((rows["kind"] == "call") & (rows["strike"] == 199), 0.025)
    )
    assert index(rows)[THREE[1:]].tolist() == pytest.approx([20, 20], abs=0.01)


@pytest.mark.parametrize(
    ("strikes", "flag"),
    [([*range(60, 91), *range(110, 141)], "sparse strikes"), ([96, 98, 102, 104], "narrow strikes")],
)
def test_poor_coverage_is_flagged(strikes, flag):
    assert flag in gd.implied_variance(chain(0.2, np.array(strikes, float)), YEARS, RATE)["flags"].iloc[0]


def test_an_impossible_price_has_no_volatility_and_a_reason():
    price = np.exp(-0.05) * synthetic.black(100.0, 90.0, 0.2, "call")
    found = gd.implied_volatility(
        [price, np.nan, 9, 10 * np.exp(-0.05), 96], forward=100, strike=90, years=1, rate=0.05
    )
    assert found["volatility"].tolist() == pytest.approx([0.2, *[np.nan] * 4], nan_ok=True)
    assert found["reason"].tolist() == [
        "",
        "no price",
        "below the intrinsic value",
        "no time value",
        "at or above the upper bound",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rows: gd.implied_variance(rows[["kind", "strike"]], 0.1), "price or bid and ask"),
        (lambda rows: gd.implied_variance(pd.concat([rows, rows]), 0.1), "a contract twice"),
        (lambda rows: gd.implied_variance(rows, 0), "years must be positive"),
        (lambda rows: gd.implied_variance(rows, 0.1, 2.2), "annual decimal"),
        (lambda rows: gd.implied_variance(rows, 0.1, method="jiang"), 'Did you mean "jiang-tian"'),
        (lambda rows: gd.implied_variance(rows, 0.1, corridor=(1.2, 0.8)), "the lower first"),
        (lambda _: gd.implied_volatility(1, forward=100, strike=100, years=1, kind="C"), '"call" or "put"'),
        (lambda _: gd.implied_volatility([1, 2], forward=100, strike=[1, 2, 3], years=1), "one length"),
    ],
)
def test_a_bad_argument_is_refused(call, message):
    with pytest.raises(gd.InputError, match=message):
        call(chain(0.4, np.arange(70.0, 131, 5)))
