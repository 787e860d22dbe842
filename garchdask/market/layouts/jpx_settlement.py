"""The Japan Exchange Group's daily settlement prices (rbYYYYMMDD.csv), in Japanese or English."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from garchdask.exceptions import InputError
from garchdask.market.calendar import DAY
from garchdask.market.layouts import osaka
from garchdask.market.quotes.names import usual_columns
from garchdask.market.quotes.parts import Layout, Part, Request, date_in_name
from garchdask.market.tables.numbers import read_numbers
from garchdask.market.tables.table import Column, Table

_NAME, _MONTH = ("issue_name", "銘柄名称"), ("contract_month", "限月")
_DAYS = ("days_until_maturity", "days_to_maturity", "remaining_days", "残日数")
# Such as CAL_225_260409_50000. The date is the last trading day.
_ISSUE = r"^\s*(?P<kind>FUT|CAL|PUT)_(?P<product>[^_]+)_(?P<last>\d{6})"


def _parts(table: Table, request: Request) -> list[Part]:
    name, days = table.find(_NAME), table.find(_DAYS)
    if name is None or days is None:
        raise table.lacks("days to maturity", "Download the file again")
    fields = pc.extract_regex(pc.utf8_normalize(name.cells().cast(pa.string()), "NFKC"), _ISSUE)
    issues = pd.DataFrame(
        {key: pc.struct_field(fields, key).fill_null("").to_numpy() for key in ("kind", "product", "last")}
    )
    issues["days"] = read_numbers(days)
    if month := table.find(_MONTH):
        weekly = month.mapped(
            lambda text: len(text.removesuffix(".0")) == 8 and text[:8].isdecimal(), bool, ""
        )
        issues.loc[weekly & (issues["product"] == "225"), "product"] = "225W"
    products = pd.Categorical(
        issues["product"].map(osaka.PRODUCTS).fillna("").where(issues["kind"] != "FUT", "")
    )
    chosen = osaka.chosen_rows(table, request, products)

    options, left = table.where(chosen), issues["days"].to_numpy()[chosen]
    Column(options, days.position).refuse(
        ~((left >= 0) & (left < 20_000) & (left % 1 == 0)), "is not a count of days"
    )
    date = _trade_date(table, issues)
    given = {
        "date": date,
        "expiry": date + left.astype(int) * DAY,
        "kind": (issues["kind"] == "PUT").to_numpy()[chosen],
        "product": products[chosen],
    }
    columns = usual_columns(options, request.mapping.columns(options))
    return [Part(options, columns, given, price="settlement", percent=True)]


def _trade_date(table: Table, issues: pd.DataFrame) -> np.datetime64:
    """The file doesn't hold it, and one named for a holiday repeats the trading day before.

    Days count to settlement, which is the day after the last trading day unless a holiday lies
    between. Such a contract gives too early a date, so the latest is right.
    """
    monthly = issues[issues["product"].isin(["225", "TPX", "400"])]
    series = (monthly if len(monthly) else issues[issues["product"].isin(osaka.PRODUCTS)]).drop_duplicates(
        ["last", "days"]
    )
    last = pd.to_datetime(series["last"], format="%y%m%d", errors="coerce").to_numpy().astype("datetime64[D]")
    known = ~np.isnat(last) & series["days"].between(0, 20_000).to_numpy()
    dates = last[known] + (1 - series["days"].to_numpy()[known].astype(int)) * DAY
    if not dates.size or 2 * (dates == dates.max()).sum() < dates.size or np.ptp(dates) > 10 * DAY:
        raise InputError(
            f"{table.name} doesn't give one trade date by its issue names and days to maturity. "
            "Keep each day's settlement prices in a file of their own."
        )
    named = date_in_name(table.name)
    if named is not None and named != dates.max():
        sentence = f"Its name says {named}, but its days to maturity date it {dates.max()}."
        table.journal.assume(table.name, "quote date", sentence)
    return dates.max()


def _recognises(table: Table, request: Request) -> bool:
    name = table.find(_NAME)
    return name is not None and any(cell.startswith(("FUT_", "CAL_", "PUT_")) for cell in name.sample())


LAYOUT = Layout("JPX settlement prices", _recognises, _parts, (*_NAME, *_MONTH, *_DAYS))
