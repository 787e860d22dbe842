"""Slow, plain versions of the models, written from the papers' equations without the code under test."""

import math

import numpy as np
from scipy import stats

PAPER = {
    "garch": {"omega": 0.059, "beta": 0.891, "alpha": 0.082},
    "gjr": {"omega": 0.045, "beta": 0.907, "alpha": 0.019, "gamma": 0.112},
    "egarch": {"omega": 0.016, "beta": 0.979, "alpha": 0.134, "gamma": -0.086},
}
PREMIUM = {"a": 0.05, "b": -0.03, "c": 0.02}
NINE = [f"{variance}-{variant}" for variance in PAPER for variant in "ntm"]


def typical(model):
    """Parameters like those of the main paper."""
    variance, *rest = model.split("-")
    return {**PAPER[variance], **({"nu": 7.0} if "t" in rest else {}), **(PREMIUM if "m" in rest else {})}


def shock(p):
    return stats.t(p["nu"], scale=math.sqrt(1 - 2 / p["nu"])) if "nu" in p else stats.norm()


def mean_abs(p):
    return 2 * shock(p).expect(lambda z: z, lb=0, epsabs=1e-13, epsrel=1e-13)


def premium(p, h, last):
    return p.get("a", 0.0) + p.get("b", 0.0) * last + p.get("c", 0.0) * h


def next_variance(model, p, h, e, moment):
    if model.startswith("egarch"):
        z = e / np.sqrt(h)
        return np.exp(p["omega"] + p["beta"] * np.log(h) + p["gamma"] * z + p["alpha"] * (abs(z) - moment))
    return p["omega"] + p["beta"] * h + (p["alpha"] + p.get("gamma", 0.0) * (e < 0)) * e * e


def filtered(model, p, returns, rate=0.0):
    """Each day's log-likelihood, and the next day's variance. `rate` is annual."""
    excess, last = returns - np.multiply(rate, 100 / 252), np.append(0.0, returns[:-1])
    moment = mean_abs(p)
    h = np.mean((excess - premium(p, np.mean(excess**2), last)) ** 2)
    rise, fall = (next_variance(model, p, h, side * math.sqrt(h), moment) for side in (1, -1))
    h = math.sqrt(rise * fall) if model.startswith("egarch") else (rise + fall) / 2
    residuals, variances = np.empty((2, len(returns)))
    for t in range(len(returns)):
        residuals[t], variances[t] = excess[t] - premium(p, h, last[t]), h
        h = next_variance(model, p, h, residuals[t], moment)
    return shock(p).logpdf(residuals / np.sqrt(variances)) - 0.5 * np.log(variances), h


def walked(model, p, variance, normals, growth=0.0, last=0.0):
    """The index at expiry over the spot, from normal draws by (step, path). For `-n`, `-t` and `-m`."""
    level, h, moment = 1.0, variance, mean_abs(p)
    for xi in normals:
        move = np.sqrt(h) * (shock(p).ppf(stats.norm.cdf(xi)) if "nu" in p else xi)
        h = next_variance(model, p, h, move - premium(p, h, last), moment)
        last = growth + move
        level = level * np.maximum(1 + last / 100, 0.0)
    return level
