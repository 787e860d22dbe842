"""Read columns of dates. What one cell leaves open is decided from all of them, or not at all."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garchdask.market.calendar import DAY, Dates, weekday
from garchdask.market.tables.date_forms import Readings, readings
from garchdask.market.tables.hints import DATE_ORDERS
from garchdask.market.tables.table import Column

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_COUNT = re.compile(r"-?\d{1,19}([.,]\d+)?")
_SERIALS = (10_000, 80_000)  # 1927 to 2119
# Long-dated options expire up to this many years from now. Later two-digit years are of the last century.
_YEARS_AHEAD = 12


class _Cells(NamedTuple):
    """A column's distinct cells, in order of appearance, and each row's place among them."""

    column: Column
    found: list[Readings]
    codes: NDArray[np.int32]

    def allows(self, order: str) -> bool:
        return all(order in cell.days for cell in self.found)

    def dates(self, order: str) -> Dates:
        years, months, days = np.array([cell.days[order] for cell in self.found]).T
        years = np.where(years < 100, _centuries(years[years < 100])[years % 100], years)
        first = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
        return first.astype("datetime64[D]") + (days - 1) * DAY


def read_dates(*columns: Column) -> list[Dates]:
    """The date in every row of each column. The dates of a second column never precede the first's."""
    cells = [_cells(column) for column in columns]
    orders = _orders(cells)
    dates = [own.dates(order) for own, order in zip(cells, orders, strict=True)]
    for own, order, values in zip(cells, orders, dates, strict=True):
        if not all(cell.is_fixed or cell.by_name for cell in own.found):
            own.column.note(f"order of {own.column.label}", _ORDER_WORDS[order])
        if any(cell.days[order][0] < 100 for cell in own.found):
            own.column.assume("century", f"has two-digit years, read as {values.min()} to {values.max()}.")
    if _is_a_day_early(cells[0], dates[0]):
        columns[0].assume("time zone", "looks like Asian midnights in UTC, so each is read as the next day.")
        dates = [values + _evenings(own) * DAY for own, values in zip(cells, dates, strict=True)]
    return [values[own.codes] for own, values in zip(cells, dates, strict=True)]


def read_sparse_dates(column: Column) -> Dates:
    """As `read_dates`, with NaT where a cell is empty."""
    filled = column.mapped(bool, bool, "")
    dates = np.full(len(filled), np.datetime64("NaT", "D"))
    if filled.any():
        (dates[filled],) = read_dates(Column(column.table.where(filled), column.position))
    return dates


def _cells(column: Column) -> _Cells:
    texts, codes = column.distinct()
    found = [readings(text) for text in texts]
    if None in found and all(_COUNT.fullmatch(text) for text in texts if text):
        found = _counted(column, texts) or found
    if None in found:
        wrong = np.array([cell is None for cell in found])
        column.refuse(wrong[codes], "is not a date. Write dates as 2021-01-31")
    cells = _Cells(column, [cell for cell in found if cell], codes)
    _refuse_half_converted(cells)
    return cells


