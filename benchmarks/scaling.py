"""Every day of the real S&P 500 panel, against a tenth of it; appending its last day; and its tables."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process, spx_files, spx_study


def measure() -> list[Verdict]:
    if not (data := real_data("scaling")):
        return []

    def run(label: str, out: Path, *words: str) -> tuple[float, float, float]:
        command = [*GARCHDASK, *spx_study(data), "--days", "all", "--out", str(out)]
        seconds, peak, _ = run_process([*command, *words])
        size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
        print(f"{label}: {_dates(out).size:,} chains, {seconds:.1f} s, {peak:.0f} MB, store {size:.1f} MB")
        return seconds, peak, size

    with tempfile.TemporaryDirectory() as name:
        whole, growing = Path(name, "whole.zarr"), Path(name, "growing.zarr")
        run("Warming the cache", Path(name, "warm.zarr"), "--max-days", "7")
        seconds, peak, size = run("Every day", whole)
        dates = _dates(whole)
        reading = {
            verb: run_process([*GARCHDASK, verb, str(whole), *words]).seconds
            for verb, *words in (
                ["errors"],
                ["compare"],
                ["gaps"],
                ["report", "--out", f"{name}/report.html"],
            )
        }
        tenth_seconds, _, tenth_size = run("A tenth", growing, "--until", str(dates[dates.size // 10]))
        run("Extended to all but the last day", growing, "--until", str(np.unique(dates)[-2]))
        appending = ["append", str(growing), "--index", spx_files(data)[0], "--until", str(dates[-1])]
        print(f"The last day appended, with the cube: {run_process([*GARCHDASK, *appending]).seconds:.1f} s")
        if not np.array_equal(_dates(growing), dates):
            raise SystemExit("The appended store has other chains than the one made at once.")
    return [
        Verdict("Peak memory of the daily S&P 500 study", peak, "MB", at_most=2000),
        Verdict("Ten times the chains", seconds / tenth_seconds, "times the time", at_most=12),
        Verdict("Ten times the chains", size / tenth_size, "times the store's size", at_most=12),
        *(
            Verdict(f"garchdask {verb} on its store", taken, "s", at_most=60)
            for verb, taken in reading.items()
        ),
    ]


def _dates(store: Path) -> np.ndarray:
    """Of each chain, in order."""
    expiries = xr.open_zarr(store, group="quotes")["expiry"]
    return np.repeat(expiries["date"].to_numpy().astype("datetime64[D]"), expiries.count("term").to_numpy())
