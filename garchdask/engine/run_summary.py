"""Say what a run did, and what went wrong inside it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from garchdask.engine.plan import Plan
from garchdask.engine.quote_counts import left_out_sentence
from garchdask.engine.resume.sites import Site
from garchdask.engine.resume.workload import Workload
from garchdask.estimation.fitting import BOUNDARY, CONVERGED, FAILED
from garchdask.pricing.local.calibration import STOPPED
from garchdask.pricing.monte_carlo import DOUBTFUL_FORWARD
from garchdask.store.blocks import Cube
from garchdask.store.locations import Location
from garchdask.store.reading import Store
from garchdask.wording import counted

log = logging.getLogger(__name__)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings for the store. They are still logged."""
    notes: list[str] = []
    logger, thread = logging.getLogger("garchdask"), threading.get_ident()
    # Any handler would switch off the fallback that prints warnings where logging isn't set up.
    fallback = None if logger.hasHandlers() else logging.lastResort

    class Recorder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                notes.append(record.getMessage())
                if fallback:
                    fallback.handle(record)

    logger.addHandler(recorder := Recorder(logging.WARNING))
    try:
        yield notes
    finally:
        logger.removeHandler(recorder)


def report_workload(workload: Workload, site: Site, store: Location) -> None:
    plan = workload.plan
    if not workload.pieces:
        if site.place == store and site.begun and site.begun.complete:
            log.info("%s already holds all of this study. --overwrite computes it again.", store)
    elif site.begun or site.sources:
        fits, total = (
            sum(len(models) for _, models in workload.fits),
            len(plan.dates) * len(plan.study.fitted),
        )
        left = [f"{fits:,} of {counted(total, 'fit')}"]
        if plan.chains:
            models = {model for _, own in workload.prices for model in own}
            under = f" under {counted(len(models), 'model')}" if models else ""
            left.append(f"{len(workload.prices):,} of {counted(len(plan.chains), 'chain')}{under}")
        verb = "Resuming" if site.begun else "Extending"
        log.info("%s %s. Left to compute: %s.", verb, store, " and ".join(left))


def report_fits(store: Store) -> None:
    fits = Cube(store, "fits").loaded()
    status = fits["status"].to_numpy()
    counts = [f"{(status == name).sum():,}" for name in (CONVERGED, BOUNDARY, FAILED)]
    log.info("Fits: %s converged, %s on a boundary, %s failed.", *counts)
    if (status == FAILED).any():
        first = fits.isel(dict(zip(("date", "model"), np.argwhere(status == FAILED)[0], strict=True)))
        log.warning(
            "Failed fits, which leave their model without prices that day: %s. The first is %s on %s: %s.",
            counts[2],
            first["model"].item(),
            first["date"].to_numpy().astype("datetime64[D]"),
            first["message"].item(),
        )


def report_prices(plan: Plan, store: Store) -> None:
    cube = Cube(store, "prices").loaded("exploded", "absorbed", "forward_error")
    quotes = sum(int(chain.wanted.sum()) for chain in plan.chains)
    log.info(
        "Priced %s in %s under %s; %s skipped.",
        counted(quotes, "quote" if plan.study.options else "option"),
        counted(len(plan.chains), "chain"),
        counted(len(plan.study.models), "model"),
        counted(len(plan.skipped), "chain"),
    )
    if plan.quote_counts:
        log.info("%s", left_out_sentence(plan.quote_counts))
    if plan.study.calibrated:
        statuses = Cube(store, "prices").loaded("calibration_status")["calibration_status"].astype(object)
        _count_by_model(statuses == FAILED, "Failed calibrations, which leave their model without prices")
        _count_by_model(statuses == STOPPED, "Calibrations that were stopped while still improving")
    _count_by_model(cube["exploded"], "Paths stopped because their variance exploded")
    _count_by_model(cube["absorbed"], "Paths on which the index reached zero")
    _count_by_model(
        abs(cube["forward_error"]) > DOUBTFUL_FORWARD,
        "Chains with unreliable prices, whose simulated mean misses the forward by over "
        f"{DOUBTFUL_FORWARD:.0%}",
    )


def _count_by_model(values: xr.DataArray, what: str) -> None:
    totals = values.sum(["expiry", "days"]).to_series()
    found = [f"{model} {count:,}" for model, count in totals.nlargest(len(totals)).items() if count]
    if found:
        rest = f", and fewer under {counted(len(found) - 10, 'other model')}" if len(found) > 10 else ""
        log.warning("%s: %s%s.", what, ", ".join(found[:10]), rest)