def _counted(column: Column, texts: Sequence[str]) -> list[Readings | None] | None:
    """Dates from Excel's serial numbers or from Unix time, if that is what most of the numbers are."""
    counts = np.array([float(text.replace(",", ".") or "nan") for text in texts])
    typical = np.median(np.abs(counts[np.isfinite(counts)])) if any(texts) else 0.0
    if serial := _SERIALS[0] <= typical < _SERIALS[1]:
        days = np.where((counts >= _SERIALS[0]) & (counts < _SERIALS[1]), counts - 25_569, np.nan)
    elif typical >= 1e8 and sum(readings(text) is None for text in texts) > len(texts) / 2:
        days = counts / 86_400 / 1000 ** ((np.log10(np.nanmax(np.abs(counts))) - 7) // 3)
    else:
        return None
    days[~(np.abs(days) < 62_000)] = np.nan
    form = "Excel's day numbers, where 44197 is 2021-01-01" if serial else "Unix time"
    column.assume("form of dates", f"is read as {form}.")
    weekdays = weekday(np.floor(days[np.isfinite(days)]).astype(int).astype("datetime64[D]"))
    if serial and len(weekdays) >= 20 and (weekdays >= 5).mean() > 0.1 and 2 < len(set(weekdays)) < 6:
        column.fail(0, "is no Excel date, as many such fall on weekends. Write dates as 2021-01-31")
    epoch = dt.datetime(1970, 1, 1)
    times = [None if np.isnan(day) else epoch + dt.timedelta(seconds=round(day * 86_400)) for day in days]
    zone = "" if serial else "Z"
    return [readings(time.isoformat() + zone) if time else None for time in times]


def _refuse_half_converted(cells: _Cells) -> None:
    """Under the wrong locale, Excel takes the month for the day or the year in the cells where it can."""
    whole = [cell.days["ymd"] for cell in cells.found if cell.is_fixed and cell.days["ymd"][0] >= 100]
    loose = np.array([not (cell.is_fixed or cell.by_name) for cell in cells.found])
    swapped = any(month != day for _, month, day in whole) and all(day <= 12 for *_, day in whole)
    if loose.any() and whole and (swapped or all(2001 <= year <= 2012 for year, *_ in whole)):
        cells.column.refuse(
            loose[cells.codes],
            "is not written like the other dates, whose parts a spreadsheet may have swapped. "
            "Use the original file, or write all dates as 2021-01-31",
        )


def _orders(cells: list[_Cells]) -> list[str]:
    """Each column's order. Columns share one if they can, so that one's 13th decides for the other."""
    for own in cells:
        if not any(map(own.allows, DATE_ORDERS)):
            usual = max(DATE_ORDERS, key=lambda order: sum(order in cell.days for cell in own.found))
            odd = np.array([usual not in cell.days for cell in own.found])
            own.column.refuse(odd[own.codes], f"is not {_ORDER_WORDS[usual]}, as most of the other dates are")
    shared = [order for order in DATE_ORDERS if all(own.allows(order) for own in cells)]
    if not shared:
        return [_orders([own])[0] for own in cells]
    if all(cell.is_fixed for own in cells for cell in own.found):
        return shared[:1] * len(cells)
    stated = cells[0].column.table.hints.date_order
    if stated in shared:
        return [stated] * len(cells)
    best, *rivals = _plausible(cells, shared)
    for own in cells:
        doubtful = np.array([not cell.by_name for cell in own.found])
        for rival in rivals:
            own.column.refuse(
                (doubtful & (own.dates(best) != own.dates(rival)))[own.codes],
                f"may be {_ORDER_WORDS[best]} or {_ORDER_WORDS[rival]}, and no other row decides it. "
                f"Give --date-order {best} or --date-order {rival}",
            )
    if stated:
        cells[0].column.assume("date order", f"can't be {stated}, so it is read {_ORDER_WORDS[best]}.")
    return [best] * len(cells)


def _plausible(cells: list[_Cells], orders: list[str]) -> list[str]:
    """Without orders that put an expiry before its date, or make years of what another makes days."""
    if len(cells) > 1:
        start, end = cells[:2]
        sound = [o for o in orders if (start.dates(o)[start.codes] <= end.dates(o)[end.codes]).all()]
        orders = sound or orders
    if len(cells[0].found) < 3:
        return orders
    steps = {order: np.median(np.abs(np.diff(cells[0].dates(order)) / DAY)) for order in orders}
    # A few year-ends would pass for days too, but hardly for past weekdays.
    today = np.datetime64(dt.date.today())
    daily = [
        order
        for order in orders
        if steps[order] <= 7
        and (len(dates := cells[0].dates(order)) > 31 or (np.is_busday(dates) & (dates <= today)).all())
    ]
    return [order for order in orders if steps[order] < 360 or not daily]


def _centuries(years: NDArray[np.int64]) -> NDArray[np.int64]:
    """The full year for each of 00 to 99, such that those present make the shortest span."""
    now, present = dt.date.today().year, np.unique(years)
    gaps = np.diff(present, append=present[:1] + 100)
    last = present[gaps.argmax()] if gaps.size and gaps.max() > 1 else now % 100
    end = now + _YEARS_AHEAD - (now + _YEARS_AHEAD - last) % 100
    return end - (end - np.arange(100)) % 100


def _evenings(cells: _Cells) -> NDArray[np.bool_]:
    return np.array([cell.hour >= 11 for cell in cells.found])


def _is_a_day_early(cells: _Cells, dates: Dates) -> bool:
    """Midnight in Tokyo is 15:00 of the day before in UTC."""
    weekdays = set(weekday(dates[_evenings(cells)]))
    sundays = 6 in weekdays and len(weekdays) > 1
    return (sundays or all(cell.tokyo_midnight for cell in cells.found)) and not weekdays & {4, 5}
