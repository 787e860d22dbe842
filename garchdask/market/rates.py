"""Read interest rates, and decide whether they are in percent."""

import logging
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.market.files import PathLike, read_table
from garchdask.market.series import date_and_value_headers, dated_series
from garchdask.market.table import Table

RATE_NAMES = (
    "rate",
    "rf_rate",
    "risk_free_rate",
    "interest_rate",
    "riskfree",
    "rf",
    "rate_percent",
    "rate_pct",
    "r",
)
# An annual rate above this is more likely a percentage than a decimal.
LARGEST_DECIMAL = 0.25
_IN_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_FRED_SERIES = re.compile(r"(DTB|DGS|TB|GS|IRSTC|IR3T)\w*\d\w*|DFF|EFFR|FEDFUNDS|SOFR", re.IGNORECASE)

log = logging.getLogger(__name__)


def read_rates(path: PathLike, unit: str | None = None) -> pd.Series:
    """The rates in a CSV or Parquet file, as annual decimals on an ascending DatetimeIndex.

    `unit` is "percent" or "decimal". Without it the unit is inferred, and the choice is logged.
    """
    table = read_table(path)
    date, header = date_and_value_headers(table, "rate", (*RATE_NAMES, "yield", "value", "close"))
    return dated_series(table, date, header, annual_decimals(table, header, unit, "--rate-unit"), "rate")


def annual_decimals(table: Table, header: str, unit: str | None, setting: str) -> NDArray[np.float64]:
    """A column of rates or yields. `setting` is what the user can change if the inference is wrong."""
    if unit not in (None, "percent", "decimal"):
        raise InputError(f'The unit of {header} must be "percent" or "decimal", not {unit!r}.')
    values = table.numbers(header)
    if unit is None:
        largest = np.nanmax(np.abs(values), initial=0.0)
        if _IN_PERCENT.search(header) or _FRED_SERIES.fullmatch(header):
            unit, reason = "percent", "by its name"
        else:
            unit, reason = (
                "percent" if largest > LARGEST_DECIMAL else "decimal",
                f"its largest value is {largest:.4g}",
            )
        log.warning(
            "%s: %s is read as %s (%s). %s overrides this.", table.name, header, unit, reason, setting
        )
    values = values / 100 if unit == "percent" else values
    table.refuse(header, np.abs(values) > 1, f"as {unit} is over 100% a year. Check the column and {setting}")
    return values
