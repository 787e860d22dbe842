"""The main study as a researcher would script it: arch fits, and Watanabe's Monte Carlo in NumPy.

    python -m benchmarks.plain INDEX OPTIONS OUT PATHS [DATE ...]

Without dates it values each expiry 30 days ahead; with them, every chain of those dates. It imports
nothing of garchdask. It gets the economies that take a few lines: each fit starts from the one before, a
chain's models share their draws, only out-of-the-money payoffs are averaged, and t shocks come from a table.
"""

import math
import sys
import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import EGARCH, GARCH, ARCHInMean, Normal, StudentsT, ZeroMean
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

Floats = NDArray[np.float64]

NINE = tuple(f"{variance}-{kind}" for variance in ("garch", "gjr", "egarch") for kind in "ntm")
WINDOW = 1500
_GRID = np.linspace(-8, 8, 257)
_NAMES = {"Const": "a", "y[1]": "b", "kappa": "c"}


def arch_model(name: str, returns: Floats) -> Any:
    variance, kind = name.split("-")
    process = EGARCH(o=1) if variance == "egarch" else GARCH(o=int(variance == "gjr"))
    if kind == "m":
        return ARCHInMean(returns, lags=1, volatility=process, form="var", rescale=False)
    shock = StudentsT() if kind == "t" else Normal()
    return ZeroMean(returns, volatility=process, distribution=shock, rescale=False)


def parameters(fit: Any) -> dict[str, float]:
    return {_NAMES.get(key, key.removesuffix("[1]")): value for key, value in fit.params.items()}


def step(name: str, p: Mapping[str, float], h: Any, sigma: Any, z: Any) -> Any:
    """The next variance. arch centres |z| on the normal's mean whatever the shock."""
    if name.startswith("egarch"):
        level = p["omega"] - p["alpha"] * math.sqrt(2 / math.pi)
        return np.exp(level + 2 * p["beta"] * np.log(sigma) + p["gamma"] * z + p["alpha"] * np.abs(z))
    weight = p["alpha"] + p["gamma"] * (z < 0) if "gamma" in p else p["alpha"]
    return p["omega"] + h * (p["beta"] + weight * z * z)


