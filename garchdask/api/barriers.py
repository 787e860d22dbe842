"""Barrier options on one chain of a store, under each of its models. That needs no cluster."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from garchdask.analysis.calibrations import (
    NEAR_DAYS,
    calibration_rows,
    chain_rows,
    chosen_chain,
    curve_in,
    local_rows,
    terms_in,
    with_in_sample,
)
from garchdask.analysis.quotes import matching
from garchdask.analysis.results import Results, open_results
from garchdask.arguments import checked_barrier, positive, vector, whole
from garchdask.arrays import Floats
from garchdask.defaults import MOST_PATHS
from garchdask.engine import cubes
from garchdask.engine.resume.kept import remembers
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.exceptions import InputError
from garchdask.market.calendar import Day
from garchdask.market.chain import Terms
from garchdask.market.history import History
from garchdask.models.calibrated import PRACTITIONERS, calibrated_among, fitted_among
from garchdask.models.registry import BLACK_SCHOLES, model_of
from garchdask.pricing.barrier_paths import simulated_barriers
from garchdask.pricing.contracts import Barrier
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.local.solving import MONITORING, barrier_prices
from garchdask.pricing.local.targets import round_step
from garchdask.store.blocks import Cube
from garchdask.store.reading import Store, unfinished
from garchdask.wording import counted, listed

log = logging.getLogger(__name__)


def barrier(
    results: Results | Any,
    type: str = "up-out",
    kind: str = "call",
    *,
    strike: float | None = None,
    barriers: ArrayLike | None = None,
    rebate: float = 0.0,
    expiry: Day = None,
    days: int = 15,
    models: str | Sequence[str] | None = None,
    benchmark: str | None = None,
    paths: int = 32768,
) -> pd.DataFrame:
    """The `price` by model and barrier, and its `difference` from the benchmark, by default the first.

    `results` may be a path. The chain is that of `expiry`, about `days` before it. By default the strike
    is the round one nearest to the spot, and the barriers reach about three deviations. `attrs["contract"]`
    describes it all.
    """
    store = (results if isinstance(results, Results) else open_results(results)).store()
    if (chains := chain_rows(Cube(store, "prices"))).empty:
        raise unfinished(store.place, "a chain")
    chain, settings = chosen_chain(chains, expiry, days), store.attrs["study"]
    terms, step = terms_in(chain), round_step(chain.spot / 100)
    option = checked_barrier(
        type, kind, step * round(chain.spot / step) if strike is None else strike, rebate
    )
    levels = np.unique(
        vector("barriers", _usual_barriers(terms, option, step) if barriers is None else barriers)
    )
    positive("barriers", levels.min(initial=np.inf))
    asked = matching(models, settings["models"])
    names = [name for name in asked if name != PRACTITIONERS]
    if not names:
        raise InputError(f"{PRACTITIONERS} is a smile without paths, so it prices no barrier option.")
    if models is not None and names != asked:
        log.warning("Left out, because it is a smile without paths: %s.", PRACTITIONERS)
    if abs(chain.days - days) > NEAR_DAYS:
        log.warning("No chain is about %d days from its expiry, so this one is %d.", days, chain.days)
    if touched := int((levels <= chain.spot if option.is_up else levels >= chain.spot).sum()):
        log.warning("The spot is already at or beyond %s.", counted(touched, "barrier"))

    found: dict[str, tuple[Any, Any, str]] = {}
    if calibrated_among(names):
        rows = local_rows(calibration_rows(store))
        for row in rows[(rows["date"] == chain.date) & (rows["expiry"] == chain.expiry)].itertuples():
            if row.model in names:
                prices = barrier_prices(curve_in(row), terms, settings["solver"], option, levels)
                found[row.model] = prices, 0.0, MONITORING[settings["solver"]]
    stream = settings["seed"], chain.date.toordinal(), chain.expiry.toordinal()
    for name, fit in _fits(store, chain.date, fitted_among(names)).items():
        model = (
            fit.next_variance
            if name == BLACK_SCHOLES
            else Dynamics(model_of(name), fit.params, fit.next_variance, fit.last_return, fit.memory)
        )
        found[name] = (
            *simulated_barriers(model, terms, option, levels, whole("paths", paths, 1, MOST_PATHS), stream),
            "daily" if settings["step"] == "trading" else "each calendar day",
        )
    if not found:
        raise InputError(f"No model that can price a barrier option has a fit on {chain.date:%Y-%m-%d}.")
    if failed := [name for name in names if name not in found]:
        log.warning("Left out, because they have no fit on that date: %s.", listed(failed))
    names = [name for name in names if name in found]
    if (benchmark := (benchmark or names[0]).lower()) not in names:
        raise InputError(f'The benchmark "{benchmark}" is none of {listed(names)}.')
    table = pd.concat(
        pd.DataFrame(
            {
                "model": name,
                "barrier": levels,
                "price": found[name][0],
                "std_error": found[name][1],
                "difference": found[name][0] - found[benchmark][0],
                "monitoring": found[name][2],
            }
        )
        for name in names
    )
    table = with_in_sample(table.reset_index(drop=True))
    table.attrs = {
        "benchmark": benchmark,
        "contract": f"{type.replace('-', '-and-').capitalize()} {kind}, "
        f"strike {option.strike:,.10g}, rebate {rebate:g}, "
        f"valued on {chain.date:%Y-%m-%d} at a spot of {chain.spot:,.2f}, "
        f"for the expiry {chain.expiry:%Y-%m-%d}.",
    }
    return table


def _usual_barriers(terms: Terms, option: Barrier, step: float) -> Floats:
    apart = step * max(1, round(0.06 * terms.spot * terms.years**0.5 / step))
    levels = step * round(terms.spot / step) + (apart if option.is_up else -apart) * np.arange(1, 13)
    return np.asarray(levels[levels > 0])


def _fits(store: Store, date: pd.Timestamp, names: Sequence[str]) -> dict[str, Estimate]:
    """Those that did not fail. A model whose past the store doesn't keep is fitted again."""
    if not names:
        return {}
    cube, index, settings = Cube(store, "fits"), store.group("index"), store.attrs["study"]
    history, cell = History("", index["close"].to_series()), cube.dataset.indexes["date"].get_loc(date)
    if not cube.done[cell]:
        raise unfinished(store.place, f"the fits of {date:%Y-%m-%d}")
    stop = history.closes.index.get_loc(date) + 1
    fits = cubes.fits_in(
        cube.layout, cube.read(cube.layout.region_of((cell,))), (cell,), float(history.returns[stop - 1])
    )
    used = slice(max(0, stop - settings["window"]), stop)
    window = Window(history.returns[used], index["rate"].to_numpy()[used], settings["truncation"])
    return {
        name: window.estimate(name) if remembers(name) else fits[name][0]
        for name in names
        if fits[name][0].status != FAILED
    }
