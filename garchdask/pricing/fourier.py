"""Heston and Nandi's (2000) prices, by one Fourier integral for all strikes (Lewis 2001).

The integrand is the difference from Black-Scholes at the same total variance. That has no pole,
so the trapezoid rule converges exponentially.
"""

import math

import numpy as np
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.market.chain import Terms
from garchdask.models.parts import Params
from garchdask.pricing.black_scholes import time_value
from garchdask.pricing.prices import Prices

# In standard deviations of ln S: strikes beyond this have no time value. It sets the nodes' spacing.
_REACH = 60.0
_BATCH, _MOST_NODES = 512, 2**17
# In units of the forward: what is left of the integrand at the end, and the rounding of the sum.
_REMAINDER, _NOISE = 1e-16, 1e-14


def heston_nandi(terms: Terms, params: Params, variance: float) -> Prices:
    """`params` and the first step's `variance` are in percent units. The formulas here use decimals."""
    omega, beta, alpha, first = params["omega"] / 1e4, params["beta"], params["alpha"] / 1e4, variance / 1e4
    gamma = 100 * (params["gamma"] + params["lam"]) + 0.5  # under the pricing measure
    persistence = beta + alpha * gamma * gamma

    def moment(power: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """E (S / F)^power at expiry, which is exp(a + b h), by recursion from expiry back."""
        a, b = np.zeros((2, power.size), complex)
        for _ in range(terms.steps):
            room = 1 - 2 * alpha * b
            a = a + omega * b - 0.5 * np.log(room)
            b = persistence * b - 0.5 * power + (power - 2 * alpha * gamma * b) ** 2 / (2 * room)
        return np.exp(a + b * first)

    # E sqrt(S / F) measures the variance of a typical path, even where its mean is out of all bounds.
    root = float(moment(np.array([0.5 + 0j]))[0].real)
    total = -8 * math.log(min(max(root, 1e-300), 1 - 1e-16))
    logs, spacing = np.log(terms.relative_strikes), math.pi / (_REACH * math.sqrt(total))
    integral = np.zeros(logs.size)
    for start in range(0, _MOST_NODES, _BATCH):
        u = spacing * (np.arange(start, start + _BATCH) + 0.5)
        gap = (np.exp(-0.5 * total * (u * u + 0.25)) - moment(0.5 + 1j * u)) / (u * u + 0.25)
        angles = np.outer(logs, u)
        integral += (np.cos(angles) * gap.real + np.sin(angles) * gap.imag).sum(axis=1)
        if (remainder := float(np.abs(gap * u)[-_BATCH // 8 :].max())) < _REMAINDER:
            break
    values = (
        time_value(terms.relative_strikes, math.sqrt(total)) + np.exp(logs / 2) * integral * spacing / math.pi
    )
    values = _without_noise(values, np.abs(logs) > _REACH * math.sqrt(total))
    # The error is zero unless the nodes ran out, which takes a variance that can fall to almost nothing.
    error = 0.0 if remainder < _REMAINDER else terms.discount * terms.forward * remainder / math.pi
    return Prices(terms.both_kinds(values), np.full((2, logs.size), error))


def _without_noise(values: Floats, unreached: NDArray[np.bool_]) -> Floats:
    return np.where(unreached | (values < _NOISE), 0.0, values)
