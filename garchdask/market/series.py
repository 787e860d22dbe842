"""What index and rate files share: one number for each date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.market.table import Table, plain

DATE_NAMES = (
    "date",
    "observation_date",
    "trade_date",
    "datetime",
    "timestamp",
    "day",
    "time",
    "__index_level_0__",
)
# A lone column under one of these names is known not to be what is wanted.
_OTHER_FIGURES = {"open", "high", "low", "volume", "return", "returns", "ret", "change"}


def date_and_value_headers(table: Table, what: str, names: Sequence[str]) -> tuple[str, str]:
    """The value is the column with one of `names`, or else the only other column, whatever its name."""
    # pandas writes an unnamed index as a first column without a header.
    unnamed = table.headers[0] == "" and table.find(DATE_NAMES) is None
    date = "" if unnamed else table.require("date", DATE_NAMES)
    others = [header for header in table.headers if header and header != date]
    if len(others) == 1 and plain(others[0]) not in _OTHER_FIGURES:
        return date, others[0]
    return date, table.require(what, names)


def dated_series(table: Table, date: str, header: str, values: NDArray[np.float64], name: str) -> pd.Series:
    """The values by ascending date, without missing ones and exact repeats."""
    frame = pd.DataFrame({"date": table.dates(date), "value": values, "row": table.rows})
    frame = frame.dropna().drop_duplicates(["date", "value"]).sort_values(["date", "row"])
    if frame.empty:
        raise InputError(f"{table.name} has no numbers in its column {header}.")
    clashing = frame[frame.duplicated("date", keep=False)]
    if len(clashing):
        first, second = clashing.iloc[0], clashing.iloc[1]
        raise InputError(
            f"{table.name}, rows {first.row} and {second.row}: "
            f"{first.date:%Y-%m-%d} has two values of {header}, {first.value:.10g} and {second.value:.10g}. "
            "Keep one row for each date."
        )
    index = pd.DatetimeIndex(frame["date"], name="date").as_unit("ns")
    return pd.Series(frame["value"].to_numpy(), index=index, name=name)
