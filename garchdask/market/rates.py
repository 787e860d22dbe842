"""Read interest rates: one series, or a curve with a column for each maturity."""

import math
import re

import pandas as pd

from garchdask.exceptions import InputError
from garchdask.market.curve import maturity, rates_for
from garchdask.market.journal import Journal, logged_journal
from garchdask.market.mapping import ColumnMap, Names
from garchdask.market.series import DATE_NAMES, Dated, date_column, lone_figure
from garchdask.market.tables.cells import tidy
from garchdask.market.tables.hints import Hints
from garchdask.market.tables.opening import open_tables
from garchdask.market.tables.sources import Sources
from garchdask.market.tables.table import Column, Table
from garchdask.market.units import RateReader

FIELDS = ("date", "rate")
RATE_NAMES = (
    *("rate", "rf_rate", "risk_free_rate", "interest_rate", "riskfree", "rf", "rate_percent", "rate_pct"),
    *("r", "金利"),
)
_VALUE_NAMES = ("yield", "value", "obs_value", "close", "price", "終値", "利回り")
NAMES = (*DATE_NAMES, *RATE_NAMES, *_VALUE_NAMES)


def read_rates(
    path: Sources,
    unit: str | None = None,
    *,
    years: float = 0.0,
    columns: Names = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Annual decimal rates, on an ascending DatetimeIndex.

    `unit` is "percent" or "decimal". Without it the unit is inferred, and the choice is logged.
    A curve gives its rate for `years`, by default that of its shortest maturity. `columns` maps
    "date" and "rate" to your own headers. docs/input.md describes the other settings.
    """
    if not (isinstance(years, int | float) and 0 <= years < math.inf):
        raise InputError(f"years must be a number of zero or more, not {years!r}.")
    with logged_journal() as journal:
        curve = load_curve(path, unit, columns, Hints(date_order, decimal, encoding, sheet), journal)
    return rates_for(curve, years)


def load_curve(
    sources: Sources, unit: str | None, columns: Names, hints: Hints, journal: Journal
) -> pd.DataFrame:
    """Rates by date and by maturity in years. A series that names no maturity has the maturity 0."""
    mapping, reader = ColumnMap(columns, FIELDS, "--rate-columns"), RateReader(unit, "rate_unit")
    rates = Dated(journal)
    for table in open_tables(sources, mapping.vocabulary(NAMES), hints, journal):
        own = mapping.columns(table)
        date = own.get("date") or date_column(table, mapping.flag)
        figures = [own["rate"]] if "rate" in own else _rate_columns(table, date)
        journal.fact(
            table.name, "columns", f"date = {date.label}, rate = {', '.join(c.label for c in figures)}"
        )
        maturities = [maturity(column.header) or 0.0 for column in figures]
        rates.add(
            date,
            list(zip(maturities, figures, reader.decimals(figures, _publisher(table, figures)), strict=True)),
        )
    curve = rates.by_date()
    if 0.0 in curve and curve.shape[1] > 1:
        raise InputError(
            "Some of the rate files name a maturity and some don't, so they don't make one curve. "
            "Give their columns one header, or headers such as 1M and 3M."
        )
    return curve


def _rate_columns(table: Table, date: Column) -> list[Column]:
    curve = [column for column in table.columns if column != date and maturity(column.header)]
    if len(curve) > 1 and not table.find(RATE_NAMES):
        if len({maturity(column.header) for column in curve}) < len(curve):
            raise InputError(
                f"{table.name} has two rates of one maturity. {table.listing()} "
                "Choose one with --rate-columns rate=HEADER."
            )
        return curve
    if table.find(("days", "maturity", "tenor", "term")) is not None:
        raise InputError(
            f"{table.name} has a row for each maturity. Give each maturity a column, such as 1M and 3M."
        )
    found = table.find(RATE_NAMES) or (
        curve[0] if curve else table.find(_VALUE_NAMES) or lone_figure(table, date)
    )
    if found is None:
        raise table.lacks("rate", "Name it with --rate-columns rate=HEADER")
    return [found]


def _publisher(table: Table, figures: list[Column]) -> str:
    """Why the rates are in percent, if the table shows who published it. They may be as small as 0.01."""
    if table.has("observation_date") or table.has("realtime_start"):
        return "as FRED's are"
    if table.has("open", "high", "low"):
        return "as quoted yields are"
    official = all(re.fullmatch(r"[\d.]+ ?(Mo|Month|Yr|年|WEEKS .*)", tidy(c.header), re.I) for c in figures)
    return "as official curves are" * official
