"""The index and the interest rate by trading day. Each look-up sees only what was known by its date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.market.calendar import DAY
from garchdask.market.table import Dates

# Monthly rates are fine; a series that has stopped is not.
STALE_RATE_DAYS = 45


@dataclass(frozen=True)
class History:
    """`rates` is annual decimals by date, one constant, or None if the user gave no rate."""

    name: str
    closes: pd.Series
    rates: pd.Series | float | None = None

    def __post_init__(self) -> None:
        spacing = np.median(np.diff(self.dates) / DAY) if len(self.dates) > 2 else 1
        if spacing > 4:
            raise InputError(
                f"{self.name} has a close about every {spacing:.0f} days. The models need daily closes."
            )

    @cached_property
    def dates(self) -> Dates:
        return self.closes.index.to_numpy().astype("datetime64[D]")

    @cached_property
    def returns(self) -> NDArray[np.float64]:
        """Simple percent returns, by the day on which they end. The first is NaN."""
        closes = self.closes.to_numpy()
        return np.append(np.nan, 100 * (closes[1:] / closes[:-1] - 1))

    @cached_property
    def daily_rates(self) -> NDArray[np.float64]:
        """The latest annual rate on each day. Days before a rate series starts take its first rate."""
        if not isinstance(self.rates, pd.Series):
            return np.full(len(self.dates), self.rates or 0.0)
        return self.rates.reindex(self.closes.index, method="ffill").fillna(self.rates.iloc[0]).to_numpy()

    @cached_property
    def fresh_rates(self) -> NDArray[np.bool_]:
        """Whether each day's rate is a recent one."""
        if not isinstance(self.rates, pd.Series):
            return np.ones(len(self.dates), bool)
        limit = pd.Timedelta(days=STALE_RATE_DAYS)
        return self.rates.reindex(self.closes.index, method="ffill", tolerance=limit).notna().to_numpy()

    def position(self, date: np.datetime64) -> int | None:
        """The date's place in the history, which is also the number of returns up to it."""
        position = int(np.searchsorted(self.dates, date))
        return position if position < len(self.dates) and self.dates[position] == date else None
