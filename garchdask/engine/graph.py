"""The Dask graph of a workload: fit (date x model) -> simulate (chain x shard) -> add up -> write.

It is made in waves, each for the next few blocks. Small pieces of work are packed into one task.
Waves and packing decide only where and when a number is computed, so they can't change a result.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.task_spec import List, TaskRef

from garchdask.engine import costs
from garchdask.engine.calibrating import Calibrate
from garchdask.engine.cluster.waves import WAVE_TASKS, Key, Wave, packs
from garchdask.engine.resume.workload import Piece, Workload
from garchdask.engine.tasks import (
    Destination,
    FitWindows,
    Job,
    SimulateBatches,
    WriteFits,
    WritePrices,
    add_batches,
)
from garchdask.market.chain import Chain
from garchdask.models.model import Model
from garchdask.pricing.monte_carlo import SAMPLERS
from garchdask.pricing.price import Method

# A wave also ends with the block that takes it past this many prices and estimates.
_WAVE_CELLS = 100_000
_FAN_IN = 32
_DAY_ONE = np.datetime64("0001-01-01")


class Graph:
    def __init__(self, workload: Workload, pieces: Sequence[Piece], destination: Destination) -> None:
        self._workload, self._pieces, self._destination = workload, pieces, destination
        self._study, self._history = workload.plan.study, workload.plan.history
        self._sampler = SAMPLERS[self._study.sampler](self._study.paths)
        # A scheduler shares results between equal keys, so each graph has its own.
        self._name, self._count = uuid.uuid4().hex, 0
        self._wave = Wave()
        self._fitted: dict[np.datetime64, dict[str, Key]] = {}

    def waves(self) -> Iterator[Wave]:
        last_use = {date: number for number, piece in enumerate(self._pieces) for date in piece.dates}
        for number, piece in enumerate(self._pieces):
            writer = self._add_prices(piece) if piece.chains else self._add_fits(piece)
            wave = self._wave
            wave.writers[writer] = piece
            for date in piece.dates:
                if last_use[date] == number:
                    self._fitted.pop(date, None)
            if len(wave.tasks) >= WAVE_TASKS or wave.cells >= _WAVE_CELLS or piece is self._pieces[-1]:
                wave.shared = {key for keys in self._fitted.values() for key in keys.values()}
                self._wave = Wave()
                yield wave

    def _add(self, stage: str, seconds: float, work: Callable[..., Any], *inputs: Any) -> Key:
        key, self._count = (f"{stage}-{self._name}", self._count), self._count + 1
        self._wave.add(key, seconds, work, *inputs)
        return key

    def _add_fits(self, piece: Piece) -> Key:
        sources = self._fits([(date, self._study.fitted) for date in piece.dates], for_prices=False)
        write = WriteFits(self._destination, self._workload.layouts["fits"], piece.region)
        return self._add("write-fits", costs.WRITE, write, *_references(sources.values()))

    def _add_prices(self, piece: Piece) -> Key:
        chains, calibrating = [], []
        for chain in piece.chains:
            kept = self._workload.kept.prices(chain)
            lacking = [model for model in self._study.definitions if model.name not in kept]
            fitted = [model for model in lacking if not model.calibrated]
            chains.append(
                (
                    chain,
                    Job(chain.date, fitted, chain.terms, Method(self._sampler, self._stream(chain))),
                    kept,
                )
            )
            if calibrated := [model for model in lacking if model.calibrated]:
                calibrating.append((chain, calibrated))
            self._wave.cells += chain.wanted.size * (1 + len(kept))
        jobs = [job for _, job, _ in chains]
        sources = self._fits([(job.date, job.models) for job in jobs], for_prices=True)
        tallies = self._add_simulations(
            [job for job in jobs if any(m.simulated for m in job.models)], sources
        )
        write = WritePrices(self._destination, self._workload.layouts["prices"], piece.region, chains)
        inputs = (
            List(*_references(sources.values())),
            List(*map(TaskRef, tallies)),
            List(*map(TaskRef, self._add_calibrations(calibrating))),
        )
        return self._add("write-prices", costs.WRITE, write, *inputs)

    def _add_calibrations(self, wanted: Sequence[tuple[Chain, list[Model]]]) -> list[Key]:
        study = self._study
        return [
            self._add("calibrate", seconds, Calibrate(study.solver, study.calibration, study.spacing, pack))
            for pack, seconds in packs(wanted, [costs.calibrating(models) for _, models in wanted])
        ]

    def _fits(
        self, wanted: Iterable[tuple[np.datetime64, Sequence[Model]]], for_prices: bool
    ) -> dict[np.datetime64, set[Key]]:
        """The tasks that give these fits, by date. A fit is made once, and not at all if it is stored."""
        needed = {(date, model.name): model for date, models in wanted for model in models}
        stored = {date: self._workload.kept.fits(date, for_prices) for date in {date for date, _ in needed}}
        kept = {(date, model): stored[date][model] for date, model in needed if model in stored[date]}
        self._add_windows(
            (date, model)
            for (date, name), model in needed.items()
            if (date, name) not in kept and name not in self._fitted.get(date, ())
        )
        self._wave.cells += 10 * len(kept)
        recall = self._add("recall", 0.0, partial(dict, kept)) if kept else None
        sources: dict[np.datetime64, set[Key]] = {date: set() for date in stored}
        for date, model in needed:
            sources[date].add(recall if recall and (date, model) in kept else self._fitted[date][model])
        return sources

    def _add_windows(self, wanted: Iterable[tuple[np.datetime64, Model]]) -> None:
        study, history = self._study, self._history
        families: dict[tuple[np.datetime64, str], list[Model]] = {}
        for date, model in wanted:
            families.setdefault((date, model.variance.family or model.name), []).append(model)
        if not families:
            return
        if not self._wave.series:
            # The windows overlap, so the returns and rates are sent once a wave, not with every task.
            series = np.array([history.returns, history.daily_rates])
            self._wave.series = self._add("history", 0.0, np.asarray, series)
        items = [(date, models) for (date, _), models in families.items()]
        for pack, seconds in packs(items, [costs.fitting(models, study.window) for _, models in items]):
            own = [
                (date, model, int(history.dates.searchsorted(date)) + 1)
                for date, models in pack
                for model in models
            ]
            work = FitWindows(study.returns, study.truncation, own)
            key = self._add("fit", seconds, work, TaskRef(self._wave.series))
            for date, model, _ in own:
                self._fitted.setdefault(date, {})[model.name] = key

    def _stream(self, chain: Chain) -> tuple[int, ...]:
        return self._study.seed, *(int((day - _DAY_ONE).astype(int)) for day in (chain.date, chain.expiry))

    def _add_simulations(self, jobs: Sequence[Job], fits: dict[np.datetime64, set[Key]]) -> list[Key]:
        """Chains of one batch share tasks. A larger chain gets a task for each batch."""

        def add(wanted: Sequence[tuple[Job, range]]) -> Key:
            inputs = _references(fits[job.date] for job, _ in wanted)
            return self._add("simulate", sum(map(self._cost, wanted)), SimulateBatches(wanted), *inputs)

        keys, small = [], []
        for job in jobs:
            batches = [(job, batch) for batch in job.simulation.batches]
            if len(batches) == 1:
                small += batches
            else:
                keys.append(self._add_total([add([batch]) for batch in batches]))
        return keys + [add(pack) for pack, _ in packs(small, list(map(self._cost, small)))]

    def _add_total(self, keys: list[Key]) -> Key:
        while len(keys) > 1:
            groups = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
            keys = [self._add("add", 0.0, add_batches, *map(TaskRef, group)) for group in groups]
        return keys[0]

    def _cost(self, batch: tuple[Job, range]) -> float:
        job, shards = batch
        return costs.simulating(job.models, self._sampler.paths_in(shards) * job.terms.steps)


def _references(groups: Iterable[set[Key]]) -> list[TaskRef]:
    return [TaskRef(key) for key in sorted({key for keys in groups for key in keys})]
