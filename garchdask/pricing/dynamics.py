"""A model as it stands on the valuation date."""

from dataclasses import dataclass, field

import numpy as np

from garchdask.arrays import Floats
from garchdask.models.parts import Params, Variance
from garchdask.models.registry import Model


@dataclass(frozen=True)
class Dynamics:
    """In percent units. `variance` is that of the first step, or its mean if it is hidden.

    For long memory, `memory` is the news at each lag, latest first, and its length is the truncation.
    For a hidden variance it is the quantiles of ln (h / variance), or empty if h is known.
    """

    model: Model
    params: Params
    variance: float
    last_return: float
    memory: Floats = field(default_factory=lambda: np.empty(0))


def steady_memory(part: Variance, params: Params, variance: float, truncation: int) -> Floats:
    """A past for a long-memory model whose own is unknown.

    FIGARCH gets the constant squared residual that leads to `variance`. FIEGARCH gets no news.
    """
    if part.logarithmic:
        return np.zeros(truncation)
    formulas = part.formulas(*part.from_parameters(*part.own(params)))
    formulas.lag_weights(rows := np.zeros((1 + len(formulas), truncation)))
    weight = rows[0].sum()
    return np.full(truncation, (variance - formulas.anchor()[0]) / weight if weight > 0 else 0.0)
