"""One row for each date and contract, under the usual names."""

from garchdask.market.quotes.instruments import options_only
from garchdask.market.quotes.names import usual_columns
from garchdask.market.quotes.parts import Layout, Part, Request
from garchdask.market.tables.table import Table


def _parts(table: Table, request: Request) -> list[Part]:
    return [Part(*options_only(table, usual_columns(table, request.mapping.columns(table))))]


LAYOUT = Layout("one row for each contract", lambda table, request: True, _parts)
