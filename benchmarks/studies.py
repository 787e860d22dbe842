"""The S&P 500 study as a whole process on one core, against the plain script of arch and NumPy."""

import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd

import garchdask as gd
from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process, spx_files, spx_study

PATHS = 32_768
# The script prices the daily study on this many evenly spread runs of consecutive dates.
RUNS, RUN_LENGTH = 8, 4


def measure() -> list[Verdict]:
    if not (data := real_data("studies")):
        return []
    with tempfile.TemporaryDirectory() as folder:
        _ours(data, Path(folder, "warm.zarr"))
        return [
            _race("The 72-chain study", data, Path(folder, "monthly"), 4),
            _race("The daily study", data, Path(folder, "daily"), 20, "--days", "all"),
        ]


def _ours(data: str, out: Path, *words: str) -> float:
    return run_process([*GARCHDASK, *spx_study(data), "--workers", "1", "--out", str(out), *words]).seconds


def _race(name: str, data: str, folder: Path, target: float, *words: str) -> Verdict:
    """The script's pricing time is scaled to the paths that it would need for our standard errors."""
    seconds = _ours(data, folder / "study.zarr", *words)
    ours = pd.concat(gd.open_results(folder / "study.zarr").price_rows())
    dates = np.unique(ours["date"].dt.strftime("%Y-%m-%d"))
    starts = np.linspace(0, dates.size - RUN_LENGTH, RUNS, dtype=int) if words else np.empty(0, int)
    sample = dates[(starts[:, None] + np.arange(RUN_LENGTH)).ravel()]
    script = [sys.executable, "-m", "benchmarks.plain", *spx_files(data), str(folder / "plain"), str(PATHS)]
    whole = run_process([*script, *sample]).seconds
    theirs = pd.read_pickle(folder / "plain").rename(columns={"type": "kind", "strike_price": "strike"})

    fitting, pricing = theirs.attrs["fitting"], theirs.attrs["pricing"]
    rest = whole - fitting - pricing
    fitting *= dates.size / theirs["date"].nunique()
    pricing *= _steps(ours) / _steps(theirs)
    more_paths, gap = _accuracy(ours, theirs)
    same_paths, same_errors = rest + fitting + pricing, rest + fitting + more_paths * pricing
    print(
        f"{name}: {seconds:.1f} s. The script, timed on {theirs['date'].nunique()} of {dates.size} dates: "
        f"{same_paths:.0f} s at equal paths ({same_paths / seconds:.1f} times), {fitting:.0f} s in fits; "
        f"{same_errors:.0f} s with {more_paths:.1f} times the paths. Prices differ by a median of {gap:.2%}."
    )
    return Verdict(name, same_errors / seconds, "times as fast as the script", at_least=target)


def _steps(rows: pd.DataFrame) -> float:
    return float(rows.drop_duplicates(["date", "expiry"])["steps"].sum())


def _accuracy(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[float, float]:
    """The geometric mean of the script's variance over ours, and the median gap between the prices."""
    both = ours.astype({"model": str, "kind": str}).merge(
        theirs, on=["date", "expiry", "model", "kind", "strike"], suffixes=("", "_plain")
    )
    both = both[(both["std_error"] > 1e-9) & (both["std_error_plain"] > 1e-9)]
    gap = (both["price_plain"] / both["price"] - 1).abs().median()
    return geometric_mean(both["std_error_plain"] / both["std_error"]) ** 2, float(gap)
