"""Fit models to one window of returns. A fit that goes wrong is a result, not an exception."""

import math
from dataclasses import dataclass, field

import numpy as np

from garchdask.arrays import Floats
from garchdask.estimation import grid_filter
from garchdask.estimation.likelihood import objective
from garchdask.estimation.optimiser import curvatures, maximise
from garchdask.estimation.sample import NEWS, VARIANCE, Z, new_structure
from garchdask.estimation.sandwich import standard_errors
from garchdask.estimation.search import Maximum, Search
from garchdask.models.nesting import restrictions
from garchdask.models.parts import Variance
from garchdask.models.registry import BLACK_SCHOLES, TRADING_DAYS, Model, model_of, parameter_names

CONVERGED, BOUNDARY, FAILED = "converged", "boundary", "failed"
HISTORICAL_DAYS = 20

_NONE = np.empty(0)


@dataclass(frozen=True)
class Estimate:
    """A fitted model, in percent units. After a failure its numbers are NaN and `message` says why.

    `residuals` are standardised. `memory` is what prices need of the past besides the next variance:
    the news at each lag of a long-memory model, latest first, or the quantiles of a hidden variance.
    """

    model: str
    params: dict[str, float]
    std_errors: dict[str, float]
    loglik: float
    next_variance: float
    last_return: float
    status: str
    message: str = ""
    residuals: Floats = field(default_factory=lambda: _NONE, compare=False, repr=False)
    memory: Floats = field(default_factory=lambda: _NONE, compare=False, repr=False)


class Window:
    """Finite, simple percent returns, with the annual decimal rate on each day. Its fits share their work."""

    def __init__(self, returns: Floats, annual_rates: Floats | float, truncation: int) -> None:
        self._returns, self._truncation = returns, truncation
        self._rates = np.broadcast_to(annual_rates, returns.shape) * (100 / TRADING_DAYS)
        self._searches: dict[bool, Search] = {}

    def estimate(self, name: str) -> Estimate:
        if name == BLACK_SCHOLES:
            return self._historical()
        model, returns = model_of(name), self._returns
        if returns.min() == returns.max():
            return self._failure(name, "the returns don't vary")
        if logs := model.variance.log_returns:
            if returns.min() <= -100:
                return self._failure(name, "a return of -100% or less has no logarithm")
            returns = 100 * np.log1p(returns / 100)
        with np.errstate(over="ignore"):
            scale = float(returns.std())
        if not 1e-100 < scale < 1e100:
            return self._failure(name, f"the returns have a standard deviation of {scale:g}")
        if logs not in self._searches:
            self._searches[logs] = Search(returns / scale, self._rates / scale, self._truncation)
        if (maximum := self._searches[logs].maximum(model)) is None:
            return self._failure(name, "no stable maximum was found from any start")
        # The likelihood is always that of the simple returns, so that all models can be compared.
        jacobian = returns.size * math.log(scale) + (returns.sum() / 100 if logs else 0.0)
        return self._success(name, self._searches[logs], maximum, scale, float(jacobian))

    def _success(
        self, name: str, search: Search, maximum: Maximum, scale: float, jacobian: float
    ) -> Estimate:
        space, model, theta = maximum.space, maximum.space.model, maximum.theta.copy()
        space.snap(theta)
        reached, sample = space.reached(theta), search.sample(model)
        outer, hessian = np.empty((2, theta.size, theta.size))
        loglik = curvatures(
            objective(model), theta, new_structure(model, self._truncation), sample, outer, hessian
        )
        slopes = space.report_slopes(theta.tolist(), scale)
        errors = standard_errors(hessian, outer, slopes, space.weights[reached])
        remarks = [label for label, binds in zip(space.labels, reached, strict=True) if binds]
        if maximum.held_at:
            errors[:] = np.nan
            remarks.append(
                f"held at its special case {maximum.held_at}, as no stable maximum lies above that"
            )
        elif np.isnan(errors).all():
            remarks.append("no standard errors, because the likelihood is flat in some direction")
        if model.variance.latent:
            residuals, memory = grid_filter.residuals_and_outlook(theta, sample)
        else:
            residuals, memory = sample[Z, :-1].copy(), self._past_news(model.variance, sample[NEWS], scale)
        return Estimate(
            model=name,
            params=dict(zip(model.parameters, space.report(theta.tolist(), scale), strict=True)),
            std_errors=dict(zip(model.parameters, errors.tolist(), strict=True)),
            loglik=loglik - jacobian,
            next_variance=float(sample[VARIANCE, -1]) * scale**2,
            last_return=float(self._returns[-1]),
            status=BOUNDARY if reached.any() or maximum.held_at else CONVERGED,
            message="; ".join(remarks),
            residuals=residuals,
            memory=memory,
        )

    def _past_news(self, variance: Variance, news: Floats, scale: float) -> Floats:
        if not variance.long_memory:
            return _NONE
        older, unit = (0.0, 1.0) if variance.logarithmic else (news[0], scale**2)
        return unit * np.append(news[::-1], np.full(self._truncation, older))[: self._truncation]

    def _historical(self) -> Estimate:
        """Black-Scholes has one parameter: the standard deviation of the last 20 returns."""
        recent = self._returns[-HISTORICAL_DAYS:]
        if recent.min() == recent.max():
            return self._failure(BLACK_SCHOLES, f"the last {HISTORICAL_DAYS} returns don't vary")
        sigma = float(recent.std(ddof=1))
        params, errors = {"sigma": sigma}, {"sigma": sigma / math.sqrt(2 * (recent.size - 1))}
        return Estimate(BLACK_SCHOLES, params, errors, math.nan, sigma**2, float(recent[-1]), CONVERGED)

    def _failure(self, name: str, reason: str) -> Estimate:
        unknown, last = dict.fromkeys(parameter_names(name), math.nan), float(self._returns[-1])
        return Estimate(name, unknown, dict(unknown), math.nan, math.nan, last, FAILED, reason)


def compile_estimation(model: Model) -> None:
    """Compile now what every fit of this model needs."""
    _ = objective(model), maximise.compiled, curvatures.compiled
    if model.variance.latent:
        _ = grid_filter.filtered.compiled
    for simpler, _ in restrictions(model, constant_rate=False) if model.variance.long_memory else ():
        compile_estimation(simpler)
