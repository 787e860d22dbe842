"""Feed a cluster with waves of tasks, and hand on their results."""

import logging
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from garchdask.engine.cluster.timeouts import ask, lost_scheduler, threads
from garchdask.engine.cluster.versions import cannot_load
from garchdask.engine.cluster.waves import WAVE_TASKS, Item, Key, Wave, packs
from garchdask.engine.progress import progress_bar
from garchdask.exceptions import RunStopped

# Enough to keep a worker busy while the client prepares the next wave.
_TASKS_PER_THREAD = 32
_LOOK_SECONDS = 2.0

log = logging.getLogger(__name__)


class Submission:
    """Only a few waves are on the cluster at a time, so the graph doesn't grow with the study.

    `advance` is told the rough seconds of each finished task. `patience` is how long to go without workers.
    """

    def __init__(
        self, client: Client, waves: Iterator[Wave], advance: Callable[[float], None], patience: float
    ) -> None:
        self._client, self._waves, self._advance, self._patience = client, enumerate(waves), advance, patience
        self._open: dict[Key, tuple[Future, float, Any]] = {}
        self._shared: dict[Key, Future] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = threads(client)
        self._looked_at = self._staffed_at = time.monotonic()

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
        hungry = len(self._open) < max(WAVE_TASKS // 2, _TASKS_PER_THREAD * self._threads)
        if hungry and (following := next(self._waves, None)):
            self._submit(*following)
        return bool(self._open)

    def _submit(self, number: int, wave: Wave) -> None:
        if self._client.status != "running":
            raise lost_scheduler()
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
            threads(self._client)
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
        return None if piece is None or receipt is None else (piece, receipt)

    def _look(self) -> None:
        before, self._threads = self._threads, threads(self._client)
        self._looked_at = time.monotonic()
        if self._threads or before:
            self._staffed_at = self._looked_at
        if before and not self._threads:
            log.info("No worker is left. Waiting up to %g s for one.", self._patience)
        if self._looked_at - self._staffed_at > self._patience:
            raise RunStopped(f"The cluster has had no workers for {self._patience:g} s.")


def dying(error: KilledWorker) -> RunStopped:
    return RunStopped(
        f"Workers keep dying, most recently {error.last_worker.address}. "
        "Their logs tell why; they may need more memory or time."
    )


def mapped(
    client: Client,
    work: Callable[[Item], Any],
    items: Sequence[Item],
    seconds: Sequence[float],
    patience: float,
) -> list[Any]:
    """The result for each of some independent items, in their order. `seconds` are their rough costs."""
    name = f"map-{uuid.uuid4().hex}"

    def waves() -> Iterator[Wave]:
        tasks = list(packs(items, seconds))
        for start in range(0, len(tasks), WAVE_TASKS):
            wave = Wave()
            for number, (pack, cost) in enumerate(tasks[start : start + WAVE_TASKS], start):
                wave.add((name, number), cost, partial(_each, work, pack))
                wave.writers[name, number] = number
            yield wave

    try:
        with (
            progress_bar("Computing", sum(seconds)) as advance,
            Submission(client, waves(), advance, patience) as sent,
        ):
            results = dict(filter(None, sent))
    except KilledWorker as error:
        raise dying(error) from None
    return [result for number in sorted(results) for result in results[number]]


def _each(work: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
    return list(map(work, items))
