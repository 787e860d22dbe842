"""Fit one model to one window of returns. A fit that goes wrong is a result, not an exception."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from garchdask.compiled.jit import Floats
from garchdask.estimation.likelihood import CARRY, VARIANCE, Z, new_sample, objective
from garchdask.estimation.optimiser import curvatures, maximise
from garchdask.estimation.sandwich import standard_errors
from garchdask.estimation.space import Space, space_of
from garchdask.models.registry import BLACK_SCHOLES, TRADING_DAYS, composed, parameter_names

CONVERGED, BOUNDARY, FAILED = "converged", "boundary", "failed"
HISTORICAL_DAYS = 20
FEWEST_RETURNS = 50

# The largest score statistic at a maximum. It can't be zero, since a maximum may lie on a kink of
# |z|; on real windows that leaves up to about 0.1.
_STATIONARY = 0.25
# Rival maxima turn up where clustering is weak or a few outliers rule. In the S&P 500 since 1928
# and the Nikkei since 1949, nearly all windows that have one are below this.
_CLEAR_CLUSTERING = 50.0
# How much the filter may magnify a change in the first variance by the end of the window.
_MOST_AMPLIFICATION = 20.0


@dataclass(frozen=True)
class Estimate:
    """A fitted model, in percent units. After a failure its numbers are NaN and `message` says why."""

    model: str
    params: dict[str, float]
    std_errors: dict[str, float]
    loglik: float
    next_variance: float
    last_return: float
    status: str
    message: str = ""


class _Summit(NamedTuple):
    loglik: float
    theta: Floats
    next_variance: float


def estimate(name: str, returns: Floats, annual_rates: Floats | float) -> Estimate:
    """Fit the model to finite percent returns, given the annual decimal rate on each day."""
    if name == BLACK_SCHOLES:
        return _historical(returns)
    if returns.min() == returns.max():
        return _failure(name, returns, "the returns don't vary")
    rates = np.broadcast_to(annual_rates, returns.shape) * (100 / TRADING_DAYS)
    excess = returns - rates
    scale = math.sqrt(np.square(excess).mean())
    if not 1e-100 < scale < 1e100:
        return _failure(name, returns, f"the excess returns have a root mean square of {scale:g}")
    model, sample = composed(name), new_sample(returns / scale, rates / scale)
    summit = _search(space := space_of(model), sample)
    if summit is None and any(part.last_resort for part in model.parts):
        summit = _search(space := space_of(model, last_resort=True), sample)
    if summit is None:
        return _failure(name, returns, f"no stable maximum was found from {len(space.starts)} starts")

    theta, names = summit.theta, space.model.parameters
    space.snap(theta)
    reached = space.reached(theta)
    outer, hessian = np.empty((2, theta.size, theta.size))
    curvatures(objective(space.model), theta, sample, outer, hessian)
    slopes = space.report_slopes(theta.tolist(), scale)
    errors = standard_errors(hessian, outer, slopes, space.weights[reached])
    remarks = [label for label, binds in zip(space.labels, reached, strict=True) if binds]
    if np.isnan(errors).all():
        remarks.append("no standard errors, because the likelihood is flat in some direction")
    return Estimate(
        model=name,
        params=dict(zip(names, space.report(theta.tolist(), scale), strict=True)),
        std_errors=dict(zip(names, errors.tolist(), strict=True)),
        loglik=summit.loglik - returns.size * math.log(scale),
        next_variance=summit.next_variance * scale**2,
        last_return=float(returns[-1]),
        status=BOUNDARY if reached.any() else CONVERGED,
        message="; ".join(remarks),
    )


def compile_estimation(name: str) -> None:
    """Compile now what fitting this model needs."""
    if name != BLACK_SCHOLES:
        _ = objective(composed(name)), maximise.compiled, curvatures.compiled


def _search(space: Space, sample: Floats) -> _Summit | None:
    """The highest maximum found. Further starts are tried unless the first leaves no doubt."""
    best = None
    for attempt, start in enumerate(space.starts):
        theta = start.copy()
        value, statistic = maximise(objective(space.model), theta, sample, space.weights, space.floors)
        next_variance = float(sample[VARIANCE, -1])
        if not (statistic < _STATIONARY and 0 < next_variance < math.inf and _is_stable(sample)):
            continue
        if best is None or value > best.loglik + 1e-6:
            best = _Summit(value, theta, next_variance)
        if attempt == 0 and _clustering(sample) > _CLEAR_CLUSTERING:
            break
    return best


def _is_stable(sample: Floats) -> bool:
    """Whether the variances are free of the start. If not, they are chaotic in the coefficients too."""
    return bool(np.log(np.abs(sample[CARRY, :-1]) + 1e-300).sum() < math.log(_MOST_AMPLIFICATION))


def _clustering(sample: Floats) -> float:
    """The evidence for a changing variance: the gain in Gaussian log-likelihood, scaled for kurtosis."""
    gain = -0.5 * np.log(sample[VARIANCE, :-1]).sum()
    squares = np.square(sample[Z, :-1])
    return float(gain / max(1.0, (np.square(squares).mean() - 1) / 2))


def _historical(returns: Floats) -> Estimate:
    """Black-Scholes has one parameter: the standard deviation of the last 20 returns."""
    recent = returns[-HISTORICAL_DAYS:]
    if recent.min() == recent.max():
        return _failure(BLACK_SCHOLES, returns, f"the last {HISTORICAL_DAYS} returns don't vary")
    sigma = float(recent.std(ddof=1))
    error = sigma / math.sqrt(2 * (recent.size - 1))
    last = float(returns[-1])
    return Estimate(BLACK_SCHOLES, {"sigma": sigma}, {"sigma": error}, math.nan, sigma**2, last, CONVERGED)


def _failure(name: str, returns: Floats, reason: str) -> Estimate:
    unknown = dict.fromkeys(parameter_names(name), math.nan)
    return Estimate(name, unknown, dict(unknown), math.nan, math.nan, float(returns[-1]), FAILED, reason)
