"""Starting up: the help text, and whole commands from an empty cache and from a full one."""

import tempfile
from pathlib import Path

from benchmarks.measuring import GARCHDASK, Verdict, real_data, run_process, spx_study


def measure() -> list[Verdict]:
    helping = min(run_process([*GARCHDASK, "--help"]).seconds for _ in range(5))
    verdicts = [
        Verdict("garchdask --help", helping, "s", at_most=0.5),
        Verdict("The demo's first run less its second", _twice("The demo", ["demo"])[0], "s", at_most=30),
    ]
    if data := real_data("of peak memory"):
        _, peak = _twice("The 72-chain study", spx_study(data))
        verdicts.append(Verdict("Peak memory of the 72-chain study", peak, "MB", at_most=1000))
    return verdicts


def _twice(name: str, words: list[str]) -> tuple[float, float]:
    """The seconds of compiling, and the peak memory. The workers are threads, so one process holds it all."""
    with tempfile.TemporaryDirectory() as folder:
        (cold, cold_peak, _), (warm, warm_peak, _) = (
            run_process(
                [*GARCHDASK, *words, "--workers", "2", "--out", str(Path(folder, out))],
                NUMBA_CACHE_DIR=str(Path(folder, "cache")),
            )
            for out in ("cold", "warm")
        )
    print(f"{name}: cold {cold:.1f} s and {cold_peak:.0f} MB, warm {warm:.1f} s and {warm_peak:.0f} MB")
    return cold - warm, max(cold_peak, warm_peak)
