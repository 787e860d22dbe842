"""Trading days: those of the index file, then those of an exchange's calendar."""

from dataclasses import dataclass

import numpy as np

from garchdask.exceptions import InputError, suggestion
from garchdask.market.table import Dates

DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class TradingDays:
    days: Dates
    last_observed: np.datetime64

    def on_or_before(self, dates: Dates) -> Dates:
        """Each date, or the trading day before it if the market is closed. Earlier dates stay."""
        position = np.searchsorted(self.days, dates, side="right") - 1
        return np.where(position < 0, dates, self.days[position])

    def on_or_after(self, dates: Dates) -> Dates:
        """Each date, or the trading day after it if the market is closed. Later dates stay."""
        return np.maximum(dates, self.days[np.searchsorted(self.days, dates).clip(max=len(self.days) - 1)])

    def count(self, after: Dates | np.datetime64, through: Dates | np.datetime64) -> np.ndarray:
        """The trading days after one date, up to and including another."""
        return self.days.searchsorted(through, side="right") - self.days.searchsorted(after, side="right")

    def longest_gap(self, first: np.datetime64, last: np.datetime64) -> int:
        """The most calendar days from one trading day to the next, over the gaps that two dates span."""
        inside = self.days[np.searchsorted(self.days, first) : np.searchsorted(self.days, last) + 1]
        return int(np.diff(inside, prepend=first, append=last).max() / DAY)


def trading_days(observed: Dates, through: np.datetime64, calendar: str | None) -> TradingDays:
    """The observed days, continued to `through` by the calendar, or by weekdays if there is none."""
    later = np.arange(observed[-1] + DAY, through + DAY)
    if calendar is None or not later.size:
        later = later[np.is_busday(later)]
    else:
        later = later[np.isin(later, _sessions(calendar, later[0], later[-1]))]
    return TradingDays(np.concatenate([observed, later]), observed[-1])


def checked_calendar(name: str) -> str:
    import exchange_calendars  # slow to import, and most studies don't need it

    known = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name.upper() not in known:
        raise InputError(
            f'There is no calendar "{name}".{suggestion(name.upper(), known)} '
            "Use an exchange's code, such as XTKS for Tokyo or XNYS for New York."
        )
    return known[name.upper()]


def _sessions(name: str, first: np.datetime64, last: np.datetime64) -> Dates:
    import exchange_calendars

    try:
        # The extra days keep the range from being empty, which the library refuses.
        calendar = exchange_calendars.get_calendar(name, start=str(first), end=str(last + 14 * DAY))
    except ValueError as error:
        raise InputError(
            f"The calendar {name} doesn't cover {first} to {last}: {error} "
            "Use an index file that runs to the last expiry, or no calendar."
        ) from None
    return calendar.sessions.to_numpy().astype("datetime64[D]")


def monthly_expiries(first: np.datetime64, last: np.datetime64, week: int) -> Dates:
    """The `week`th Friday of each month from that of `first` to that of `last`."""
    months = np.arange(first.astype("datetime64[M]"), last.astype("datetime64[M]") + np.timedelta64(1, "M"))
    return np.busday_offset(months.astype("datetime64[D]"), week - 1, roll="forward", weekmask="Fri")
