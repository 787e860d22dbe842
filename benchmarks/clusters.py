"""A scheduler and workers in processes of their own, on loopback, with Dask's default settings."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import Client

from benchmarks import CORES, LOOPBACK, pin

_PRIVATE = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
_SCHEDULER = ("-m", "distributed.cli.dask_scheduler", *_PRIVATE, "--port", "0")
WORKER = (
    "-m",
    "distributed.cli.dask_worker",
    *_PRIVATE,
    "--no-nanny",
    "--nthreads",
    "1",
    "--memory-limit",
    "0",
)
_START_SECONDS = 300


class Cluster(NamedTuple):
    address: str
    scheduler: psutil.Process
    workers: list[psutil.Process]

    def processor_seconds(self) -> tuple[float, float]:
        """Of the scheduler and of all the workers, so far."""
        scheduler, *workers = (sum(it.cpu_times()[:2]) for it in (self.scheduler, *self.workers))
        return scheduler, sum(workers)


@contextmanager
def cluster_of(commands: Sequence[Sequence[str]] = (WORKER, WORKER), workers: int = 2) -> Iterator[Cluster]:
    """Each command is Python's arguments for a process of workers. They start so many `workers` in all."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = str(Path(folder, "scheduler.json"))
        scheduler, *others = (
            stack.enter_context(_running([*words, "--scheduler-file", file], Path(folder, f"{number}.log")))
            for number, words in enumerate([_SCHEDULER, *commands])
        )
        with Client(scheduler_file=file, timeout=_START_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(workers, _START_SECONDS)
            address = client.scheduler.address
        yield Cluster(address, scheduler, others)


@contextmanager
def _running(words: Sequence[str], log: Path) -> Iterator[psutil.Process]:
    pin(len(CORES))  # a child inherits this
    with log.open("w") as out, subprocess.Popen([sys.executable, *words], stdout=out, stderr=out) as process:
        pin(1)
        try:
            yield psutil.Process(process.pid)
        finally:
            if process.poll() is not None:
                print(log.read_text()[-2000:], file=sys.stderr)
            process.kill()
