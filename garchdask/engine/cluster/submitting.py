"""Feed a cluster with waves of tasks, and hand on their results."""

import logging
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from distributed import Future

from garchdask.engine.cluster.census import census_of
from garchdask.engine.cluster.connection import Connection, out_of_memory
from garchdask.engine.cluster.timeouts import SchedulerLost, ask
from garchdask.engine.cluster.versions import cannot_load
from garchdask.engine.cluster.waves import WAVE_TASKS, Item, Key, Wave, packs
from garchdask.engine.progress import progress_bar
from garchdask.exceptions import RunStopped

# Enough to keep a worker busy while the client prepares the next wave.
_TASKS_PER_THREAD = 32
_LOOK_SECONDS = 2.0
# So many restarts for memory without a result in between are no accident.
_RESTARTS = 3

log = logging.getLogger(__name__)


class Submission:
    """Only a few waves are on the cluster at a time, so the graph doesn't grow with the study.

    `advance` is told the rough seconds of each finished task.
    """

    def __init__(
        self, connection: Connection, waves: Iterator[Wave], advance: Callable[[float], None]
    ) -> None:
        self._connection, self._client = connection, connection.client
        self._waves, self._advance = enumerate(waves), advance
        self._open: dict[Key, tuple[Future, float, Any]] = {}
        self._shared: dict[Key, Future] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._census = self._census_at_result = census_of(self._client)
        self._looked_at = self._staffed_at = self._result_at = time.monotonic()

    def __enter__(self) -> "Submission":
        return self

    def __exit__(self, *_: object) -> None:
        """Dask drops a task once no future holds it."""
        for future in (*(entry[0] for entry in self._open.values()), *self._shared.values()):
            future.release()

    def __iter__(self) -> Iterator[tuple[Any, Any] | None]:
        """Each writer's label and result as it is finished, and None every so often in between."""
        while self._top_up():
            try:
                yield self._settle(self._ended.get(timeout=0.25))
            except queue.Empty:
                yield None
            if time.monotonic() - self._looked_at > _LOOK_SECONDS:
                self._look()

    def _top_up(self) -> bool:
        """Whether any task is open afterwards."""
        hungry = len(self._open) < max(WAVE_TASKS // 2, _TASKS_PER_THREAD * self._census.threads)
        if hungry and (following := next(self._waves, None)):
            self._submit(*following)
        return bool(self._open)

    def _submit(self, number: int, wave: Wave) -> None:
        if self._client.status != "running":
            raise SchedulerLost
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # one block of kept prices can be
            futures = self._client.get(wave.tasks, list(wave.tasks), sync=False, priority=-number)
        for key, future in zip(wave.tasks, futures, strict=True):
            self._open[key] = future, wave.seconds[key], wave.writers.get(key)
            future.add_done_callback(self._on_end)
        known = {**self._shared, **dict(zip(wave.tasks, futures, strict=True))}
        self._shared = {key: known[key] for key in wave.shared}

    def _on_end(self, future: Future) -> None:
        self._ended.put(future.key)

    def _settle(self, key: Key) -> tuple[Any, Any] | None:
        future, seconds, piece = self._open[key]
        if future.cancelled():
            if _lost_with_the_link(future):
                raise SchedulerLost
            census_of(self._client)
            raise RunStopped("The cluster cancelled the run's tasks: it was restarted, or told to.")
        receipt = None
        if piece is not None or future.status == "error":
            try:
                receipt = ask(self._client, lambda: self._client.gather(future), _LOOK_SECONDS * 5)
            except ImportError as error:
                raise cannot_load(error) from error
            except Exception:
                if future.status == "error":
                    raise
                future.add_done_callback(self._on_end)  # its worker has died, or the scheduler
                return None
        del self._open[key]
        self._advance(seconds)
        self._result_at, self._census_at_result = time.monotonic(), self._census
        return None if piece is None or receipt is None else (piece, receipt)

    def _look(self) -> None:
        before, now, patience = self._census, census_of(self._client), self._connection.patience
        self._census, self._looked_at = now, time.monotonic()
        if now.threads or before.threads:
            self._staffed_at = self._looked_at
        if now.paused and not (now.threads or (before.paused and not before.threads)):
            log.info(
                "Dask has paused every worker, for lack of memory. Waiting up to %g s for one.", patience
            )
        elif before.threads and not now.threads:
            log.info("No worker is left. Waiting up to %g s for one.", patience)
        restarts = now.restarts_since(self._census_at_result)
        if restarts >= _RESTARTS and self._looked_at - self._result_at > patience:
            raise out_of_memory(now)
        if not (now.threads or now.paused):
            self._connection.check()
        if self._looked_at - self._staffed_at > patience:
            if now.paused:
                raise RunStopped(
                    f"Every worker has been paused for {patience:g} s, for lack of memory. {now.remedy}"
                )
            raise (
                out_of_memory(now)
                if restarts
                else RunStopped(f"The cluster has had no workers for {patience:g} s.")
            )


def _lost_with_the_link(future: Future) -> bool:
    """A client cancels its futures when it loses the scheduler, even if it finds it again at once."""
    try:
        future.result(timeout=_LOOK_SECONDS)
    except (CancelledError, OSError) as error:
        return getattr(error, "reason", None) == "scheduler-connection-lost"
    return False


def mapped(
    connection: Connection, work: Callable[[Item], Any], items: Sequence[Item], seconds: Sequence[float]
) -> list[Any]:
    """The result for each of some independent items, in their order. `seconds` are their rough costs."""
    tasks, results = list(packs(items, seconds)), dict[int, list[Any]]()

    def waves() -> Iterator[Wave]:
        name, left = f"map-{uuid.uuid4().hex}", [n for n in range(len(tasks)) if n not in results]
        for start in range(0, len(left), WAVE_TASKS):
            wave = Wave()
            for number in left[start : start + WAVE_TASKS]:
                pack, cost = tasks[number]
                wave.add((name, number), cost, partial(_each, work, pack))
                wave.writers[name, number] = number
            yield wave

    def attempt() -> None:
        with Submission(connection, waves(), advance) as sent:
            results.update(filter(None, sent))

    with progress_bar("Computing", sum(seconds)) as advance:
        connection.persist(attempt, lambda: len(tasks) - len(results))
    return [result for number in sorted(results) for result in results[number]]


def _each(work: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
    return list(map(work, items))
