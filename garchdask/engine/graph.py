"""The Dask graph of a plan: fit (date x model) -> simulate (chain x shard) -> add up -> write.

Small pieces of work are packed into one task. Packing decides only where a number is computed,
never how, so it can't change a result.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from dask.task_spec import List, Task, TaskRef

from garchdask.engine import cubes
from garchdask.engine.chains import Chain
from garchdask.engine.plan import Plan
from garchdask.engine.tasks import FitWindows, SimulateBatches, WriteFits, WritePrices, add_batches
from garchdask.models.registry import BLACK_SCHOLES, model_of
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.monte_carlo import SAMPLERS, Simulation

Key = tuple[str, int]
Item = TypeVar("Item")

# Rough costs in seconds, to size tasks and the progress bar. Dask spends about 2 ms on a task.
_TASK, _FITTED_RETURN, _PATH_STEP, _CHAIN, _WRITE = 0.06, 8e-7, 2.5e-9, 1e-3, 0.02
_FAN_IN = 32
_DAY_ONE = np.datetime64("0001-01-01")


class Graph:
    """`tasks` is the graph, `seconds` each task's rough cost, and `writers` the keys of the last tasks."""

    def __init__(self, plan: Plan, store: Path) -> None:
        self.tasks: dict[Key, Task] = {}
        self.seconds: dict[Key, float] = {}
        self.writers: set[Key] = set()
        self._plan, self._store = plan, store
        # A scheduler shares results between equal keys, so each run has its own.
        self._run = uuid.uuid4().hex
        self._sampler = SAMPLERS[plan.study.sampler](plan.study.paths)
        self._simulated = sum(model not in FORMULAS for model in plan.study.models)
        self._fits_on: dict[np.datetime64, dict[Key, None]] = {date: {} for date in plan.dates}
        self._add_fits()
        if plan.chains:
            self._add_prices()

    def _add(self, stage: str, seconds: float, work: Callable[..., Any], *inputs: Any) -> Key:
        key = (f"{stage}-{self._run}", len(self.tasks))
        self.tasks[key], self.seconds[key] = Task(key, work, *inputs), seconds
        return key

    def _fits(self, dates: Iterable[np.datetime64]) -> list[TaskRef]:
        return [TaskRef(key) for key in {key: None for date in dates for key in self._fits_on[date]}]

    def _add_fits(self) -> None:
        study, history, dates = self._plan.study, self._plan.history, self._plan.dates
        stops = (np.searchsorted(history.dates, dates) + 1).tolist()
        # The windows overlap, so the returns and rates are sent once, not with every task.
        first = stops[0] - study.window
        series = self._add(
            "history", 0.0, np.asarray, np.array([history.returns, history.daily_rates])[:, first : stops[-1]]
        )
        families = _families(study.models)
        wanted = [
            (date, family, stop - first)
            for date, stop in zip(dates, stops, strict=True)
            for family in families
        ]
        costs = [study.window * _FITTED_RETURN * sum(map(_effort, family)) for family in families] * len(
            dates
        )
        for pack, seconds in _packs(wanted, costs):
            own = [(date, model, stop) for date, family, stop in pack for model in family]
            key = self._add("fit", seconds, FitWindows(study.window, study.truncation, own), TaskRef(series))
            for date, _, _ in pack:
                self._fits_on[date][key] = None

        layout = cubes.fits_layout(self._plan)
        for start in range(0, len(self._plan.dates), layout.chunks["date"]):
            chunk = slice(start, start + layout.chunks["date"])
            write = WriteFits(self._store, layout, {"date": chunk})
            self.writers.add(self._add("write-fits", _WRITE, write, *self._fits(dates[chunk])))

    def _add_prices(self) -> None:
        layout = cubes.prices_layout(self._plan)
        for region, chains in cubes.chains_by_chunk(layout, self._plan.chains):
            jobs = [(chain, Simulation(chain.terms, self._sampler, self._stream(chain))) for chain in chains]
            tallies = self._add_simulations(jobs) if self._simulated else []
            inputs = List(*self._fits(chain.date for chain in chains)), List(*map(TaskRef, tallies))
            self.writers.add(
                self._add("write-prices", _WRITE, WritePrices(self._store, layout, region, jobs), *inputs)
            )

    def _stream(self, chain: Chain) -> tuple[int, ...]:
        return self._plan.study.seed, *(
            int((day - _DAY_ONE).astype(int)) for day in (chain.date, chain.expiry)
        )

    def _add_simulations(self, jobs: Sequence[tuple[Chain, Simulation]]) -> list[Key]:
        """Chains of one batch share tasks. A larger chain gets a task for each batch."""
        keys, small = [], []
        for chain, simulation in jobs:
            batches = [(chain.date, simulation, batch) for batch in simulation.batches]
            if len(batches) == 1:
                small += batches
            else:
                keys.append(self._add_total([self._add_batches([batch]) for batch in batches]))
        return keys + [
            self._add_batches(pack) for pack, _ in _packs(small, [self._cost(*item) for item in small])
        ]

    def _add_batches(self, wanted: Sequence[tuple[np.datetime64, Simulation, range]]) -> Key:
        work = SimulateBatches(self._plan.study.models, wanted)
        seconds = sum(self._cost(*item) for item in wanted)
        return self._add("simulate", seconds, work, *self._fits(date for date, _, _ in wanted))

    def _add_total(self, keys: list[Key]) -> Key:
        while len(keys) > 1:
            groups = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
            keys = [self._add("add", 0.0, add_batches, *map(TaskRef, group)) for group in groups]
        return keys[0]

    def _cost(self, date: np.datetime64, simulation: Simulation, batch: range) -> float:
        # Drawing the shocks costs about as much as walking two models.
        path_steps = self._sampler.paths_in(batch) * simulation.terms.steps
        return _CHAIN + path_steps * (self._simulated + 2) * _PATH_STEP


def _families(names: Sequence[str]) -> list[list[str]]:
    """Models that are best fitted in one task. Those with long memory start from each other's maxima."""
    families: dict[str, list[str]] = {}
    for name in names:
        variance = None if name == BLACK_SCHOLES else model_of(name).variance
        label = f"long memory, {variance.logarithmic}" if variance and variance.long_memory else name
        families.setdefault(label, []).append(name)
    return list(families.values())


def _effort(name: str) -> float:
    """The rough cost of a fit, in GARCH fits."""
    if name == BLACK_SCHOLES:
        return 0.0
    variance = model_of(name).variance
    return 100.0 if variance.latent else 30.0 if variance.long_memory else 1.0


def _packs(items: Sequence[Item], costs: Sequence[float]) -> Iterator[tuple[list[Item], float]]:
    """Runs of items that are each worth a task, with their cost."""
    pack, seconds = [], 0.0
    for item, cost in zip(items, costs, strict=True):
        pack.append(item)
        seconds += cost
        if seconds >= _TASK:
            yield pack, seconds
            pack, seconds = [], 0.0
    if pack:
        yield pack, seconds
