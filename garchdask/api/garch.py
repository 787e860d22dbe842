"""Fit one model and price one chain, in this process."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from garchdask.api.labels import labels_of, same_labels
from garchdask.api.local import local_curve
from garchdask.api.series import labelled
from garchdask.api.units import FittedVariance, check_returns, check_scale
from garchdask.arguments import (
    annual,
    annuals,
    number,
    positive,
    vector,
    warn_of_long,
    whole,
    years_to_expiry,
)
from garchdask.arrays import Floats
from garchdask.defaults import DEFAULT_TRUNCATION, FEWEST_RETURNS, MOST_PATHS, MOST_STEPS, MOST_TRUNCATION
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import FAILED, HISTORICAL_DAYS, Estimate, Window
from garchdask.exceptions import InputError
from garchdask.market.chain import KINDS, Terms
from garchdask.market.forwards import carry_forward
from garchdask.models.calibrated import CALIBRATED
from garchdask.models.registry import (
    BLACK_SCHOLES,
    TRADING_DAYS,
    checked_name,
    checked_parameters,
    model_of,
)
from garchdask.pricing.dynamics import Dynamics, steady_memory
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.local.solving import european
from garchdask.pricing.monte_carlo import DOUBTFUL_FORWARD, SAMPLERS, Simulation
from garchdask.pricing.paths import EXPLOSION
from garchdask.pricing.prices import Prices

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit(Estimate):
    """A fitted model, in percent units. `status` is "converged", "boundary" or "failed".

    `residuals` are a Series with the index of the returns, or an array if those had none.
    """

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """Persistence, AIC, BIC, and the Kolmogorov-Smirnov and chi-square tests of the residuals."""
        return diagnose(replace(self, residuals=np.asarray(self.residuals)))._asdict()

    def price(self, spot: float, strikes: ArrayLike, steps: int, **settings: Any) -> xr.Dataset:
        """Price from the end of the fitted returns. `settings` are those of `garchdask.price`."""
        if self.status == FAILED:
            raise InputError(f"The fit of {self.model} failed, so it has no prices: {self.message}.")
        variance = FittedVariance(self.next_variance)
        state = {"variance": variance, "last_return": self.last_return, "memory": self.memory}
        return price(
            self.model, self.params, spot=spot, strikes=strikes, steps=steps, **{**state, **settings}
        )


def fit(
    returns: ArrayLike, model: str, rate: ArrayLike = 0.0, *, truncation: int = DEFAULT_TRUNCATION
) -> Fit:
    """Fit a model by maximum likelihood to percent returns, oldest first. Every one given is used.

    `rate` is the annual decimal risk-free rate: one number, or one for each return, which is paired by
    label if both have labels. `truncation` is the number of lags of a long-memory model.
    """
    name = checked_name(model)
    values, rates = vector("returns", returns), vector("rate", rate)
    if name in CALIBRATED:
        raise InputError(
            f"{name} is calibrated to option quotes, not fitted to returns. Use calibrate or run."
        )
    fewest = HISTORICAL_DAYS if name == BLACK_SCHOLES else FEWEST_RETURNS
    if values.size < fewest:
        raise InputError(f"{name} needs at least {fewest} returns, but got {values.size}.")
    labels = labels_of(returns)
    if isinstance(labels, pd.DatetimeIndex) and not labels.is_monotonic_increasing:
        raise InputError(
            "The returns' dates are not ascending. Sort the closes by date before taking returns."
        )
    if rates.size > 1:
        rates, labels = _paired(rates, labels_of(rate), labels)
    if rates.size not in (1, values.size):
        raise InputError(
            f"rate must be one number or one for each of the {values.size} returns, not {rates.size}."
        )
    annuals("rate", rates)
    if values.min() > 0 and values.min() < values.max():
        raise InputError(
            "Every return is positive. Pass percent returns, 100 * closes.pct_change(), not levels."
        )
    window = Window(values, rates, whole("truncation", truncation, 1, MOST_TRUNCATION))
    check_returns(values)
    found = window.estimate(name)
    dates = None if labels is None else labels[: found.residuals.size]  # bs and a failed fit have none
    return Fit(**{**vars(found), "residuals": labelled(found.residuals, dates, "residual")})


def _paired(rates: Floats, own: pd.Index | None, labels: pd.Index | None) -> tuple[Floats, pd.Index | None]:
    """The rates in the order of the returns, and the labels that either has."""
    if labels is None:
        return rates, own
    if own is None or own.equals(labels):
        return rates, labels
    if not same_labels(own, labels):
        raise InputError(
            "rate has other dates than the returns. Pass rate.reindex(returns.index, method='ffill'), "
            "or rate.to_numpy() to pair them by position."
        )
    return rates[own.get_indexer(labels)], labels


def price(
    model: str,
    params: Mapping[str, float],
    variance: float | None = None,
    *,
    spot: float,
    strikes: ArrayLike,
    steps: int,
    rate: float = 0.0,
    dividend: float = 0.0,
    years: float | None = None,
    last_return: float = 0.0,
    paths: int = 32_768,
    seed: int = 0,
    sampler: str = "sobol",
    memory: ArrayLike = (),
    truncation: int | None = None,
    solver: str = "fd",
) -> xr.Dataset:
    """European calls and puts: `price` and `std_error` over (kind, strike).

    `params`, `variance` (that of the first step) and `last_return` are in percent units. `rate` and
    `dividend` are annual decimals, which accrue over `years`, by default steps / 252.

    `memory` is a fit's. Without it, `sv` starts from a known variance, and a long-memory model from a
    steady past of `truncation` lags (1,000 by default).

    The local volatility models take annual decimal `params`, no `variance`, and a `solver`.

    The attributes give the paths simulated, and how many exploded or were absorbed at zero. If
    `strikes` is a Series, its index is the coordinate `label` along `strike`.
    """
    name = checked_name(model)
    asked = vector("strikes", strikes)
    if not asked.size or asked.min() <= 0:
        raise InputError("strikes must be one or more positive numbers.")
    if sampler not in SAMPLERS:
        raise InputError(f'sampler must be "sobol" or "paper", not {sampler!r}.')
    distinct, order = np.unique(asked, return_inverse=True)
    steps = whole("steps", steps, 1, MOST_STEPS)
    years = steps / TRADING_DAYS if years is None else years_to_expiry(years)
    spot, rate = positive("spot", spot), annual("rate", rate)
    terms = Terms(
        spot, carry_forward(spot, rate, annual("dividend", dividend), years), rate, years, steps, distinct
    )
    draws = SAMPLERS[sampler](whole("paths", paths, 1, MOST_PATHS))
    stream = (whole("seed", seed, 0, 2**63 - 1),)
    dataset = partial(_dataset, name, terms, order, labels_of(strikes))

    if name in CALIBRATED:
        warn_of_long(years)
        return dataset(european(local_curve(name, params, spot, solver), terms, solver), 0)
    if name == BLACK_SCHOLES:
        first_variance = _constant_variance(params, variance)
    else:
        first_variance, params = positive("variance", variance, EXPLOSION), checked_parameters(name, params)
    check_scale(name, params, first_variance, terms, isinstance(variance, FittedVariance))
    if name in FORMULAS:
        return dataset(FORMULAS[name](terms, params, first_variance), 0)
    past = _past(name, params, first_variance, vector("memory", memory), truncation)
    dynamics = Dynamics(model_of(name), params, first_variance, number("last_return", last_return), past)
    (prices,) = Simulation(terms, draws, stream).prices([dynamics])
    _warn_of_paths(name, prices, draws.paths)
    return dataset(prices, draws.paths)


def _past(
    name: str, params: Mapping[str, float], variance: float, memory: Floats, truncation: int | None
) -> Floats:
    part = model_of(name).variance
    lags = DEFAULT_TRUNCATION if truncation is None else whole("truncation", truncation, 1, MOST_TRUNCATION)
    if part.long_memory and not memory.size:
        log.warning(
            "%s has long memory, and is priced from a steady past. Fit.price uses the real one.", name
        )
        return steady_memory(part, params, variance, lags)
    if part.long_memory and truncation is not None and lags != memory.size:
        raise InputError(
            f"truncation is {lags}, but the memory has {memory.size} lags. Give it to fit instead."
        )
    if part.latent and (memory.size == 1 or (np.diff(memory) < 0).any()):
        raise InputError("memory must be that of an sv fit: ascending quantiles of the log variance.")
    if part.long_memory and not part.logarithmic and memory.min() < 0:
        raise InputError(f"memory must be that of a {part.name} fit: squared residuals, latest first.")
    return np.ascontiguousarray(memory)


def _warn_of_paths(name: str, prices: Prices, paths: int) -> None:
    if prices.exploded or prices.absorbed:
        counts = paths, prices.exploded, prices.absorbed
        log.warning("%s: of %d paths, %d exploded and %d reached zero.", name, *counts)
    if not abs(prices.forward_error) <= DOUBTFUL_FORWARD:
        miss = 100 * prices.forward_error
        log.warning(
            "%s: the prices are unreliable. The simulated mean misses the forward by %.1f%%.", name, miss
        )


def _dataset(
    model: str, terms: Terms, order: np.ndarray, labels: pd.Index | None, prices: Prices, paths: int
) -> xr.Dataset:
    coords: dict[str, Any] = {"kind": list(KINDS), "strike": terms.strikes[order]}
    if labels is not None and not labels.equals(pd.Index(coords["strike"])):
        coords["label"] = "strike", labels.to_numpy()
    counts = {name: getattr(prices, name) for name in ("exploded", "absorbed", "forward_error")}
    return xr.Dataset(
        {name: (("kind", "strike"), getattr(prices, name)[:, order]) for name in ("price", "std_error")},
        coords=coords,
        attrs={"model": model, "forward": terms.forward, "years": terms.years, "paths": paths, **counts},
    )


def _constant_variance(params: Mapping[str, float] | None, variance: float | None) -> float:
    """Black-Scholes takes its variance from `sigma` or from `variance`. Given both, they must agree."""
    if params is None or not len(params):
        return positive("variance", variance)
    square = positive("sigma", checked_parameters(BLACK_SCHOLES, params)["sigma"]) ** 2
    if variance is not None and not math.isclose(square, positive("variance", variance), rel_tol=1e-6):
        raise InputError(f"bs got sigma^2 = {square:g} and variance = {variance:g}. Give one of the two.")
    return square
