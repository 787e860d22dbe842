"""A tidy CSV of five million synthetic quotes, against pandas.read_csv."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import garchdask as gd
from benchmarks.measuring import Verdict, best_seconds, run_process

DATES, EXPIRIES, STRIKES = 2500, 10, 100


def measure() -> list[Verdict]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "quotes.csv"
        _write_quotes(str(path))
        reading = f"import garchdask; garchdask.read_options({str(path)!r})"
        peak = run_process([sys.executable, "-c", reading]).peak_megabytes
        ours, theirs = best_seconds(
            lambda: gd.read_options(path, rate_unit="decimal"), lambda: pd.read_csv(path), rounds=3
        )
        size = path.stat().st_size / 1e6
    print(f"{size:.0f} MB of quotes: {ours:.1f} s and {peak:.0f} MB, pandas {theirs:.1f} s")
    return [
        Verdict("Reading 5 million quotes", ours / theirs, "times the time of pandas.read_csv", at_most=3),
        Verdict("Peak memory of that reading", peak, "MB", at_most=2000),
    ]


def _write_quotes(path: str) -> None:
    """In random order, so that our time includes a full sort."""
    random = np.random.default_rng(0)
    shape = (DATES, EXPIRIES, 2, STRIKES)
    day, month, put, step = np.unravel_index(random.permutation(np.prod(shape)), shape)
    dates = np.busday_offset(np.datetime64("2010-01-04"), np.arange(DATES))[day]
    spots = (2000 * np.exp(random.normal(0, 0.01, DATES).cumsum())).round(2)[day]
    prices = random.lognormal(3, 1.5, day.size)
    columns = {
        "date": dates,
        "expiry": dates + (30 * (month + 1)).astype("timedelta64[D]"),
        "kind": pa.array(["call", "put"]).take(put),
        "strike": 5 * (spots // 5 + step - STRIKES // 2),
        "price": prices.round(2),
        "bid": (0.99 * prices).round(2),
        "ask": (1.01 * prices).round(2),
        "volume": random.geometric(0.01, day.size) - 1,
        "spot": spots,
        "rate": random.uniform(0, 0.05, DATES).round(5)[day],
    }
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))
