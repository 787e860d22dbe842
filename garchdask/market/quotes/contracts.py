"""Which contract each row quotes, and on which date."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from garchdask.market.quotes.labels import product_labels, read_labels, with_marks
from garchdask.market.quotes.parts import Part, Request
from garchdask.market.quotes.symbols import holds_symbols, terms_of
from garchdask.market.tables.dates import read_dates
from garchdask.market.tables.numbers import read_numbers
from garchdask.market.tables.table import Column

_IS_PUT = {
    **dict.fromkeys(("call", "calls", "c", "cal", "ce", "コール"), False),
    **dict.fromkeys(("put", "puts", "p", "pe", "プット"), True),
}
_REMEDIES = {
    "date": "Give --quote-date DATE, or --quote-date filename if the file's name holds it, or name it with",
    "expiry": "Give --quote-expiry DATE, or name the column with",
}


def read_contracts(part: Part, request: Request) -> dict[str, Any]:
    """Each row's date, expiry, kind (whether it is a put), strike and, where known, product."""
    columns, table = part.columns, part.table
    found: dict[str, Any] = {
        field: part.given[field]
        for field in ("date", "expiry", "kind", "strike", "product")
        if field in part.given
    }
    dated = [field for field in ("date", "expiry") if field in columns and field not in found]
    if dated:
        found.update(zip(dated, read_dates(*(columns[field] for field in dated)), strict=True))
    if "kind" in columns and "kind" not in found:
        found["kind"] = columns["kind"].mapped(
            lambda text: _IS_PUT.get(text.lower()), bool, "is neither call nor put"
        )
    if "strike" in columns and "strike" not in found:
        found["strike"] = read_numbers(columns["strike"])
    if "strike" in columns:
        columns["strike"].refuse(~(found["strike"] > 0), "is not positive")
    if len(dated) == 2:
        columns["expiry"].refuse(found["expiry"] < found["date"], "is before the quote's date")

    symbol = _symbol_column(part)
    roots = _complete(found, symbol) if symbol else None
    if "product" not in found and (products := _products(part, request, symbol, roots)) is not None:
        found["product"], unnamed = products, products == ""
        if not unnamed.all():
            table.suspect(unnamed, "Quotes whose product is unknown, which stay in their chain")

    if "date" not in found and (date := request.stated_date(table)) is not None:
        found["date"] = date
    elif (
        isinstance(request.quote_date, dt.date) and (found["date"] != np.datetime64(request.quote_date)).any()
    ):
        table.journal.assume(table.name, "quote date", "It has its own dates, so --quote-date is not used.")
    if "expiry" not in found and request.quote_expiry:
        found["expiry"] = np.datetime64(request.quote_expiry, "D")
    if lacking := [field for field in ("strike", "kind", "date", "expiry") if field not in found]:
        remedy = f"{_REMEDIES.get(lacking[0], 'Name it with')} --columns {lacking[0]}=HEADER"
        if lacking == ["date", "expiry"]:
            remedy += ". It has no expiry either, which --quote-expiry DATE gives"
        raise table.lacks(lacking[0], remedy)
    return found


def _symbol_column(part: Part) -> Column | None:
    """Under whatever header. Where calls and puts share a row, the layout finds each one's own."""
    others = [] if "kind" in part.given else [column for column in part.table.columns if column.is_text]
    return next((c for c in (part.columns.get("symbol"), *others) if c and holds_symbols(c)), None)


def _products(
    part: Part, request: Request, symbol: Column | None, roots: pd.Categorical | None
) -> pd.Categorical | None:
    named = None if part.columns.get("product") == symbol else part.columns.get("product")
    if named and "product" in request.mapping.names:
        return with_marks(part.table, read_labels(named))
    return product_labels(part.table, named, roots)


def _complete(found: dict[str, Any], symbol: Column) -> pd.Categorical:
    """Take from the symbols what no column gives, and count where the two disagree. Returns their roots."""
    terms, table = terms_of(symbol), symbol.table
    differs = np.zeros(len(table), bool)
    for field in ("expiry", "kind", "strike"):
        if field not in found:
            symbol.refuse(
                np.isnan(terms[field]), f"doesn't give the {field}. Write symbols as SPX210219C03700000"
            )
            found[field] = terms[field].astype(bool) if field == "kind" else terms[field]
        elif field == "expiry":  # one may be the last trading day, and the other a Saturday
            differs |= np.abs(terms[field] - found[field]) > np.timedelta64(3, "D")
        else:
            differs |= np.abs(terms[field] - found[field]) > 1e-3
    table.suspect(differs, "Quotes whose symbol has other terms than their columns, which count")
    return terms["product"]
