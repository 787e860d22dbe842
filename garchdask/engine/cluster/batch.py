"""Workers as jobs of a batch queue, through dask-jobqueue. The scheduler runs in this process."""

import ipaddress
import logging
import math
import queue
import shlex
import shutil
import socket
import threading
import time
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask.config
import psutil
from distributed import Security, SpecCluster, Status

from garchdask.engine.cluster.job_states import is_over
from garchdask.exceptions import InputError, RunStopped
from garchdask.settings.queues import QUEUES
from garchdask.wording import counted

# A job is over when it has had no worker for this long, which is time enough to restart one.
ENDED_SECONDS = 12
_SUBMIT_SECONDS = 300
# While no worker has joined, the queue is asked after this long, and then this often.
FIRST_LOOK_SECONDS, _LOOK_SECONDS = 5, 20
_ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1"
# Dask serves HTTP even without a dashboard, by default on every interface.
_LOOPBACK_HTTP = "127.0.0.1:0"

log = logging.getLogger(__name__)


@contextmanager
def batch_cluster(
    table: Mapping[str, Any], security: Security | None
) -> Iterator[tuple[SpecCluster, Callable[[], None]]]:
    """`table` is the workflow's [cluster]. Its jobs are cancelled afterwards.

    The function raises once every job has ended without a worker, so that nobody waits for one in vain.
    """
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("[cluster] needs dask-jobqueue. Install garchdask with its extra hpc.") from None
    options = dict(table)
    kind, jobs = options.pop("kind"), options.pop("jobs", 1)
    cluster_class = getattr(dask_jobqueue, f"{QUEUES[kind]}Cluster")
    submit = shlex.split(cluster_class.job_cls.submit_command)[0]
    if not shutil.which(submit):
        raise InputError(f'[cluster] kind = "{kind}" needs the command {submit}. Run this on a login node.')
    answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    try:
        job_class = _reporting(cluster_class.job_cls, answers)
        cluster = cluster_class(job_cls=job_class, **_with_defaults(kind, options, security))
    except InputError:
        raise
    except (ValueError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(f"[cluster] can't be used: {str(error).splitlines()[0]}") from None
    with cluster:
        cluster.scale(jobs=jobs)
        try:
            refusals = list(filter(None, (answers.get(timeout=_SUBMIT_SECONDS) for _ in range(jobs))))
        except queue.Empty:
            raise RunStopped(f"{submit} has not answered in {_SUBMIT_SECONDS} s.") from None
        if len(refusals) == jobs:
            raise InputError(f"{submit} refused the job of [cluster]: {refusals[0]}")
        others = f" {submit} refused {len(refusals)}: {refusals[0]}" if refusals else ""
        log.info("Submitted %s.%s", counted(jobs - len(refusals), f"{kind} job"), others)
        stop, last_seen = threading.Event(), dict[str, float]()
        keeper = threading.Thread(
            target=_replace_ended, args=(cluster, jobs, answers, stop, last_seen), daemon=True
        )
        keeper.start()
        try:
            yield cluster, _EarlyEnds(cluster, kind, last_seen).check
        finally:
            stop.set()
            keeper.join()


def _reporting(job_class: Any, answers: queue.SimpleQueue[str | None]) -> Any:
    """Jobs that answer with None or with the queue's refusal, which Dask would only log."""

    class Job(job_class):
        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                self.status = Status.running
                lines = str(error).rpartition("stderr:")[2].strip().splitlines()
                answers.put("; ".join(lines[-3:]) or "it gave no reason")
            else:
                answers.put(None)

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


def _replace_ended(
    cluster: Any,
    jobs: int,
    answers: queue.SimpleQueue[str | None],
    stop: threading.Event,
    last_seen: dict[str, float],
) -> None:
    """Dask's own adaptive scaling overlooks the end of a job that has several workers."""
    while not stop.wait(1):
        workers = [str(worker["name"]) for worker in list(cluster.scheduler_info["workers"].values())]
        for job in list(cluster.worker_spec):
            if any(job in (name, name.rpartition("-")[0]) for name in workers):
                last_seen[job] = time.monotonic()
            elif time.monotonic() - last_seen.get(job, math.inf) > ENDED_SECONDS:
                del last_seen[job]
                log.info("A job has ended. Submitting another.")
                cluster.sync(cluster.scale_down, [job])
                cluster.scale(jobs=jobs)
        if not answers.empty() and (refusal := answers.get()):
            log.info("The queue refused it: %s", refusal)


class _EarlyEnds:
    """Finds the jobs that have ended before a worker of theirs joined. Another would end alike."""

    def __init__(self, cluster: Any, kind: str, joined: Container[str]) -> None:
        self._cluster, self._kind, self._joined = cluster, kind, joined
        self._ended: set[str] = set()
        self._next_look = time.monotonic() + FIRST_LOOK_SECONDS

    def check(self) -> None:
        if time.monotonic() < self._next_look:
            return
        jobs = {name: job.job_id for name, job in list(self._cluster.workers.items()) if job.job_id}
        # One job that may still come is reason enough to wait, so the queue is asked no further.
        for name, job in jobs.items():
            if name in self._joined or not (job in self._ended or is_over(self._kind, job)):
                break
            self._ended.add(job)
        else:
            if jobs:
                raise RunStopped(
                    f"Every job of [cluster] has ended before its worker joined, the first with the id "
                    f"{next(iter(jobs.values()))}. Its log tells why; log_directory says where logs go."
                )
        self._next_look = time.monotonic() + _LOOK_SECONDS


def _with_defaults(kind: str, options: dict[str, Any], security: Security | None) -> dict[str, Any]:
    section = options.get("config_name", kind)

    def given(key: str, default: Any) -> Any:
        value = options.get(key, dask.config.get(f"jobqueue.{section}.{key}", None))
        return default if value is None else value

    if not given("interface", None):
        raise InputError(
            "[cluster] needs an interface, because Dask would listen on every network. Name one on which "
            f"the nodes reach each other. The private ones of this machine are: {_private_interfaces()}."
        )
    if not (given("cores", None) and given("memory", None)):
        raise InputError('[cluster] needs the cores and memory of each job, such as 8 and "16GB".')
    http = {"dashboard": False, "dashboard_address": _LOOPBACK_HTTP}
    return {
        **({"security": security} if security else {}),
        **options,
        "processes": given("processes", given("cores", None)),
        "scheduler_options": {**http, **given("scheduler_options", {})},
        "job_script_prologue": [_ONE_THREAD, *given("job_script_prologue", [])],
        "worker_extra_args": [
            *("--no-dashboard", "--dashboard-address", _LOOPBACK_HTTP),
            *given("worker_extra_args", []),
        ],
    }


def _private_interfaces() -> str:
    return ", ".join(
        f"{name} ({entry.address})"
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and ipaddress.ip_address(entry.address).is_private
    )
