"""Find the terms of a chain (spot, rate, forward, steps), or the reason why it can't be priced."""

import math
from contextlib import suppress

import numpy as np

from garchdask.arrays import DAY, Floats
from garchdask.defaults import MOST_STEPS
from garchdask.engine.selection import LONGEST_CLOSURE, Choice
from garchdask.exceptions import InputError
from garchdask.market.calendar import TradingDays
from garchdask.market.chain import Chain, Terms
from garchdask.market.checks.quotes import STRIKE_MISMATCH
from garchdask.market.forwards import carry_forward, parity_forward
from garchdask.market.history import STALE_RATE_DAYS, History
from garchdask.settings.study import Study

# Beyond this, the quotes are of another index or in another unit.
_SPOT_MISMATCH = 0.05


class Unusable(InputError):
    """A date or chain can't be used. `reason` is shared by all such cases; the message has the details."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def window_end(study: Study, history: History, date: np.datetime64, fits: bool = True) -> int:
    """The date's position in the history, if a fit can end there."""
    position = history.position(date)
    if position is None:
        raise Unusable(
            "no index close on the valuation date",
            f"{history.name} has no close on {date}. It runs from {history.dates[0]} to {history.dates[-1]}.",
        )
    if fits and position < study.returns:
        raise Unusable(
            "too few returns for the window",
            f"The fit on {date} needs {study.returns:,} returns, "
            f"but {history.name} has {position:,} by then. "
            "Use a longer history or a smaller --window.",
        )
    if not history.fresh_rates[position]:
        raise Unusable(
            "no recent rate",
            f"{history.rates_name} has no rate in the {STALE_RATE_DAYS} days up to {date}. "
            "Give a file that does, or a number.",
        )
    return position


def build_chain(
    study: Study, history: History, days: TradingDays, choice: Choice, fits: bool = True
) -> Chain:
    position = window_end(study, history, choice.date, fits)
    steps = _steps(study, history, days, choice)
    strikes, wanted, (market, volume, traded) = _grid(choice)
    spot = _spot(history, position, choice, strikes)
    years = float((choice.expiry - choice.date) / DAY) / 365

    rate = _rate(study, history, position, choice, years)
    dividend = study.annual("dividend")
    if dividend is None:
        dividend = _typical(choice, "dividend") if "dividend" in choice.quotes else 0.0
    carry = carry_forward(spot, rate, dividend or 0.0, years)
    discount = math.exp(-rate * years)
    parity = parity_forward(strikes, market, discount, carry) if study.forward == "auto" else None
    if parity is None and dividend is None:
        raise Unusable(
            "no dividend in its quotes",
            f"The dividend column is empty on {choice.date}. Fill it or give --dividend.",
        )
    terms = Terms(spot, parity or carry, rate, years, steps, strikes)
    source = "parity" if parity else "carry"
    previous = None
    for earlier in choice.earlier:
        with suppress(Unusable):
            previous = previous or build_chain(study, history, days, earlier, fits=False)
    return Chain(
        choice.date, choice.expiry, choice.days, terms, source, wanted, market, volume, traded, previous
    )


def _rate(study: Study, history: History, position: int, choice: Choice, years: float) -> float:
    if study.rate is not None or "rate" not in choice.quotes:
        return history.rate(position, years)
    if (rate := _typical(choice, "rate")) is None:
        raise Unusable(
            "no rate in its quotes", f"The rate column is empty on {choice.date}. Fill it or give --rate."
        )
    return rate


def _steps(study: Study, history: History, days: TradingDays, choice: Choice) -> int:
    trading = int(days.count(choice.date, choice.expiry))
    if choice.expiry <= choice.date:
        raise Unusable("no time left to expiry", f"The options valued on {choice.date} expire that day.")
    if (gap := days.longest_gap(choice.date, choice.expiry)) > LONGEST_CLOSURE:
        raise Unusable(
            "a gap in the index file before expiry",
            f"{history.name} skips {gap} days between {choice.date} and {choice.expiry}, "
            "so the steps are unknown.",
        )
    steps = trading if study.step == "trading" else int((choice.expiry - choice.date) / DAY)
    if steps > MOST_STEPS:
        raise Unusable(
            "too far from expiry", f"{choice.expiry} is over {MOST_STEPS:,} steps after {choice.date}."
        )
    return steps


def _grid(choice: Choice) -> tuple[Floats, np.ndarray, Floats]:
    """The strikes, the cells to price, and their price, volume and traded. Without prices, all are priced."""
    quotes = choice.quotes
    absent = np.full(len(quotes["strike"]), np.nan)
    prices = quotes.get("price", absent)
    usable = prices > 0 if "price" in quotes else np.ones(len(prices), bool)
    if not usable.any():
        raise Unusable(
            "no quote with a price", f"No option for {choice.expiry} has a price on {choice.date}."
        )
    strikes, column = np.unique(quotes["strike"][usable], return_inverse=True)
    cell = ((quotes["kind"][usable] == "put").astype(int), column)
    wanted = np.zeros((2, strikes.size), bool)
    figures = np.full((3, *wanted.shape), np.nan)
    wanted[cell] = True
    for grid, name in zip(figures, ("price", "volume", "traded"), strict=True):
        grid[cell] = quotes.get(name, absent)[usable]
    if wanted.sum() < usable.sum() or len(set(quotes.get("product", ())) - {""}) > 1:
        raise Unusable(
            "two listed expiries on one trading day",
            f"On {choice.date}, two series both expire on {choice.expiry}. Keep one, or give --product.",
        )
    return strikes, wanted, figures


def _spot(history: History, position: int, choice: Choice, strikes: Floats) -> float:
    """The quotes' own spot, which is simultaneous with them, or else the close."""
    close = float(history.closes.iloc[position])
    spot = _typical(choice, "spot") or close
    if abs(spot / close - 1) > _SPOT_MISMATCH:
        raise Unusable(
            "the quoted spot is far from the index close",
            f"On {choice.date} the quotes' spot is {spot:,.2f}, but {history.name} closes at {close:,.2f}. "
            "Check that both are of the same index.",
        )
    if "price" in choice.quotes and np.abs(np.log(strikes / spot)).min() > math.log(STRIKE_MISMATCH):
        raise Unusable(
            "no strike is near the index",
            f"On {choice.date} the strikes run from {strikes[0]:,.10g} to {strikes[-1]:,.10g}, "
            f"but the index is at {spot:,.2f}. "
            "Check the strikes' unit, and that both files are of the same index.",
        )
    return spot


def _typical(choice: Choice, column: str) -> float | None:
    values = choice.quotes.get(column, np.empty(0))
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else None
