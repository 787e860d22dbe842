"""The stage that turns earlier dates' solutions into the models that price a date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from garchdask.calibration.learner import FALLBACK, SKIPPED, Earlier, Solution, Today, Unusable
from garchdask.calibration.learners import learner_of
from garchdask.calibration.surface import Contracts
from garchdask.calibration.trials import TrialDraws
from garchdask.estimation.fitting import FAILED, Estimate
from garchdask.models.model import Model
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.prices import Calibration
from garchdask.stages.calibrate import Market, PlannedDay, solutions_in
from garchdask.stages.chains import CHAINS, OpenChain
from garchdask.stages.fit import FIT, DayFits
from garchdask.stages.stage import Stage
from garchdask.store.ledger import Digests, Reader, key_of
from garchdask.store.solutions import quarter_in

NO_SOLUTION = "no earlier date within reach has a calibration"


class Basis(NamedTuple):
    """What one model's forecast rests on: the `quarters` of solutions, from the date `since` to the `latest`.

    That is None if no date has one. `before` is the trading day before it, if that has one.
    """

    model: Model
    quarters: Sequence[Digests]
    since: np.datetime64
    latest: PlannedDay | None
    before: PlannedDay | None


class Forecast(NamedTuple):
    dynamics: Dynamics | None
    calibration: Calibration


# By the model's name.
Forecasts = dict[str, Forecast]


@dataclass(frozen=True)
class DayForecasts:
    """The `date` ends the first `stop` days of the history. By the lag, it takes the solution of `due`."""

    date: np.datetime64
    stop: int
    due: np.datetime64
    market: Market
    draws: TrialDraws
    bases: Sequence[Basis]
    greeks: Sequence[str]

    def run(self, read: Reader, chains: Sequence[Sequence[OpenChain]], fit: Sequence[DayFits]) -> Forecasts:
        if not (wanted := [it.chain.wanted_terms for it in chains[0] if it.lacking.any()]):
            return {}
        fits = {name: estimate for day in fit for name, (estimate, _) in day.fits.items()}
        contracts, found = Contracts(self.date, wanted), {}
        for basis in self.bases:
            try:
                found[basis.model.name] = self._forecast(basis, contracts, fits.get(basis.model.name), read)
            except Unusable as reason:
                found[basis.model.name] = Forecast(None, Calibration(FAILED, str(reason)))
        return found

    def _forecast(self, basis: Basis, contracts: Contracts, fit: Estimate | None, read: Reader) -> Forecast:
        if basis.latest is None:
            raise Unusable(NO_SOLUTION)
        solutions = {date: it for files in basis.quarters for date, it in _solutions(files, read).items()}
        since, latest, due = basis.since, basis.latest.date, self.due
        lessons = [it.lesson for date, it in solutions.items() if since <= date <= latest and it.lesson.size]
        day, before = (it and self.market.day(it, basis.model, read) for it in (basis.latest, basis.before))
        assert day
        solution, today = solutions[latest], Today(contracts, self.market.returns(self.stop), fit)
        dynamics = learner_of(basis.model, self.draws).forecast_for(
            self.greeks, Earlier(day, solution.values, before), today, np.array(lessons)
        )
        status, message = solution.status, ""
        if latest != due:
            reason = solutions.get(due, Solution(SKIPPED, "it has nothing to calibrate to")).message
            status, message = FALLBACK, f"the solution of {latest} stands in for that of {due}, as {reason}"
        figures = {name: getattr(solution, name) for name in ("quotes", "rmse", "mae")}
        return Forecast(dynamics, Calibration(status, message, **figures))


def _solutions(files: Digests, read: Reader) -> dict[np.datetime64, Solution]:
    """A quarter's own, by date."""
    if not (kept := _room_for(key_of(sorted(files.values())))):
        table = quarter_in(files, read)
        rows = zip(table["date"], solutions_in(table), table["counts"], strict=True)
        kept.update({date: solution for date, solution, counts in rows if counts})
    return kept


@lru_cache(maxsize=256)
def _room_for(key: str) -> dict[np.datetime64, Solution]:
    """A process keeps the latest quarters for the next dates."""
    return {}


FORECAST = Stage("forecast", DayForecasts.run, needs=(CHAINS, FIT))
