"""What the Greeks add to a run: a year of the daily S&P 500 study under the default models, with its cube."""

import tempfile
from pathlib import Path

from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process, spx_study

CASES, ROUNDS = ("", "delta,gamma", "all"), 3


def measure() -> list[Verdict]:
    if not (data := real_data("greeks")):
        return []
    study = [*GARCHDASK, *spx_study(data), "--days", "all", "--since", "2011-01-01", "--workers", "1"]

    def seconds(greeks: str, until: str = "2011-12-31") -> float:
        with tempfile.TemporaryDirectory() as folder:
            words = (
                "--until",
                until,
                "--out",
                str(Path(folder, "store")),
                *("--greeks", greeks) * bool(greeks),
            )
            return run_process([*study, *words]).processor_seconds

    seconds("all", "2011-01-10")  # to compile
    plain, two, four = map(min, zip(*(map(seconds, CASES) for _ in range(ROUNDS)), strict=True))
    print(f"The year takes {plain:.1f} s, {two:.1f} s with delta and gamma, and {four:.1f} s with all four.")
    return [
        Verdict("A run with delta and gamma", two / plain, "times one without Greeks", at_most=1.15),
        Verdict("A run with all four Greeks", four / plain, "times one without", at_most=3),
    ]
