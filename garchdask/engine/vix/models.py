"""Each model's own index: the variance that its risk-neutral prices imply, from a study's fits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import simpson

from garchdask.arrays import DAY, Dates, Floats
from garchdask.engine import costs, cubes
from garchdask.engine.resume.kept import remembers
from garchdask.engine.tasks import dynamics_of
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.exceptions import InputError
from garchdask.market.calendar import trading_days
from garchdask.market.chain import Terms
from garchdask.market.history import History
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.monte_carlo import SAMPLERS, Simulation
from garchdask.settings.vix import VixStudy
from garchdask.store.blocks import Cube
from garchdask.store.locations import location_of
from garchdask.store.reading import Store, open_store, unfinished
from garchdask.store.schema import STUDY

# A path that reaches zero makes the whole integral infinite, so it stops at these multiples of the forward.
_LOWEST, _HIGHEST = 0.05, 4.0
_STRIKES_A_SIDE = 41


@dataclass(frozen=True)
class ModelDay:
    """`window` is the returns and rates, for the models whose past the store doesn't keep."""

    date: np.datetime64
    fits: dict[str, Estimate]
    window: tuple[Floats, Floats, int] | None
    steps: int
    years: float
    paths: int
    seed: int

    @property
    def seconds(self) -> float:
        refits = costs.fitting(filter(remembers, self.fits), len(self.window[0])) if self.window else 0.0
        return refits + 2e-3 * len(self.fits) + costs.simulating(self.fits, self.paths * self.steps)

    def indices(self) -> list[float]:
        fits = dict(self.fits)
        if self.window:
            window = Window(*self.window)
            fits |= {name: window.estimate(name) for name in fits if remembers(name)}
        if not (usable := [fit for fit in fits.values() if fit.status != FAILED]):
            return [math.nan] * len(fits)
        scale = math.sqrt(min(fit.next_variance for fit in usable) * self.steps) / 200
        left, right = (
            scale * np.sinh(np.linspace(0, np.arcsinh(np.log(end) / scale), _STRIKES_A_SIDE))
            for end in (_LOWEST, _HIGHEST)
        )
        terms = Terms(1.0, 1.0, 0.0, self.years, self.steps, np.exp(logs := np.append(left[:0:-1], right)))
        prices = {
            fit.model: FORMULAS[fit.model](terms, fit.params, fit.next_variance)
            for fit in usable
            if fit.model in FORMULAS
        }
        if dynamics := dynamics_of(usable):
            simulation = Simulation(
                terms,
                SAMPLERS["sobol"](self.paths),
                (self.seed, int((self.date - np.datetime64("0001-01-01")) / DAY), 0),
            )
            prices |= zip(dynamics, simulation.prices(list(dynamics.values())), strict=True)

        def index(price: Floats) -> float:
            values, middle = price.min(axis=0) / terms.strikes, _STRIKES_A_SIDE - 1
            total = sum(
                simpson(values[side], x=logs[side]) for side in (slice(middle + 1), slice(middle, None))
            )
            return 100 * math.sqrt(2 * total / self.years)

        return [index(prices[name].price) if name in prices else math.nan for name in fits]


def study_store(study: VixStudy) -> Store:
    store = open_store(location_of(study.fits or ""))
    if store.kind != STUDY:
        raise InputError(f"--fits takes the store of garchdask run or fit, and {store.place} holds an index.")
    if not store.complete:
        raise unfinished(store.place, "its fits")
    return store


def model_days(study: VixStudy, store: Store, dates: Dates) -> list[ModelDay]:
    """For those of the dates that the store has fits on."""
    cube, index, settings = Cube(store, "fits"), store.group("index"), store.attrs["study"]
    history, rates = History("", index["close"].to_series()), index["rate"].to_numpy()
    if not np.isin(fitted := cube.layout.labels["date"], dates).any():
        raise InputError(
            f"{store.place} has no fits on a quote date: they run from {fitted[0]} to {fitted[-1]}."
        )
    ahead = study.days * DAY
    open_days = trading_days(history.dates, fitted[-1] + ahead, settings["calendar"])
    days = []
    for region in cube.regions():
        block = cube.read(region)
        for cell, date in enumerate(fitted[region["date"]], region["date"].start):
            steps = study.days if settings["step"] == "calendar" else int(open_days.count(date, date + ahead))
            if date in dates and steps:
                stop = int(history.dates.searchsorted(date)) + 1
                fits = cubes.fits_in(cube.layout, block, (cell,), float(history.returns[stop - 1]))
                used = slice(max(0, stop - settings["window"]), stop)
                window = (
                    (history.returns[used], rates[used], settings["truncation"])
                    if any(map(remembers, fits))
                    else None
                )
                estimates = {name: fit for name, (fit, _) in fits.items()}
                days.append(
                    ModelDay(date, estimates, window, steps, study.days / 365, study.paths, settings["seed"])
                )
    return days
