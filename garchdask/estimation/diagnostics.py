"""How well a fit describes its returns: persistence, information criteria and tests of the residuals."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, kolmogorov

from garchdask.arrays import Floats
from garchdask.estimation.fitting import Estimate

# Equally likely cells of the chi-square test, as Takeuchi's (2007) critical values imply.
CELLS = 10
_EDGES = np.linspace(0, 1, CELLS + 1)[1:-1]


class Diagnostics(NamedTuple):
    """All are NaN for `bs`, which has no likelihood, and for a failed fit."""

    persistence: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    ks: float = math.nan
    ks_p_value: float = math.nan
    chi_square: float = math.nan
    chi_square_p_value: float = math.nan


def diagnose(fit: Estimate) -> Diagnostics:
    if not fit.residuals.size:
        return Diagnostics()
    model, count = fit.model, len(fit.params)
    shape = model.shock.values(fit.params)
    uniforms = np.sort(model.shock.cdf(fit.residuals, *shape))
    return Diagnostics(
        model.variance.persistence_at(fit.params, model.distribution(fit.params), fit.next_variance),
        2 * count - 2 * fit.loglik,
        math.log(uniforms.size) * count - 2 * fit.loglik,
        *_kolmogorov_smirnov(uniforms),
        *_chi_square(uniforms, len(shape)),
    )


def _kolmogorov_smirnov(uniforms: Floats) -> tuple[float, float]:
    n = uniforms.size
    distance = float(np.abs(uniforms - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
    # The two small terms bring the limiting distribution within 0.001 of the exact one, from n = 50 on.
    scaled = math.sqrt(n) * distance
    return distance, float(kolmogorov(scaled + 1 / (6 * math.sqrt(n)) + (scaled - 1) / (4 * n)))


def _chi_square(uniforms: Floats, estimated: int) -> tuple[float, float]:
    """The uniforms are sorted. Each estimated parameter of the shock costs a degree of freedom."""
    below, expected = [0, *uniforms.searchsorted(_EDGES).tolist(), uniforms.size], uniforms.size / CELLS
    statistic = sum((high - low - expected) ** 2 for low, high in pairwise(below)) / expected
    return statistic, float(chdtrc(CELLS - 1 - estimated, statistic))