def draws(random: np.random.Generator, steps: int, paths: int) -> Floats:
    half = random.standard_normal((steps, paths // 2))
    return np.hstack([half, -half])


def walk(name: str, p: Mapping[str, float], variance: float, last_return: float, normals: Floats) -> Floats:
    """The index at expiry, over the forward."""
    if nu := p.get("nu"):
        table = -np.sign(_GRID) * stdtrit(nu, ndtr(-np.abs(_GRID))) * math.sqrt((nu - 2) / nu)
        rises = np.diff(table)
    ends = np.ones(normals.shape[1])
    h, last = np.full_like(ends, variance), np.full_like(ends, last_return)
    for xi in normals:
        if nu:
            position = 16 * xi + 128
            cell = position.astype(np.intp)
            xi = table.take(cell) + (position - cell) * rises.take(cell)
        sigma = np.sqrt(h)
        z = xi - (p["a"] + p["b"] * last + p["c"] * h) / sigma if "a" in p else xi
        last = sigma * xi
        ends *= 1 + 0.01 * last
        h = step(name, p, h, sigma, z)
    return ends


def time_values(ends: Floats, walks: Floats, deviation: float, strikes: Floats) -> tuple[Floats, Floats]:
    """Out-of-the-money prices and standard errors, with Black-Scholes as the control variate."""
    controls, pairs = np.exp(deviation * (walks - deviation / 2)), ends.size // 2
    found = np.empty((2, strikes.size))
    for k, strike in enumerate(strikes):
        side = 1.0 if strike >= 1 else -1.0
        x, y = (
            np.maximum(levels - strike if side > 0 else strike - levels, 0.0) for levels in (ends, controls)
        )
        x, y = x[:pairs] + x[pairs:], y[:pairs] + y[pairs:]
        mean_x, mean_y = x.mean(), y.mean()
        covariance, spread = x @ y / pairs - mean_x * mean_y, y @ y / pairs - mean_y**2
        weight = covariance / spread if spread else 0.0
        found[0, k] = mean_x / 2 - weight * (mean_y / 2 - black(strike, deviation))
        found[1, k] = math.sqrt(max(x @ x / pairs - mean_x**2 - weight * covariance, 0.0) / pairs) / 2
    return found[0], found[1]


def black(strikes: Any, deviation: float) -> Any:
    side, d = np.where(strikes >= 1, 1.0, -1.0), -np.log(strikes) / deviation + deviation / 2
    return side * (ndtr(side * d) - strikes * ndtr(side * (d - deviation)))


def _chains(options: str, closes: pd.Series, dates: list[str]) -> pd.DataFrame:
    quotes = pd.read_csv(options, parse_dates=["date", "expiry"])
    quotes["expiry"] = closes.index[closes.index.searchsorted(quotes["expiry"], "right") - 1]
    quotes["days"] = (quotes["expiry"] - quotes["date"]).dt.days
    if dates:
        return quotes[quotes["date"].isin(pd.to_datetime(dates)) & quotes["days"].between(1, 120)]
    near = quotes[quotes["days"].between(30, 34)]
    return near[near["days"] == near.groupby("expiry")["days"].transform("min")]


def _priced(chain: pd.DataFrame, fits: dict[str, Any], returns: Floats, normals: Floats) -> pd.DataFrame:
    first, steps = chain.iloc[0], len(normals)
    years = first["days"] / 365
    forward = first["underlying_price"] * math.exp((first["rf_rate"] - first["dividend_yield"]) * years)
    strikes, place = np.unique(chain["strike_price"].to_numpy() / forward, return_inverse=True)
    values = {"bs": (black(strikes, returns[-20:].std(ddof=1) * math.sqrt(steps) / 100), 0 * strikes)}
    walks = normals.sum(axis=0) / math.sqrt(steps)
    for name, fit in fits.items():
        p, sigma = parameters(fit), fit.conditional_volatility[-1]
        variance = step(name, p, sigma**2, sigma, fit.resid[-1] / sigma)
        ends = walk(name, p, variance, returns[-1], normals)
        values[name] = time_values(ends, walks, math.sqrt(variance * steps) / 100, strikes)
    unit = forward * math.exp(-first["rf_rate"] * years)
    intrinsic = np.maximum(np.where(chain["type"] == "call", 1, -1) * (1 - strikes[place]), 0.0)
    return pd.concat(
        chain.assign(model=name, price=unit * (value[place] + intrinsic), std_error=unit * error[place])
        for name, (value, error) in values.items()
    )


def main(index: str, options: str, out: str, paths: str, *dates: str) -> None:
    """Writes the prices, and the seconds that went into fitting and into pricing."""
    warnings.simplefilter("ignore")
    closes = pd.read_csv(index, index_col="Date", parse_dates=True)["Close"]
    history, random = 100 * closes.pct_change(), np.random.default_rng(0)
    fits: dict[str, Any] = {}
    rows, fitting, pricing = [], 0.0, 0.0
    for date, quotes in _chains(options, closes, list(dates)).groupby("date"):
        returns, start = history[:date].to_numpy()[-WINDOW:], time.perf_counter()
        for name in NINE:
            before = fits[name].params.to_numpy() if name in fits else None
            fits[name] = arch_model(name, returns).fit(disp="off", starting_values=before, show_warning=False)
            _ = fits[name].std_err
        fitted = time.perf_counter()
        for expiry, chain in quotes.groupby("expiry"):
            steps = closes.index.get_loc(expiry) - closes.index.get_loc(date)
            rows.append(_priced(chain, fits, returns, draws(random, steps, int(paths))).assign(steps=steps))
        fitting, pricing = fitting + fitted - start, pricing + time.perf_counter() - fitted
    prices = pd.concat(rows, ignore_index=True)
    squares = (prices["price"] / prices["market_price"] - 1) ** 2
    print(squares.groupby([prices["type"], prices["model"]]).mean() ** 0.5)
    prices.attrs = {"fitting": fitting, "pricing": pricing}
    prices.to_pickle(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
