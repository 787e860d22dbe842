"""Compute a workload on a cluster, recording each block in the ledger as soon as it is written."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from garchdask.engine.cluster.connection import Connection
from garchdask.engine.cluster.submitting import Submission
from garchdask.engine.graph import Graph
from garchdask.engine.progress import progress_bar
from garchdask.engine.resume.workload import Piece, Workload
from garchdask.engine.tasks import Destination, Receipt
from garchdask.estimation.fitting import compile_estimation
from garchdask.pricing.monte_carlo import compile_simulation
from garchdask.store.ledger import Ledger
from garchdask.store.writing import write_block

_REPORT_SECONDS = 60

log = logging.getLogger(__name__)


def compile_models(workload: Workload) -> None:
    """Fill the cache before local workers start, so that the wait is shown and they don't queue for it."""
    models = [model for model in workload.models if not model.calibrated and model.variance.effort]
    with progress_bar("Compiling (slow only once)", len(models)) as advance:
        for model in models:
            compile_estimation(model)
            if workload.plan.chains and model.simulated:
                compile_simulation(model, workload.plan.study.sampler)
            advance(1)


def compute(
    workload: Workload,
    connection: Connection,
    destination: Destination,
    ledger: Ledger,
    credit: Callable[[str], None],
) -> None:
    """`credit` is told the processor of each block's writer, before the block counts."""
    try:
        with progress_bar("Fitting and pricing", workload.seconds) as advance:
            _Computation(workload, destination, ledger, credit).run(connection, advance)
    except BaseException:
        with suppress(OSError):
            ledger.save()
        raise
    ledger.save()


class _Computation:
    def __init__(
        self, workload: Workload, destination: Destination, ledger: Ledger, credit: Callable[[str], None]
    ) -> None:
        self._workload, self._destination, self._ledger, self._credit = workload, destination, ledger, credit
        self._left = dict.fromkeys(workload.pieces)
        self._relaying, self._reported_at = False, time.monotonic()

    def run(self, connection: Connection, advance: Callable[[float], None]) -> None:
        connection.persist(lambda: self._attempt(connection, advance), lambda: len(self._left))

    def _attempt(self, connection: Connection, advance: Callable[[float], None]) -> None:
        waves = Graph(self._workload, list(self._left), self._destination).waves()
        with Submission(connection, waves, advance) as submission:
            for finished in submission:
                if finished:
                    self._record(*finished)
                self._ledger.save_now_and_then()
                if time.monotonic() - self._reported_at > _REPORT_SECONDS:
                    self._reported_at = time.monotonic()
                    log.info("Saved so far: %s.", self._ledger)

    def _record(self, piece: Piece, receipt: Receipt) -> None:
        if receipt.unwritten:
            self._destination.claim.confirm()
            write_block(self._destination.store, receipt.unwritten)
            if not self._relaying:
                self._relaying = True
                log.info("A worker can't write to the store, so its results are written through this client.")
        if self._workload.models:
            self._credit(receipt.processor)
        self._ledger.mark(piece.group, piece.region, receipt.filled)
        del self._left[piece]
