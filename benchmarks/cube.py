"""The share of the daily S&P 500 study's processor time that goes into the cube `prices`."""

import tempfile
from pathlib import Path

from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process, spx_study


def measure() -> list[Verdict]:
    """Writing the cube afterwards is timed, because the gap between two whole studies would be mostly noise.

    Starting up and opening the store are taken off, by timing that command again with nothing to write.
    """
    if not (data := real_data("cube")):
        return []

    def seconds(*words: str) -> float:
        return run_process([*GARCHDASK, *words, "--workers", "1"]).processor_seconds

    with tempfile.TemporaryDirectory() as folder:
        study, store = [*spx_study(data), "--days", "all"], str(Path(folder, "daily.zarr"))
        seconds(*study, "--max-days", "7", "--out", str(Path(folder, "warm.zarr")))
        bare = seconds(*study, "--no-cube", "--out", store)
        writing, checking = seconds("cube", store), seconds("cube", store)
    cube = writing - checking
    print(
        f"The daily study without its cube: {bare:.1f} s of processor time. "
        f"garchdask cube: {writing:.1f} s, and {checking:.1f} s with nothing to write"
    )
    return [Verdict("The cube's share of the daily study", 100 * cube / (bare + cube), "percent", at_most=15)]
