"""Prices as CSV against pandas' to_csv: synthetic rows, and the whole `export` command on a dense store."""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import garchdask as gd
from benchmarks.dense import YEAR, write_panel
from benchmarks.measuring import GARCHDASK, SIX, Verdict, run_process
from garchdask.printing.sheets import write_table

CHAINS, STRIKES = 250, 80
# Under the default models, this is over four million rows. pandas is timed on the first of them.
DAYS, PANDAS_ROWS = max(1, YEAR // 10), 300_000
_UNIT = "times the speed of pandas' to_csv"


def measure() -> list[Verdict]:
    return [_writing(), _command()]


def _command() -> Verdict:
    """Ours includes starting up and reading the store. pandas is given the rows in memory."""
    with tempfile.TemporaryDirectory() as name:
        store, rows, sample = Path(name, "dense.zarr"), 0, []
        run_process([*GARCHDASK, *write_panel(Path(name), DAYS).study(store), "--paths", "1024"], cores=2)
        ours = run_process([*GARCHDASK, "export", str(store), "prices"]).processor_seconds
        for part in gd.open_results(store).price_rows():
            sample += [part] if rows < PANDAS_ROWS else []
            rows += len(part)
    first, start = pd.concat(sample).head(PANDAS_ROWS), time.process_time()
    first.to_csv(io.StringIO(), index=False)
    speed, theirs = rows / ours, len(first) / (time.process_time() - start)
    print(f"garchdask export of {rows:,} prices: {speed:,.0f} rows a processor second, pandas {theirs:,.0f}")
    return Verdict("The whole command garchdask export", speed / theirs, _UNIT, at_least=5)


def _writing() -> Verdict:
    rows = _price_rows()
    writers = (
        lambda out: write_table(rows, "csv", out),
        lambda out: rows.to_csv(out, index=False, lineterminator="\n"),
    )
    seconds, texts = np.empty((3, len(writers))), set()
    for times in seconds:
        for j, write in enumerate(writers):
            start = time.process_time()
            write(out := io.StringIO())
            times[j] = time.process_time() - start
            texts.add(out.getvalue())
    if len(texts) > 1:
        raise SystemExit("The exported prices differ from the text of pandas' to_csv.")
    ours, theirs = seconds.min(axis=0)
    print(f"{len(rows):,} prices as CSV: {ours:.2f} s of processor time, pandas {theirs:.2f} s")
    return Verdict("Writing prices as CSV", theirs / ours, _UNIT, at_least=5)


def _price_rows() -> pd.DataFrame:
    """Every price and standard error is distinct. The rest repeats by quote or by chain, as in a store."""
    random = np.random.default_rng(0)
    chain, model, kind, step = np.indices((CHAINS, len(SIX), 2, STRIKES)).reshape(4, -1)
    dates = np.busday_offset(np.datetime64("2010-01-04"), np.arange(CHAINS)).astype("datetime64[s]")[chain]
    days = random.integers(5, 90, CHAINS)[chain]
    spots = (2000 * np.exp(random.normal(0, 0.01, CHAINS).cumsum())).round(2)[chain]
    rates = random.uniform(0, 0.05, CHAINS)[chain]
    strikes = 5 * (spots // 5 + step - STRIKES // 2)
    market = random.lognormal(3, 1.5, (CHAINS, 2, STRIKES)).round(2)[chain, kind, step]
    volumes = random.geometric(0.01, (CHAINS, 2, STRIKES))[chain, kind, step] - 1.0
    return pd.DataFrame(
        {
            "date": dates,
            "expiry": dates + days.astype("timedelta64[D]"),
            "days": days,
            "model": pd.Categorical.from_codes(model, SIX),
            "kind": pd.Categorical.from_codes(kind, ["call", "put"]),
            "strike": strikes,
            "price": market * random.lognormal(0, 0.2, chain.size),
            "std_error": random.lognormal(-5, 2, chain.size),
            "market": market,
            "volume": volumes,
            "traded": np.sign(volumes),
            "moneyness": spots / strikes,
            "spot": spots,
            "forward": spots * np.exp(rates * days / 365),
            "rate": rates,
            "steps": days * 5 // 7,
            "forward_source": np.array(["parity", "carry"], object)[chain % 2],
        }
    )
