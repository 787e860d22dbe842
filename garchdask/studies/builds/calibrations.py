"""The jobs that calibrate a plan's models to each date, and those that forecast from the solutions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from garchdask.calibration.learner import SKIPPED
from garchdask.calibration.learners import LEARNERS
from garchdask.calibration.trials import TrialDraws
from garchdask.estimation.anchors import days_into_month
from garchdask.models.describing import describe
from garchdask.models.model import Model
from garchdask.pricing.price import Method
from garchdask.stages import costs
from garchdask.stages.calibrate import CALIBRATE, Market, PlannedDay, QuarterOfModel
from garchdask.stages.chains import PlannedChain
from garchdask.stages.forecast import FORECAST, Basis, DayForecasts
from garchdask.stages.ingest import day_path
from garchdask.stages.kernels import kernels_for
from garchdask.stages.stage import Job, Work, independent
from garchdask.store.ledger import Block, Ledger, key_of
from garchdask.store.solutions import quarter_name
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.terms import planned_chains
from garchdask.studies.plans.timelines import Quarter, calibration_sample, vix_by_date

_FORECAST_SECONDS = 1e-3


class CalibrationWork:
    """`blocks` is where the quarters' solutions are recorded as they are done."""

    def __init__(self, plan: Plan, blocks: Mapping[str, Block]) -> None:
        self._plan, self._blocks, self._sample = plan, blocks, calibration_sample(plan.study)
        self._draws = TrialDraws.beside(plan.study.seed, plan.study.paths)
        self._solved: dict[str, tuple[list[str], np.ndarray]] = {}

    @cached_property
    def keys(self) -> dict[str, str]:
        """Of every block of solutions, by its name."""
        plan = self._plan
        return {
            quarter_name(model.name, quarter.name): key_of(plan.model_key(model), quarter.keys)
            for model in plan.models
            if model.name in plan.timelines
            for quarter in plan.timelines[model.name].quarters
        }

    def work(self, missing: Sequence[str], earlier: Sequence[Ledger]) -> Work:
        """The `earlier` ledgers may have the first dates of a missing block."""
        plan, names = self._plan, {name.split("/")[1] for name in missing}
        models = plan.code([model for model in plan.models if model.name in names])
        jobs = [
            self._job(name, model, quarter, earlier)
            for model in models
            for quarter in plan.timelines[model.name].quarters
            if (name := quarter_name(model.name, quarter.name)) in missing
        ]
        jobs.sort(key=lambda job: job.argument.days[-1].date)  # neighbours then share their surfaces
        return independent(
            "Calibrating", jobs, kernels_for([it for it in models if it.fitted], models, Method())
        )

    def forecast_job(self, position: int, models: Sequence[Model], needs: Sequence[Job]) -> Job:
        plan, timeline = self._plan, self._plan.timelines[models[0].name]
        bases = [self._basis(position, model) for model in models]
        read = [
            it for basis in bases if LEARNERS[basis.model.estimator].rereads_quotes for it in basis[-2:] if it
        ]
        stop = int(plan.history.dates.searchsorted(date := plan.dates[position])) + 1
        market = self._market(max(0, timeline.oldest(position) - 1), stop, read)
        forecasts = DayForecasts(
            date, stop, timeline.due(position), market, self._draws, bases, plan.study.greeks
        )
        reads = [market.days, *(files for basis in bases for files in basis.quarters)]
        return Job(FORECAST, forecasts, _FORECAST_SECONDS * len(models), needs, reads)

    def _job(self, name: str, model: Model, quarter: Quarter, earlier: Sequence[Ledger]) -> Job:
        study, days = self._plan.study, list(map(self._day, quarter.dates))
        start = max(0, days[0].stop - (study.window if model.fitted else 1))
        market = self._market(start, days[-1].stop, [] if model.learns_from_vix else days)
        older = [ledger.blocks[name].files for ledger in earlier if name in ledger.blocks]
        keys = quarter.keys ^ np.uint64(int(self._plan.model_key(describe(model)), 16))
        argument = QuarterOfModel(
            name, model, market, days, quarter.warm_up, keys, study.lag, self._draws, older
        )
        seconds = costs.learning(model, study.window) * (1 if older else len(days))
        return Job(CALIBRATE, argument, seconds, (), [market.days, *older], name, self.keys[name])

    def _basis(self, position: int, model: Model) -> Basis:
        timeline, history = self._plan.timelines[model.name], self._plan.history
        (homes, is_solved), rows, dates = self._solutions(model.name), timeline.rows(position), timeline.dates
        latest = next((row for row in reversed(rows) if is_solved[row]), None)
        if latest is None or dates[latest] < history.dates[timeline.oldest(position)]:
            return Basis(model, (), timeline.due(position), None, None)
        day, names = self._day(dates[latest]), dict.fromkeys(homes[rows.start : rows.stop])
        has_before = (
            latest > rows.start and is_solved[latest - 1] and dates[latest - 1] == history.dates[day.stop - 2]
        )
        quarters = [self._blocks[name].files for name in names if name in self._blocks]
        return Basis(
            model, quarters, dates[rows.start], day, self._day(dates[latest - 1]) if has_before else None
        )

    def _solutions(self, model: str) -> tuple[list[str], np.ndarray]:
        """For each date of the model's timeline, its block, and whether it has a solution."""
        if model not in self._solved:
            homes, skipped = list[str](), list[int]()
            for quarter in self._plan.timelines[model].quarters:
                block = self._blocks.get(name := quarter_name(model, quarter.name))
                skipped += [len(homes) + row for row in (block.facts.get(SKIPPED, ()) if block else ())]
                homes += [name] * (len(quarter.dates) - quarter.warm_up)
            self._solved[model] = homes, ~np.isin(np.arange(len(homes)), skipped)
        return self._solved[model]

    def _market(self, start: int, stop: int, days: Sequence[PlannedDay]) -> Market:
        plan, study = self._plan, self._plan.study
        assert plan.catalogue
        files = {path: plan.catalogue.days[path] for path in (day_path(day.date) for day in days)}
        return Market(
            plan.span(start, stop),
            files,
            self._sample,
            study.forward == "auto",
            study.window,
            study.truncation,
        )

    def _day(self, date: np.datetime64) -> PlannedDay:
        plan, stop = self._plan, int(self._plan.history.dates.searchsorted(date)) + 1
        days_in, key = days_into_month(plan.history.dates, stop), plan.surface_keys.get(date, "")
        return PlannedDay(date, stop, days_in, key, self._chains.get(date, ()), self._vix.get(date, np.nan))

    @cached_property
    def _chains(self) -> dict[np.datetime64, list[PlannedChain]]:
        chains = planned_chains(self._plan.surfaces) if len(self._plan.surfaces) else []
        return {date: list(its) for date, its in groupby(chains, lambda chain: chain.date)}

    @cached_property
    def _vix(self) -> dict[np.datetime64, float]:
        return vix_by_date(self._plan.history)
