"""OptionMetrics' option prices, whose strikes are in thousandths of a point."""

from typing import Any

import numpy as np
import pandas as pd

from garchdask.market.quotes.contracts import read_labels
from garchdask.market.quotes.names import usual_columns
from garchdask.market.quotes.parts import Layout, Part, Request
from garchdask.market.tables.numbers import read_numbers
from garchdask.market.tables.table import Table


def _parts(table: Table, request: Request) -> list[Part]:
    own = request.mapping.columns(table)
    columns, given = usual_columns(table, own), dict[str, Any]()
    if "strike" not in own:
        strikes = read_numbers(columns["strike"])
        # Someone may have divided them already. No index has had strikes of 100,000, nor all in 500s.
        scaled = (strikes >= 100_000).any() or ((strikes % 500 == 0) & (strikes >= 10_000)).all()
        how = "divided by 1,000" if scaled else "too small for thousandths, so it is read as index points"
        columns["strike"].assume(
            "unit of the strike", f"is {how}. --columns strike=HEADER takes it as written."
        )
        given["strike"] = strikes / 1000 if scaled else strikes
    if "product" not in own and (products := _products(table)) is not None:
        given["product"] = products
    return [Part(table, columns, given)]


def _products(table: Table) -> pd.Categorical | None:
    """Such as "SPX AM" and "SPX PM". Without the settlement flag, the symbols' roots serve better."""
    security, morning = table.find(["ticker", "secid"]), table.find(["am_settlement"])
    if morning is None:
        return read_labels(security) if security and not table.has("symbol") else None
    names = (
        read_labels(security) if security else pd.Categorical.from_codes(np.zeros(len(table), int), ["INDEX"])
    )
    labels = [f"{name} {time}" for name in names.categories for time in ("PM", "AM")]
    return pd.Categorical.from_codes(2 * names.codes.astype(int) + (read_numbers(morning) == 1), labels)


def _recognises(table: Table, request: Request) -> bool:
    return table.has("exdate", "cp_flag", "strike_price") and (table.has("best_bid") or table.has("secid"))


LAYOUT = Layout("OptionMetrics", _recognises, _parts)
