"""Start a local cluster, or connect to a running one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from garchdask.compiled.cache import source_digest
from garchdask.engine.study import Study
from garchdask.exceptions import InputError

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS, WORKER_SECONDS = 10, 60

log = logging.getLogger(__name__)


@contextmanager
def connected(study: Study, client: Client | None) -> Iterator[Client]:
    """The caller's client, which stays open, or one of our own, which is closed afterwards."""
    if client is not None:
        _check_workers(client)
        yield client
    elif study.scheduler:
        with _connect(study.scheduler) as remote:
            _await_workers(remote, study.scheduler)
            _check_workers(remote)
            yield remote
    else:
        with (
            local_cluster(study.workers or CPU_COUNT, study.processes) as cluster,
            Client(cluster, set_as_default=False) as local,
        ):
            yield local


def local_cluster(workers: int, processes: bool = False) -> LocalCluster:
    """Single-threaded workers on loopback.

    Threads are the default: the kernels release the GIL, they start at once, and a script needs no
    `__main__` guard. Dask serves HTTP even without a dashboard, so that is bound to loopback too.
    """
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        host=LOOPBACK,
        protocol="tcp",
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    )


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Can't reach a Dask scheduler at {address} ({error}). Start it, "
            "or check that the address is the one "
            "that it printed, such as tcp://127.0.0.1:8786."
        ) from None


def _await_workers(client: Client, address: str) -> None:
    if not client.nthreads():
        log.info("Waiting up to %d s for a worker.", WORKER_SECONDS)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from None


def _check_workers(client: Client) -> None:
    """Dask's own version check skips this package, and other kernels would give other numbers."""
    remedy = "Install the same garchdask and numba on the client, the scheduler and every worker."
    try:
        digests = client.run(source_digest)
    except ImportError as error:
        raise InputError(f"The cluster can't import garchdask ({error}). {remedy}") from None
    if others := [worker for worker, digest in digests.items() if digest != source_digest()]:
        raise InputError(f"The worker {others[0]} runs other code than this client. {remedy}")
