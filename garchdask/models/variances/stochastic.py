"""Stochastic volatility (Taylor 1986): ln h is a hidden AR(1), independent of the returns' shocks."""

import math
from typing import NamedTuple

from garchdask.models.memories import Hidden
from garchdask.models.parts import Limit


class Stochastic(NamedTuple):
    """`centre` and `spread` are the stationary mean and standard deviation of ln h."""

    centre: float
    phi: float
    spread: float


def _report(p: Stochastic, scale: float) -> tuple[float, ...]:
    return (p.centre + 2 * math.log(scale)) * (1 - p.phi), p.phi, p.spread * math.sqrt(1 - p.phi**2)


STOCHASTIC = Hidden(
    name="sv",
    title="Stochastic volatility, in which the variance has a shock of its own",
    equation="ln h' = omega + phi ln h + sigma_eta eta, with eta normal",
    formulas=Stochastic,
    parameters=("omega", "phi", "sigma_eta"),
    logarithmic=True,
    limits=(
        Limit({"phi": 1}, 0, "phi = 0"),
        Limit({"phi": -1}, -0.9995, "phi = 0.9995"),
        Limit({"spread": 1}, 1e-3, "sigma_eta = 0"),
        Limit({"spread": -1}, -4, "ln h has a standard deviation of 4"),
    ),
    starts=(Stochastic(-0.3, 0.97, 0.75), Stochastic(-0.2, 0.5, 0.6)),
    report=_report,
    persistence=lambda p, shock: p["phi"],
    requirements={
        "-1 <= phi <= 1": lambda p: abs(p["phi"]) <= 1,
        "sigma_eta >= 0": lambda p: p["sigma_eta"] >= 0,
    },
)
