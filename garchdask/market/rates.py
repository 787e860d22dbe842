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
    return dated_series(table, date, header, RateReader(unit, "--rate-unit").decimals(table, header), "rate")


class RateReader:
    """Reads columns of rates or yields. `flag` is what the user can give if the unit is wrongly inferred."""

    def __init__(self, unit: str | None, flag: str) -> None:
        if unit not in (None, "percent", "decimal"):
            raise InputError(f'A unit must be "percent" or "decimal", not {unit!r}.')
        self._unit, self._flag = unit, flag
        self._first: dict[str, tuple[str, str]] = {}  # by header: the first inferred unit, and its file

    def decimals(self, table: Table, header: str) -> NDArray[np.float64]:
        values = table.numbers(header)
        if not np.nan_to_num(values).any():
            return values  # zero is zero in either unit
        unit = self._unit or self._inferred(table.name, header, float(np.nanmax(np.abs(values))))
        values = values / 100 if unit == "percent" else values
        complaint = f"as {unit} is over 100% a year. Check the column and {self._flag}"
        table.refuse(header, np.abs(values) > 1, complaint)
        return values

    def _inferred(self, file: str, header: str, largest: float) -> str:
        """Daily files in percent can lie on both sides of the limit, so files with one header must agree."""
        named = _IN_PERCENT.search(header) or _FRED_SERIES.fullmatch(header)
        unit = "percent" if named or largest > LARGEST_DECIMAL else "decimal"
        if header not in self._first:
            reason = "by its name" if named else f"its largest value is {largest:.4g}"
            log.warning(
                "%s: %s is read as %s (%s). %s overrides this.", file, header, unit, reason, self._flag
            )
        first_unit, first_file = self._first.setdefault(header, (unit, file))
        if unit != first_unit:
            raise InputError(
                f"The column {header} looks like {first_unit} in {first_file}, but like {unit} in {file}. "
                f"Use one unit in every file, and state it with {self._flag}."
            )
        return unit
