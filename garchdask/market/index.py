"""Read an index history."""

import pandas as pd

from garchdask.market.files import PathLike, read_table
from garchdask.market.series import date_and_value_headers, dated_series

# Options settle on the price index, so the plain close comes before the adjusted one.
CLOSE_NAMES = (
    "close",
    "price",
    "adj_close",
    "closing_price",
    "close_price",
    "last",
    "level",
    "value",
    "index",
)


def read_index(path: PathLike) -> pd.Series:
    """The closes in a CSV or Parquet file, on an ascending DatetimeIndex. Days without one are left out."""
    table = read_table(path)
    date, close = date_and_value_headers(table, "close", CLOSE_NAMES)
    closes = table.numbers(close)
    table.refuse(close, closes <= 0, "is not positive. The file must hold index levels, not returns")
    return dated_series(table, date, close, closes, "close")
