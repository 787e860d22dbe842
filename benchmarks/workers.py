"""Two workers against one, as whole processes that may use two cores."""

import tempfile
from pathlib import Path

from benchmarks import CORES
from benchmarks.measuring import (
    FIFTY,
    GARCHDASK,
    Usage,
    Verdict,
    real_data,
    run_process,
    spx_files,
    spx_study,
)


def measure() -> list[Verdict]:
    if len(CORES) < 2:
        print("The benchmark of workers is left out, because there is one core.")
    if len(CORES) < 2 or not (data := real_data("workers")):
        return []
    chain = ["price", "--index", spx_files(data)[0], "--until", "2013-01-02", "--paths"]
    with tempfile.TemporaryDirectory() as folder:
        start = min(run_process([*GARCHDASK, *chain, "4096"], cores=2).seconds for _ in range(3))
        print(f"One chain of 4,096 paths, which is nearly all start-up: {start:.1f} s")
        verdicts = [
            _gain("One chain of 50 million paths", [*chain, "50000000"], Path(folder, "chain"), rounds=3),
            _gain("The daily study", [*spx_study(data), "--days", "all"], Path(folder, "daily"), rounds=2),
            _fifty([*spx_study(data), "--models", FIFTY, "--workers", "2"], folder),
        ]
    return verdicts


def _fifty(words: list[str], folder: str) -> Verdict:
    """A short run compiles the kernels first."""
    run_process([*GARCHDASK, *words, "--until", "2008-12-31", "--out", f"{folder}/warm"], cores=2)
    usage = run_process([*GARCHDASK, *words, "--days", "all", "--out", f"{folder}/fifty"], cores=2)
    print(f"The whole panel under the fifty takes {usage.processor_seconds:.0f} s of processor time.")
    return Verdict("The whole panel under the fifty, on two cores", usage.seconds, "s", at_most=300)


def _gain(name: str, words: list[str], folder: Path, rounds: int) -> Verdict:
    def run(workers: int, turn: int) -> Usage:
        flags = ["--workers", str(workers), "--out", str(folder / f"{workers}-{turn}")]
        return run_process([*GARCHDASK, *words, *flags], cores=2)

    one, two = map(min, zip(*[(run(1, turn), run(2, turn)) for turn in range(rounds)], strict=True))
    print(
        f"{name}: one worker {one.seconds:.1f} s, two {two.seconds:.1f} s; "
        f"of processor time, {one.processor_seconds:.1f} and {two.processor_seconds:.1f} s"
    )
    gain = one.seconds / two.seconds
    return Verdict(f"{name} on two workers", gain, "times as fast as on one", at_least=1.7)
