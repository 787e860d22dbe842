"""Fit one model and price one chain, in this process."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from xarray.indexes import PandasIndex

from garchdask.api.labels import labels_of, same_labels
from garchdask.api.local import local_dynamics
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
from garchdask.calibration.premia import with_premium
from garchdask.defaults import DEFAULT_OVERNIGHT, DEFAULT_TRUNCATION, MOST_PATHS, MOST_STEPS, MOST_TRUNCATION
from garchdask.estimation.diagnostics import diagnose
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.exceptions import InputError
from garchdask.market.chain import KINDS, Terms
from garchdask.market.expiry_times import CLOSE, OPEN
from garchdask.market.forwards import carry_forward
from garchdask.models.description import Pricer
from garchdask.models.model import TRADING_DAYS, Model
from garchdask.models.names import model_of
from garchdask.pricing import price as pricing
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.price import Method
from garchdask.pricing.prices import Prices
from garchdask.pricing.simulation.monte_carlo import DOUBTFUL_FORWARD, SAMPLERS
from garchdask.pricing.simulation.paths import EXPLOSION

# Made once, since xarray takes longer over it than a short simulation does.
_KINDS = PandasIndex(pd.Index(KINDS), "kind", np.array(KINDS).dtype)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit:
    """A fitted model, in percent units. `status` is "converged", "boundary" or "failed".

    `model` is its name, and `definition` the `Model`. After a failure the numbers are NaN, and `message` says
    why. `residuals` are standardised: a Series with the index of the returns, or an array if those had none.
    `memory` is the rest of the model's `state`, after the next variance.
    """

    model: str
    params: dict[str, float]
    std_errors: dict[str, float]
    loglik: float
    next_variance: float
    last_return: float
    status: str
    message: str = ""
    residuals: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    memory: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    definition: Model | None = field(default=None, compare=False, repr=False)

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """Persistence, AIC, BIC, and the Kolmogorov-Smirnov and chi-square tests of the residuals."""
        figures = {entry.name: getattr(self, entry.name) for entry in fields(Estimate)}
        figures |= {"model": self.definition or model_of(self.model), "residuals": np.asarray(self.residuals)}
        return diagnose(Estimate(**figures))._asdict()

    def price(self, spot: float, strikes: ArrayLike, steps: int, **settings: Any) -> xr.Dataset:
        """Price from the end of the fitted returns. `settings` are those of `garchdask.price`."""
        if self.status == FAILED:
            raise InputError(f"The fit of {self.model} failed, so it has no prices: {self.message}.")
        variance = FittedVariance(self.next_variance)
        state = {"variance": variance, "last_return": self.last_return, "memory": self.memory}
        return price(
            self.definition or self.model,
            self.params,
            spot=spot,
            strikes=strikes,
            steps=steps,
            **{**state, **settings},
        )


def fit(
    returns: ArrayLike, model: Model | str, rate: ArrayLike = 0.0, *, truncation: int = DEFAULT_TRUNCATION
) -> Fit:
    """Fit a model by maximum likelihood to percent returns, oldest first. Every one given is used.

    `rate` is the annual decimal risk-free rate: one number, or one for each return, which is paired by
    label if both have labels. `truncation` is the number of lags of a long-memory model.
    """
    model = model_of(model)
    values, rates = vector("returns", returns), vector("rate", rate)
    if model.calibrated:
        raise InputError(
            f"{model} is calibrated to option quotes, not fitted to returns. Use calibrate or run."
        )
    if values.size < (fewest := model.variance.fewest_returns):
        raise InputError(f"{model} needs at least {fewest} returns, but got {values.size}.")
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
    found = window.estimate(model)
    dates = None if labels is None else labels[: found.residuals.size]  # bs and a failed fit have none
    residuals = labelled(found.residuals, dates, "residual")
    return Fit(**{**vars(found), "model": model.name, "residuals": residuals}, definition=model)


def _paired(rates: Floats, dates: pd.Index | None, labels: pd.Index | None) -> tuple[Floats, pd.Index | None]:
    """The rates in the order of the returns, and the labels that either has."""
    if labels is None:
        return rates, dates
    if dates is None or dates.equals(labels):
        return rates, labels
    if not same_labels(dates, labels):
        raise InputError(
            "rate has other dates than the returns. Pass rate.reindex(returns.index, method='ffill'), "
            "or rate.to_numpy() to pair them by position."
        )
    return rates[dates.get_indexer(labels)], labels


def price(
    model: Model | str,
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
    expires: str = "close",
    overnight: float = DEFAULT_OVERNIGHT,
) -> xr.Dataset:
    """European calls and puts: `price` and `std_error` over (kind, strike).

    `params`, `variance` (that of the first step) and `last_return` are in percent units. `rate` and
    `dividend` are annual decimals, which accrue over `years`, by default steps / 252.

    With `expires="open"`, the last step is only a night, and holds the share `overnight` of its variance.

    `memory` is a fit's. Without it, `sv` starts from a known variance, and a long-memory model from a
    steady past of `truncation` lags (1,000 by default). Further states take their first values.

    The local volatility models take annual decimal `params`, no `variance`, and a `solver`. A model
    with a variance premium, such as "gjr-t-scaled", takes `eta` among its `params`.

    The attributes give the paths simulated, and how many exploded or were absorbed at zero. If
    `strikes` is a Series, its index is the coordinate `label` along `strike`.
    """
    model = model_of(model)
    distinct, order = distinct_strikes(strikes)
    if sampler not in SAMPLERS:
        raise InputError(f'sampler must be "sobol" or "paper", not {sampler!r}.')
    steps = whole("steps", steps, 1, MOST_STEPS)
    years = steps / TRADING_DAYS if years is None else years_to_expiry(years)
    spot, rate = positive("spot", spot), annual("rate", rate)
    forward = carry_forward(spot, rate, annual("dividend", dividend), years)
    terms = Terms(spot, forward, rate, years, steps, distinct, _last_step(expires, overnight))
    draws = SAMPLERS[sampler](whole("paths", paths, 1, MOST_PATHS))
    method = Method(draws, (whole("seed", seed, 0, 2**63 - 1),), solver)
    if model.pricer == Pricer.VOLATILITIES:
        raise InputError(
            f"{model} has no parameters that give prices. Use the price method of calibrate's result."
        )
    eta = 1.0
    if model.learning and model.learning.on_a_fit:
        params = dict(params)
        eta = positive("eta among the parameters", params.pop("eta", None))
    if model.by_chain:
        warn_of_long(years)
        dynamics = local_dynamics(model, params, spot, solver)
    else:
        dynamics = _dynamics(model, params, variance)
        check_scale(dynamics, terms, isinstance(variance, FittedVariance))
    if model.simulated:
        lags = None if truncation is None else whole("truncation", truncation, 1, MOST_TRUNCATION)
        given = vector("memory", memory)
        if given.size < (shocks := model.shock.memory_size):
            raise InputError(
                f"{model} draws from a fit's residuals. Use Fit.price, or give the fit's memory."
            )
        own, drawn = np.split(given, [given.size - shocks])
        past = np.append(model.variance.checked_memory(dynamics.params, dynamics.variance, own, lags), drawn)
        dynamics = replace(
            dynamics, last_return=number("last_return", last_return), memory=np.ascontiguousarray(past)
        )
    return priced(with_premium(dynamics, eta), terms, method, order, labels_of(strikes))


def priced(
    dynamics: Dynamics, terms: Terms, method: Method, order: np.ndarray, labels: pd.Index | None
) -> xr.Dataset:
    """`order` has the place among the terms' strikes of each one that was asked for."""
    (prices,), paths = (
        pricing.price([dynamics], terms, method),
        method.sampler.paths * dynamics.model.simulated,
    )
    if paths:
        _warn_of_paths(dynamics, prices, paths)
    return _dataset(dynamics.model.name, terms, order, labels, prices, paths)


