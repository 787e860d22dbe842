"""The stage that calibrates one model to each date of a calendar quarter in turn."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.calibration.learner import SKIPPED, CalibrationDay, Solution, Unusable
from garchdask.calibration.learners import learner_of
from garchdask.calibration.sequence import solutions_of
from garchdask.calibration.surface import Surface, surface_of
from garchdask.calibration.trials import TrialDraws
from garchdask.estimation.anchors import anchored_window
from garchdask.estimation.fitting import Estimate
from garchdask.filters import Filters
from garchdask.market.regressors import Span
from garchdask.models.model import Model
from garchdask.stages.chains import PlannedChain, chain_of
from garchdask.stages.ingest import day_path
from garchdask.stages.stage import Output, Stage
from garchdask.store.ledger import Damaged, Digests, Reader
from garchdask.store.schema import LEDGER, Arrays
from garchdask.store.solutions import quarter_files, quarter_in
from garchdask.store.tables import unpacked


class PlannedDay(NamedTuple):
    """A date to calibrate to. It ends the first `stop` days of the history, `days_in` of them in its month.

    `key` stands for its surface, which is made of the `chains`.
    """

    date: np.datetime64
    stop: int
    days_in: int
    key: str
    chains: Sequence[PlannedChain]
    vix: float


@dataclass(frozen=True)
class Market:
    """`days` are the files of quotes."""

    span: Span
    days: Digests
    sample: Filters
    parity: bool
    window: int
    truncation: int

    def returns(self, stop: int) -> Floats:
        return self.span.returns[: stop - self.span.start]

    def day(self, planned: PlannedDay, model: Model, read: Reader) -> CalibrationDay:
        surface, fit = partial(self._surface, planned, read), partial(self._fit, planned, model)
        return CalibrationDay(planned.date, self.returns(planned.stop), surface, fit, planned.vix)

    def _surface(self, day: PlannedDay, read: Reader) -> Surface:
        if not (kept := _room_for(day.key)):
            quotes = unpacked(read(path := day_path(day.date), self.days[path]))
            kept.append(
                surface_of(day.date, (chain_of(it, quotes, self.parity) for it in day.chains), self.sample)
            )
        return kept[0]

    def _fit(self, day: PlannedDay, model: Model) -> Estimate:
        if day.stop <= self.window:
            raise Unusable(
                f"its fit needs {self.window:,} returns, and the index has {day.stop - 1:,} by then"
            )
        returns, rates, regressors = self.span.window(day.stop, self.window)
        return anchored_window(returns, rates, self.truncation, day.days_in, regressors).estimate(model)


@lru_cache(maxsize=256)
def _room_for(key: str) -> list[Surface]:
    """A process keeps its latest surfaces for the other models."""
    return []


@dataclass(frozen=True)
class QuarterOfModel:
    """The first `warm_up` of the `days` are before the quarter. `keys` stand for each one's solution.

    Whatever the `earlier` versions of the block have with the same keys is not computed again.
    """

    name: str
    model: Model
    market: Market
    days: Sequence[PlannedDay]
    warm_up: int
    keys: NDArray[np.uint64]
    lag: int
    draws: TrialDraws
    earlier: Sequence[Digests]


def calibrate_quarter(quarter: QuarterOfModel, read: Reader) -> Output:
    learner, known = learner_of(quarter.model, quarter.draws), list[Solution]()
    for files in quarter.earlier:
        with suppress(Damaged):
            table = quarter_in(files, read)
            same = np.isin(table["key"], quarter.keys).sum()  # each key includes the one before it
            known = max(known, solutions_in(table)[:same], key=len)
    days = [quarter.market.day(day, quarter.model, read) for day in quarter.days]
    solutions = solutions_of(learner, days, quarter.lag, known)
    columns = {
        "key": quarter.keys,
        "date": np.array([day.date for day in days]),
        "counts": np.arange(len(days)) >= quarter.warm_up,
        **{
            name: np.array(column, object if isinstance(column[0], str) else None)
            for name, column in zip(Solution._fields[:-2], zip(*solutions, strict=True), strict=False)
        },
    }
    reports = [{} if it.status == SKIPPED else learner.report(it.values) for it in solutions]
    skipped = [(row, it) for row, it in enumerate(solutions[quarter.warm_up :]) if it.status == SKIPPED]
    facts = {SKIPPED: [row for row, _ in skipped], "first reason": skipped[0][1].message} if skipped else {}
    return Output(quarter_files(quarter.name, columns, reports, [it[-2:] for it in solutions]), facts)


def solutions_in(table: Arrays) -> list[Solution]:
    return [Solution(*row) for row in zip(*(table[name] for name in Solution._fields), strict=True)]


CALIBRATE = Stage("calibrate", calibrate_quarter, writes=(LEDGER,))
