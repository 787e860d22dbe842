"""Read option quotes from tidy tables: one row for each date and contract."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.market.files import PathLike, read_table, table_files
from garchdask.market.rates import RATE_NAMES, RateReader
from garchdask.market.table import Table

CONTRACT = ["date", "expiry", "kind", "strike"]
NAMES = {
    "date": ("date", "quote_date", "trade_date", "data_date", "valuation_date"),
    "expiry": (
        "expiry",
        "expiration",
        "expiry_date",
        "expiration_date",
        "expire_date",
        "exdate",
        "maturity_date",
    ),
    "kind": ("kind", "type", "option_type", "call_put", "put_call", "cp_flag", "cp", "right"),
    "strike": ("strike", "strike_price", "exercise_price"),
    "bid": ("bid", "best_bid", "bid_price"),
    "ask": ("ask", "best_offer", "best_ask", "ask_price", "offer"),
    "volume": ("volume", "trade_volume"),
    "spot": ("spot", "underlying_price", "underlying_last", "underlying_close", "spot_price"),
    "rate": RATE_NAMES,
    "dividend": ("dividend", "dividend_yield", "div_yield"),
}
# The price is the first there is of: one of these, the midpoint of bid and ask, one of the next.
PRICE_NAMES = ("price", "market_price", "option_price", "mid", "mid_price")
TRADE_NAMES = ("settlement", "settle", "settlement_price", "close", "last", "last_price")
_KINDS = {"call": "call", "calls": "call", "c": "call", "put": "put", "puts": "put", "p": "put"}

log = logging.getLogger(__name__)


def read_options(
    source: PathLike | Sequence[PathLike],
    *,
    rate_unit: str | None = None,
    dividend_unit: str | None = None,
    ignore: Sequence[str] = (),
) -> pd.DataFrame:
    """The quotes in CSV or Parquet files, or folders of them, sorted by contract.

    The columns are date, expiry, kind ("call" or "put"), strike and price, then bid, ask, volume,
    spot, rate and dividend where the files have them, unless named in `ignore`. A missing price is NaN.
    The units are "percent" or "decimal"; without them they are inferred, and the choice is logged.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    files = table_files([Path(item) for item in sources])
    if not files:
        raise InputError("No file of option quotes was given.")
    readers = {
        "rate": RateReader(rate_unit, "--rate-unit"),
        "dividend": RateReader(dividend_unit, "--dividend-unit"),
    }
    frames = [_quotes(read_table(file), readers, ignore).assign(file=i) for i, file in enumerate(files)]
    quotes = _without_repeats(pd.concat(frames, ignore_index=True), files)
    return quotes.drop(columns=["file", "row"]).sort_values(CONTRACT, ignore_index=True)


def _quotes(table: Table, readers: dict[str, RateReader], ignore: Sequence[str]) -> pd.DataFrame:
    date, expiry, kind, strike = (table.require(what, NAMES[what]) for what in CONTRACT)
    columns = {
        "date": table.dates(date).astype("datetime64[ns]"),
        "expiry": table.dates(expiry).astype("datetime64[ns]"),
        "kind": table.mapped(
            kind, lambda cell: _KINDS.get(str(cell).lower()), object, "is neither call nor put"
        ),
        "strike": table.numbers(strike),
    }
    table.refuse(strike, ~(columns["strike"] > 0), "is not positive")
    table.refuse(expiry, columns["expiry"] < columns["date"], "is before the quote's date")

    extras: dict[str, Any] = {}
    for what in ("bid", "ask", "volume", "spot", "rate", "dividend"):
        header = None if what in ignore else table.find(NAMES[what])
        if header is None or not table.has_values(header):
            continue
        extras[what] = readers[what].decimals(table, header) if what in readers else _amounts(table, header)
    return pd.DataFrame({**columns, "price": _prices(table, extras), **extras, "row": table.rows})


def _amounts(table: Table, header: str) -> NDArray[np.float64]:
    values = table.numbers(header)
    table.refuse(header, values < 0, "is negative. Leave the cell empty if there is no value")
    return values


def _prices(table: Table, extras: dict[str, Any]) -> NDArray[np.float64]:
    if table.find(PRICE_NAMES) is None and "bid" in extras and "ask" in extras:
        log.warning("%s: prices are midpoints of bid and ask. A crossed quote has none.", table.name)
        return np.where(extras["bid"] <= extras["ask"], (extras["bid"] + extras["ask"]) / 2, np.nan)
    return _amounts(table, table.require("price", (*PRICE_NAMES, *TRADE_NAMES)))


def _without_repeats(quotes: pd.DataFrame, files: list[Path]) -> pd.DataFrame:
    if not quotes.duplicated(CONTRACT).any():
        return quotes
    distinct = quotes.drop_duplicates([column for column in quotes if column not in ("file", "row")])
    clashing = distinct[distinct.duplicated(CONTRACT, keep=False)].sort_values(CONTRACT)
    if len(clashing):
        first, second = clashing.iloc[0], clashing.iloc[1]
        raise InputError(
            f"{files[first.file]}, row {first.row}, and {files[second.file]}, row {second.row}, "
            "are different quotes of one contract: "
            f"the {first.strike:.10g} {first.kind} for {first.expiry:%Y-%m-%d} on {first.date:%Y-%m-%d}. "
            "Keep one product, and one row for each contract and date."
        )
    log.warning(
        "Quotes left out because they repeat another exactly: %s.", f"{len(quotes) - len(distinct):,}"
    )
    return distinct