def distinct_strikes(strikes: ArrayLike) -> tuple[Floats, np.ndarray]:
    """In ascending order, with the place among them of each given one."""
    if not (asked := vector("strikes", strikes)).size or asked.min() <= 0:
        raise InputError("strikes must be one or more positive numbers.")
    return np.unique(asked, return_inverse=True)


def _last_step(expires: str, overnight: float) -> float:
    if expires not in ("auto", OPEN, CLOSE):  # there is no product here for auto to go by
        raise InputError(f'expires must be "{OPEN}" or "{CLOSE}", not {expires!r}.')
    if not 0 < (share := number("overnight", overnight)) <= 1:
        raise InputError(f"overnight is a share of a day's variance, above 0 and at most 1, not {share:g}.")
    return share if expires == OPEN else 1.0


def _dynamics(model: Model, params: Mapping[str, float] | None, variance: float | None) -> Dynamics:
    """Parameters that fix the variance, as sigma does, may stand for it. Given both, they must agree."""
    if (fixed := model.variance.fixed_variance) is None:
        variance = positive("variance", variance, EXPLOSION)
        return Dynamics(model, model.checked_parameters(params), variance)
    if params is None or not len(params):
        return Dynamics(model, {}, positive("variance", variance))
    params = {name: positive(name, value) for name, value in model.checked_parameters(params).items()}
    if variance is not None and not math.isclose(fixed(params), positive("variance", variance), rel_tol=1e-6):
        raise InputError(
            f"{model} got sigma^2 = {fixed(params):g} and variance = {variance:g}. Give one of the two."
        )
    return Dynamics(model, params, fixed(params))


def _warn_of_paths(dynamics: Dynamics, prices: Prices, paths: int) -> None:
    name = dynamics.model.name
    if prices.exploded or prices.absorbed:
        fault = dynamics.model.variance.fault(dynamics.params, dynamics.variance)
        counts = paths, prices.exploded, prices.absorbed, f" Here {fault}" * bool(fault)
        log.warning("%s: of %d paths, %d exploded and %d reached zero.%s", name, *counts)
    if not abs(prices.forward_error) <= DOUBTFUL_FORWARD:
        miss = 100 * prices.forward_error
        log.warning(
            "%s: the prices are unreliable. The simulated mean misses the forward by %.1f%%.", name, miss
        )


def _dataset(
    model: str, terms: Terms, order: np.ndarray, labels: pd.Index | None, prices: Prices, paths: int
) -> xr.Dataset:
    strikes = pd.Index(terms.strikes[order])
    indexes = {"kind": _KINDS, "strike": PandasIndex(strikes, "strike")}
    coords: dict[Any, Any] = {dim: index.create_variables()[dim] for dim, index in indexes.items()}
    if labels is not None and not labels.equals(strikes):
        coords["label"] = "strike", labels.to_numpy()
    counts = {name: getattr(prices, name) for name in ("exploded", "absorbed", "forward_error")}
    return xr.Dataset(
        {name: (("kind", "strike"), getattr(prices, name)[:, order]) for name in ("price", "std_error")},
        coords=xr.Coordinates(coords, indexes),
        attrs={"model": model, "forward": terms.forward, "years": terms.years, "paths": paths, **counts},
    )
