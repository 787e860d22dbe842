"""The blocks of fits and prices that a store lacks, and the jobs that compute them.

fit ----------------+----------------> fits     one block for 32 dates
                    v
chains --+--> forecast --> simulate --+
         +--> calibrate --------------+--> price --> quotes and sums     one block for each date

`forecast` reads the solutions of earlier dates, which `calibrations.py` has had computed by then.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from garchdask.estimation.anchors import days_into_month
from garchdask.filters import BY_QUOTE, Filters
from garchdask.market.regressors import Span
from garchdask.models.description import Description
from garchdask.models.model import TRADING_DAYS, Model
from garchdask.pricing.price import Method
from garchdask.pricing.simulation.monte_carlo import SAMPLERS, batches_of
from garchdask.stages import costs
from garchdask.stages.calibrate_chain import CALIBRATE_CHAIN, CalibrateChain
from garchdask.stages.chains import CHAINS, DayChains, PlannedChain
from garchdask.stages.fit import FIT, FITS, DayWindow, FitsBlock
from garchdask.stages.ingest import day_path
from garchdask.stages.kernels import kernels_for
from garchdask.stages.price import PRICE, SIMULATE, DayPricing, QuotesBlock
from garchdask.stages.stage import Batch, Job, Unit, Work, packs
from garchdask.store.format2 import block_name
from garchdask.store.layout import Layout
from garchdask.store.ledger import key_of
from garchdask.store.schema import LAST_STEP, PREVIOUS, Region
from garchdask.studies.builds.calibrations import CalibrationWork
from garchdask.studies.builds.kept import Kept, Source, kept_among
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.recording import fit_labels
from garchdask.studies.plans.terms import planned_chains


def block_keys(plan: Plan, layouts: Mapping[str, Layout]) -> dict[str, str]:
    """Of every block of fits and prices, by its name."""
    models = list(map(plan.model_key, plan.fitted))
    regions = (region["date"] for region in layouts["fits"].regions("date"))
    keys = {
        block_name("fits", cut.start): key_of(
            models,
            layouts["fits"].optional,
            plan.fit_keys[cut],
            *(it[cut] for it in plan.regressor_keys.values()),
        )
        for cut in regions
    }
    if not plan.has_prices:
        return keys
    shape = [*sorted(layouts["quotes"].chunks.items()), *{LAST_STEP}.intersection(layouts["quotes"].optional)]
    return keys | {block_name("quotes", i): key_of(shape, key) for i, key in enumerate(plan.day_keys)}


@dataclass(frozen=True)
class DayWork:
    """What there is to do on a date. `chains` is by term, and is empty if its prices are in place."""

    position: int
    fits: Kept
    chains: Sequence[Kept]

    @cached_property
    def to_price(self) -> set[str]:
        return {model.name for chain in self.chains for model in chain.lacking}


class Workload:
    """`missing` has the key of each block to compute.

    Whatever the `sources` have for those is not computed again.
    """

    def __init__(
        self,
        plan: Plan,
        layouts: Mapping[str, Layout],
        missing: Mapping[str, str],
        sources: Sequence[Source],
        calibrations: CalibrationWork,
    ) -> None:
        self._calibrations, self._filters = calibrations, Filters(**plan.study.filters(*BY_QUOTE))
        self.plan, self._layouts, self._missing = plan, layouts, missing
        self._sampler = SAMPLERS[plan.study.sampler](plan.study.paths)
        self._method = Method(self._sampler, solver=plan.study.solver, greeks=plan.study.greeks)
        self._stops = (plan.history.dates.searchsorted(plan.dates) + 1).tolist()
        self.days = []
        for position in range(len(plan.dates)):
            rows = plan.day_rows[position].tolist() if block_name("quotes", position) in missing else []
            if rows or self._fits_name(position) in missing:
                chains = [kept_among(sources, "chain", row, plan.priced_here) for row in rows]
                self.days.append(DayWork(position, kept_among(sources, "fit", position, plan.fitted), chains))

    @cached_property
    def models(self) -> dict[str, Model]:
        """Those with anything to compute, by name. A model that looks back may turn out to have."""
        names = self._to_fit | self._to_price
        wanted = dict.fromkeys([*self.plan.priced_here, *self.plan.fitted])
        return {
            it.name: it for it in self.plan.code([it for it in wanted if it.name in names or it.looks_back])
        }

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of what is left to compute."""
        priced = self.plan.chains["priced"].to_numpy() if self.plan.has_prices else np.empty(0)
        chains = [
            (int(priced[row]), len(chain.lacking))
            for day in self.days
            if day.chains
            for row, chain in zip(self.plan.day_rows[day.position], day.chains, strict=True)
            if chain.lacking
        ]
        return {
            "chains": len(chains),
            "quotes": sum(quotes for quotes, _ in chains),
            "models": len(self._to_price),
            "prices": sum(quotes * models for quotes, models in chains),
            "fits": sum(len(day.fits.lacking) for day in self.days),
        }

    @property
    def work(self) -> Work:
        fitted, priced = (self._among(names) for names in (self._to_fit, self._to_price))
        kernels = kernels_for(fitted, priced, self._method)
        return Work("Fitting and pricing", sum(map(self._seconds, self.days)), self._batches, kernels)

    @cached_property
    def _to_fit(self) -> set[str]:
        return {model.name for day in self.days for model in day.fits.lacking}

    @cached_property
    def _to_price(self) -> set[str]:
        return set().union(*(day.to_price for day in self.days))

    def _among(self, names: set[str]) -> list[Model]:
        return [model for name, model in self.models.items() if name in names]

    def _fits_name(self, position: int) -> str:
        return block_name("fits", position - position % self._layouts["fits"].chunks["date"])

    def _code(self, models: Sequence[Description]) -> list[Model]:
        return [self.models[model.name] for model in models]

    def _seconds(self, day: DayWork) -> float:
        seconds = costs.fitting(self._code(day.fits.lacking), self.plan.study.window)
        seconds += sum(costs.calibrating(self._code(chain.lacking)) for chain in day.chains)
        return seconds + (self._simulating(day) + self._pricing(day) if day.chains else 0.0)

    def _simulating(self, day: DayWork) -> float:
        rows = zip(self.plan.day_rows[day.position], day.chains, strict=True)
        steps = [self._steps[row] for row, chain in rows if chain.lacking]
        walks = 1 + ("vega" in self.plan.study.greeks) + 0.5 * ("mv_delta" in self.plan.study.greeks)
        return walks * costs.simulating(self._among(day.to_price), self._sampler.paths, steps)

    def _pricing(self, day: DayWork) -> float:
        steps = [self._steps[row] for row in self.plan.day_rows[day.position]]
        return self._writing + costs.averaging(self._among(day.to_price), self._sampler.paths, steps)

    @cached_property
    def _steps(self) -> list[int]:
        return list(self.plan.chains["steps"].tolist())

    @cached_property
    def _writing(self) -> float:
        layout = self._layouts.get("quotes")
        return (
            sum(costs.FILE + costs.CELL * np.prod(layout.chunk_shape(it)) for it in layout.in_blocks)
            if layout
            else 0.0
        )

    def _batches(self, task_seconds: Callable[[], float]) -> Iterator[Batch]:
        for name, group in groupby(self.days, lambda day: self._fits_name(day.position)):
            days, seconds = list(group), task_seconds()
            region = self._layouts["fits"].region_of(date=days[0].position)
            start = self._stops[region["date"].start] - self.plan.study.returns
            # The windows overlap, so a task holds the returns and rates once.
            span = self.plan.span(start, self._stops[days[-1].position])
            planned = self._planned([day for day in days if day.chains])
            units: list[Unit] = []
            for day in days:
                fits = list(self._fit_jobs(day, span, seconds))
                units.append(
                    [
                        *fits,
                        *(self._price_jobs(day, planned[day.position], fits, seconds) if day.chains else ()),
                    ]
                )
            if name in self._missing:
                units.append(
                    [
                        self._fits_job(
                            name, region, days, [job for unit in units for job in unit if job.stage is FIT]
                        )
                    ]
                )
            yield units

    def _fit_jobs(self, day: DayWork, span: Span, seconds: float) -> Iterator[Job]:
        """A family stays in one job, because its fits start from each other.

        Kept fits are read for pricing.
        """
        study, families = self.plan.study, dict[object, list[Model]]()
        for model in self._code(day.fits.lacking):
            families.setdefault(model.variance.family or model.parts, []).append(model)
        days_in = days_into_month(self.plan.history.dates, self._stops[day.position])
        window = partial(
            DayWindow, day.position, span, self._stops[day.position], study.returns, days_in, study.truncation
        )
        for pack, cost in packs(((it, costs.fitting(it, study.window)) for it in families.values()), seconds):
            models = [model for family in pack for model in family]
            yield Job(FIT, window(models), cost)
        if models := self._code(
            [it for found in day.fits.found for it in found.models if it.name in day.to_price]
        ):
            kept = [found.source.kept_fits(found) for found in day.fits.found]
            yield Job(FIT, window(models, kept), 0.0, reads=[it.block.files for it in kept])

    def _fits_job(self, name: str, region: Region, days: Sequence[DayWork], fits: Sequence[Job]) -> Job:
        kept = [[found.source.kept_fits(found) for found in day.fits.found] for day in days]
        labels = fit_labels(self.plan)
        block, reads = (
            FitsBlock(self._layouts["fits"], region, labels, kept),
            [it.block.files for day in kept for it in day],
        )
        return Job(
            FITS, block, 0.0, [job for job in fits if not job.argument.kept], reads, name, self._missing[name]
        )

    def _planned(self, days: Sequence[DayWork]) -> dict[int, list[tuple[PlannedChain, bool]]]:
        """By date, its chains and whether each is inherited."""
        if not days:
            return {}
        rows = self.plan.chains.iloc[np.concatenate([self.plan.day_rows[day.position] for day in days])]
        earlier = planned_chains(rows, PREVIOUS) if f"{PREVIOUS}date" in rows else [None] * len(rows)
        found: dict[int, list[tuple[PlannedChain, bool]]] = {day.position: [] for day in days}
        columns = (rows[name].tolist() for name in ("position", "days", "inherited"))
        for chain, previous, position, distance, is_inherited in zip(
            planned_chains(rows), earlier, *columns, strict=True
        ):
            previous = previous if previous and previous.steps else None
            found[position].append((chain._replace(days=distance, previous=previous), is_inherited))
        return found

    def _price_jobs(
        self, day: DayWork, planned: Sequence[tuple[PlannedChain, bool]], fits: Sequence[Job], seconds: float
    ) -> list[Job]:
        plan, layouts, name = self.plan, self._layouts, block_name("quotes", day.position)
        assert plan.catalogue
        chains = [chain for chain, _ in planned]
        kept = [
            [found.source.kept_prices(found, is_inherited) for found in chain.found]
            for chain, (_, is_inherited) in zip(day.chains, planned, strict=True)
        ]
        paths = {day_path(it.date) for chain in chains for it in (chain, chain.previous) if it}
        days = {path: plan.catalogue.days[path] for path in paths}
        date, parity = plan.dates[day.position], plan.study.forward == "auto"
        argument = DayChains(
            chains, kept, layouts["quotes"], days, parity, self._filters, plan.outside_on(date)
        )
        opened = Job(
            CHAINS, argument, 0.0, reads=[days, *(it.day.files for sources in kept for it in sources)]
        )
        rate = plan.history.daily_rates[self._stops[day.position] - 1]
        dividend = plan.study.annual("dividend")
        growth = 100 * float(rate - (dividend or 0.0)) / TRADING_DAYS
        pricing = DayPricing(self._sampler, plan.study.seed, plan.names, date, growth, plan.study.greeks)
        learners = [model for model in self._among(day.to_price) if model.learns]
        forecasts = (
            [self._calibrations.forecast_job(day.position, learners, [opened, *fits])] if learners else []
        )
        parts = [
            *forecasts,
            *self._simulations(day, pricing, [opened, *fits, *forecasts], seconds),
            *self._chain_calibrations(day, opened, seconds),
        ]
        block = QuotesBlock(pricing, day.position, layouts["quotes"], layouts.get("sums"))
        return [
            opened,
            *parts,
            Job(PRICE, block, self._pricing(day), [opened, *fits, *parts], (), name, self._missing[name]),
        ]

    def _simulations(
        self, day: DayWork, pricing: DayPricing, needs: Sequence[Job], seconds: float
    ) -> list[Job]:
        """All the models and chains share each batch's draws, so a long date is split by path."""
        if not (whole := self._simulating(day)):
            return []
        batches = batches_of(self._sampler)
        packed = packs(((batch, whole / len(batches)) for batch in batches), seconds)
        return [Job(SIMULATE, (pricing, pack), cost, needs) for pack, cost in packed]

    def _chain_calibrations(self, day: DayWork, opened: Job, seconds: float) -> Iterator[Job]:
        study = self.plan.study
        models = {
            m: self.models[it.name]
            for m, it in enumerate(self.plan.models)
            if it.by_chain and it.name in self.models
        }
        terms = ((term, costs.calibrating(self._code(kept.lacking))) for term, kept in enumerate(day.chains))
        for pack, cost in packs(terms if models else (), seconds):
            yield Job(
                CALIBRATE_CHAIN,
                CalibrateChain(self._method, study.calibration, study.spacing, models, pack),
                cost,
                [opened],
            )
