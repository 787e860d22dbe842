"""Two workers against one, as whole processes that may use two cores; and what a task and a write cost."""

import tempfile
import time
from pathlib import Path

from distributed import Client

from benchmarks import CORES
from benchmarks.measuring import (
    GARCHDASK,
    Usage,
    Verdict,
    real_data,
    run_process,
    spx_files,
    spx_study,
)
from garchdask.engine.cluster.connecting import local_cluster
from garchdask.engine.cluster.connection import Connection
from garchdask.engine.cluster.submitting import mapped
from garchdask.store.blocks import Cube
from garchdask.store.locations import location_of
from garchdask.store.reading import open_store
from garchdask.store.writing import write_block

_EMPTY_TASKS = 2000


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
        ]
        _costs(Path(folder, "daily", "1-0"))
    return verdicts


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


def _costs(store: Path) -> None:
    """A task's cost covers the client, the scheduler and the worker, which share one core here."""
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        start = time.process_time()
        mapped(Connection(client, patience=60), abs, range(_EMPTY_TASKS), [1.0] * _EMPTY_TASKS)
        task = (time.process_time() - start) / _EMPTY_TASKS
    cube = Cube(open_store(location_of(store)), "prices")
    regions = list(cube.regions())
    blocks = [cube.read(region) for region in regions[:: max(1, len(regions) // 20)]]
    start = time.perf_counter()
    for block in blocks:
        write_block(cube.store.place, block)
    write = (time.perf_counter() - start) / len(blocks)
    print(
        f"A task costs {1e3 * task:.1f} ms, and each of {len(regions)} writes of prices {1e3 * write:.0f} ms"
    )
