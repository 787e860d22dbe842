"""Flags that commands share. A setting's flag has no default here, so that a workflow's value can stand."""

import argparse
import datetime as dt
from typing import Any

FORMATS = ("table", "csv", "json", "markdown", "latex")
_UNIT = "percent|decimal"

# name: (what it takes, or None for a switch; help)
SETTINGS: dict[str, tuple[str | None, str]] = {
    "index": ("FILE", "daily index closes: a file, a folder or a quoted pattern"),
    "options": ("FILE_OR_FOLDER", "option quotes: files, folders or patterns"),
    "out": ("STORE", "the zarr store to write, resume or extend: a folder, or s3://BUCKET/NAME"),
    "overwrite": (None, "replace an existing store, once the new one is complete"),
    "index_columns": ("date=A,close=B", "the index file's own headers, or column numbers"),
    "rate_columns": ("date=A,rate=B", "the rate file's own headers, or column numbers"),
    "columns": ("FIELD=HEADER,...", "the quotes' own headers, or column numbers, such as strike=K,price=Px"),
    "price": (
        "mid|close|settlement|theoretical|trade",
        "which market price (default: by the file, and reported)",
    ),
    "product": (
        "A,B,...",
        "the products to keep, such as SPXW or NK225M; a chain goes to the first that has it",
    ),
    "quote_date": ("DATE|filename", "the date of quotes whose file has none"),
    "quote_expiry": ("DATE", "the expiry of quotes whose file has none"),
    "expiry_rule": ("third-friday|...", "the expiry day of contract months such as 2021-03"),
    "date_order": ("dmy|mdy|ymd", "for dates such as 01/02/2021, where no other row decides"),
    "date_origin": ("excel|r|stata|sas|mac|matlab", "for dates that are day numbers, such as R's 18641"),
    "decimal": ("point|comma", "for numbers such as 1.234, where no other cell decides"),
    "encoding": ("NAME", "for text that is not Unicode (default: cp932 or cp1252, by its content)"),
    "sheet": ("NAME", "for a workbook with several tables"),
    "rate": (
        "FILE|NUMBER",
        "annual risk-free rate, such as 0.015 or 1.5%% (default: the quotes' own, else 0)",
    ),
    "rate_unit": (_UNIT, "the rates' unit (default: inferred and reported)"),
    "dividend": ("NUMBER", "annual dividend yield (default: the quotes' own, else 0)"),
    "dividend_unit": (_UNIT, "the dividend yields' unit (default: inferred and reported)"),
    "forward": ("auto|carry", "auto takes the forward from put-call parity where it can (default: auto)"),
    "calendar": (
        "CODE",
        "the exchange, such as XTKS or XNYS, for checks and for days after the index file ends",
    ),
    "days": ("30|30,60|all", "days from the valuation date to expiry (default: 30)"),
    "max_days": ("N", "the furthest expiry for --days all (default: 120)"),
    "day_count": ("calendar|trading", "which days --days and --max-days count (default: calendar)"),
    "since": ("DATE", "the first valuation date"),
    "until": ("DATE", "the last valuation date"),
    "models": (
        "a,b,...",
        "names or patterns, such as 'gjr-*,bs'; see garchdask models (default: the paper's nine and bs)",
    ),
    "window": ("N", "returns in each fit (default: 1500)"),
    "truncation": ("N", "lags of figarch and fiegarch (default: 1000)"),
    "step": ("trading|calendar", "simulate one step for each trading or calendar day (default: trading)"),
    "sampler": ("sobol|paper", "default: sobol"),
    "paths": ("N", "simulated paths for each chain (default: 32768)"),
    "seed": ("N", "default: 0"),
    "solver": ("fd|li", "for local volatility: finite differences, or Li's lattice (default: fd)"),
    "calibration": ("seven|all", "calibrate to seven strikes, or to all liquid quotes (default: seven)"),
    "spacing": (
        "X",
        "of the seven strikes, in points, or below 1 as a share of the spot (default: about 3%%)",
    ),
    "workers": ("N", "local workers (default: one for each core)"),
    "processes": (None, "run local workers as processes, not threads"),
    "scheduler": ("ADDRESS", "use a running Dask cluster"),
    "scheduler_file": ("FILE", "use the cluster whose scheduler wrote this file"),
    "tls_ca_file": ("FILE", "the certificate of the authority that signed the cluster's"),
    "tls_cert": ("FILE", "this client's certificate"),
    "tls_key": ("FILE", "its private key, unless --tls-cert holds it"),
    "wait": ("SECONDS", "how long to wait without workers (default: 30 at first, then 600; in a queue 3600)"),
}
SERIES_READING = (
    *("index_columns", "rate_columns", "rate_unit"),
    *("date_order", "date_origin", "decimal", "encoding", "sheet"),
)
QUOTE_READING = ("columns", "price", "product", "quote_date", "quote_expiry", "expiry_rule", "dividend_unit")
CLUSTER = (
    "workers",
    "processes",
    "scheduler",
    "scheduler_file",
    "tls_ca_file",
    "tls_cert",
    "tls_key",
    "wait",
)


def add_settings(parser: argparse.ArgumentParser, *names: str, **own_help: str) -> None:
    """Add the settings' flags. Those given by keyword get that help, and take one number."""
    for name in (*names, *own_help):
        takes, text = ("N", own_help[name]) if name in own_help else SETTINGS[name]
        how: dict[str, Any] = {"action": "store_true"} if takes is None else {"metavar": takes}
        if name == "options":
            how.update(nargs="+", action="extend")
        parser.add_argument(f"--{name.replace('_', '-')}", default=argparse.SUPPRESS, help=text, **how)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in SETTINGS}


def add_format(parser: argparse.ArgumentParser, default: str = "table") -> None:
    parser.add_argument("--format", choices=FORMATS, default=default, help=f"default: {default}")


def date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a date such as 2021-01-31') from None


def amount(text: str) -> float:
    try:
        if 0 <= float(text) < float("inf"):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'"{text}" is not a number of zero or more')
