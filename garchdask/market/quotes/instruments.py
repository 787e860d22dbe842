"""Tell calls from puts, and both from the futures and indices that share their files."""

import re

import numpy as np

from garchdask.market.quotes.symbols import holds_symbols
from garchdask.tables.table import Column, Table

_IS_PUT = {
    **dict.fromkeys(("call", "calls", "c", "cal", "ce", "コール", "買權"), False),
    **dict.fromkeys(("put", "puts", "p", "pe", "プット", "賣權"), True),
}
# Such as ^SPX and ESH21. An option's symbol has a date and a strike, even if it is mistyped.
_TICKER = re.compile(r"\D*\d{0,4}\D*")


def read_kinds(column: Column) -> np.ndarray:
    """Whether each row is a put."""
    return column.mapped(lambda text: _IS_PUT.get(text.lower()), bool, "is neither call nor put")


def options_only(table: Table, columns: dict[str, Column]) -> tuple[Table, dict[str, Column]]:
    """Without the rows that have neither a kind nor a strike. One that lacks only one of them is a fault."""
    kind, strike, symbol = (columns.get(field) for field in ("kind", "strike", "symbol"))
    if kind and strike:
        others = kind.mapped(lambda text: text.lower() not in _IS_PUT, bool, "")
        if others.any():
            strikes = Column(table.where(others), strike.position)
            others[others] = strikes.mapped(lambda text: not re.search("[1-9]", text), bool, "")
    elif not (kind or strike) and symbol and holds_symbols(symbol):
        others = symbol.mapped(lambda text: bool(text and _TICKER.fullmatch(text)), bool, "")
    else:
        return table, columns
    table = table.without(others, "not an option")
    return table, {field: Column(table, column.position) for field, column in columns.items()}
