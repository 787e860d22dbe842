"""The stages that fit models to a window of returns, and that store a block of dates' fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from garchdask.estimation.anchors import anchored_window
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import BOUNDARY, CONVERGED, FAILED, UNMIXED
from garchdask.market.regressors import Span
from garchdask.models.model import Model
from garchdask.stages.stage import Output, Stage
from garchdask.store.fits import Fits, fit_values, fits_in, lacks_state
from garchdask.store.layout import Layout
from garchdask.store.ledger import InMemory, Reader, Stored
from garchdask.store.schema import Arrays, Region


class KeptFits(NamedTuple):
    """One date's, in a stored block of `fits` with those `labels`. They hold for the named `models`."""

    block: Stored | InMemory
    row: int
    labels: Arrays
    models: Sequence[str]


@dataclass(frozen=True)
class DayWindow:
    """`position` is the date's in `fits`. The window has the `size` days of the `span` before `stop`.

    Its last `days_in` are in the month of the date.
    """

    position: int
    span: Span
    stop: int
    size: int
    days_in: int
    truncation: int
    models: Sequence[Model]
    kept: Sequence[KeptFits] = ()


class DayFits(NamedTuple):
    position: int
    fits: Fits


def fit(day: DayWindow, read: Reader) -> DayFits:
    """With their whole state, so that they can be priced."""
    returns, rates, regressors = day.span.window(day.stop, day.size)
    window, fits = anchored_window(returns, rates, day.truncation, day.days_in, regressors), Fits()
    for kept in day.kept:
        models = [model for model in day.models if model.name in kept.models]
        fits |= fits_in(kept.block.values(read), kept.row, kept.labels, models, float(returns[-1]))
    for model in day.models:
        if model.name not in fits or lacks_state(fits[model.name][0]):
            estimate = window.estimate(model)
            fits[model.name] = (
                replace(estimate, residuals=np.empty(0), variances=np.empty(0)),
                diagnose(estimate),
            )
    return DayFits(day.position, fits)


@dataclass(frozen=True)
class FitsBlock:
    """`labels` are the models and the parameters. `kept` is by date, and goes before any new fit."""

    layout: Layout
    region: Region
    labels: Arrays
    kept: Sequence[Sequence[KeptFits]]


def store_fits(block: FitsBlock, read: Reader, fit: Sequence[DayFits]) -> Output:
    layout, start = block.layout, block.region["date"].start
    values = {name: layout.blank(name, block.region) for name in layout.in_blocks}
    for position, fits in fit:
        found = fit_values(layout, block.labels, fits)
        _copy(
            found,
            block.labels,
            list(fits),
            {name: it[position - start] for name, it in values.items()},
            block.labels,
        )
    stored = {id(kept.block): kept.block for sources in block.kept for kept in sources}
    earlier = {key: source.values(read) for key, source in stored.items()}
    for row, sources in enumerate(block.kept):
        for kept in sources:
            old = {name: array[kept.row] for name, array in earlier[id(kept.block)].items()}
            _copy(old, kept.labels, kept.models, {name: it[row] for name, it in values.items()}, block.labels)
    facts: dict[str, object] = {
        name: int((values["status"] == name).sum()) for name in (CONVERGED, BOUNDARY, FAILED)
    }
    if unmixed := int((values["status"] == UNMIXED).sum()):
        facts[UNMIXED] = unmixed
    for row, m in np.argwhere(values["status"] == FAILED)[:1].tolist():
        facts["first failure"] = start + row, block.labels["model"][m], values["message"][row, m]
    return Output(layout.encode(values, block.region), facts)


def _copy(source: Arrays, its_labels: Arrays, models: Sequence[str], target: Arrays, labels: Arrays) -> None:
    """Some models' fits of one date, between groups whose labels may differ."""
    there, here = ([it["model"].tolist().index(name) for name in models] for it in (its_labels, labels))
    _, theirs, ours = np.intersect1d(its_labels["parameter"], labels["parameter"], return_indices=True)
    for name in source.keys() & target.keys():
        if target[name].ndim == 1:
            target[name][here] = source[name][there]
        else:
            target[name][np.ix_(here, ours)] = source[name][np.ix_(there, theirs)]


FIT = Stage("fit", fit)
FITS = Stage("fits", store_fits, needs=(FIT,), writes=("fits",))
