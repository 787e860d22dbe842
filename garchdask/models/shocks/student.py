"""Student's t with unit variance (Bollerslev 1987)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from garchdask.compiled.elementary import log
from garchdask.compiled.jit import Floats, helper
from garchdask.models.parts import Limit, Shock, Slopes


@helper
def digamma(x: float) -> float:
    """The derivative of ln Gamma, for x > 0: a recurrence up to 20, then the asymptotic series."""
    shift = 0.0
    while 0.0 < x < 20.0:
        shift -= 1.0 / x
        x += 1.0
    w = 1.0 / (x * x)
    return shift + math.log(x) - 0.5 / x - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))


class Student(NamedTuple):
    """f(z) is proportional to (1 + z^2 / (nu - 2))^(-(nu + 1) / 2).

    The coefficient is 1 / nu, in which the likelihood stays curved as the shock nears the normal.
    """

    tail: float

    def log_constant(self) -> tuple[float, Slopes]:
        nu = 1.0 / self.tail
        value = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
        by_nu = 0.5 * (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2))
        return value, (-nu * nu * by_nu,)

    def log_shape(self, z: float) -> tuple[float, Slopes]:
        nu = 1.0 / self.tail
        ratio = z * z * (1.0 / (nu - 2))
        log_base = log(1.0 + ratio)
        by_nu = 0.5 * ((nu + 1) / (nu - 2) * ratio / (1.0 + ratio) - log_base)
        return -0.5 * (nu + 1) * log_base, (-nu * nu * by_nu,)

    def density_slope(self, z: float) -> float:
        return -(1.0 + self.tail) * z / (1.0 + self.tail * (z * z - 2.0))

    def absolute_moment(self) -> tuple[float, Slopes]:
        """E|z| = sqrt((nu - 2) / pi) Gamma((nu - 1) / 2) / Gamma(nu / 2)."""
        nu = 1.0 / self.tail
        value = math.sqrt((nu - 2) / math.pi) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))
        by_nu = 0.5 * value * (1 / (nu - 2) + digamma((nu - 1) / 2) - digamma(nu / 2))
        return value, (-nu * nu * by_nu,)


def _from_normal(x: Floats, nu: float) -> Floats:
    # Only the lower tail's probabilities keep their digits, so mirror the upper one.
    lower = special.stdtrit(nu, special.ndtr(-np.abs(x)))
    return -np.sign(x) * lower * math.sqrt((nu - 2) / nu)


STUDENT = Shock(
    name="t",
    formulas=Student,
    parameters=("nu",),
    limits=(Limit({"tail": 1}, 1 / 500, "nu = 500"), Limit({"tail": -1}, -1 / 2.05, "nu = 2.05")),
    starts=(Student(1 / 8), Student(1 / 4.5), Student(1 / 20)),
    report=lambda p, scale: (1 / p.tail,),
    requirements={"2 < nu <= 1e6": lambda p: 2 < p["nu"] <= 1e6},
    mean_abs=lambda nu: Student(1 / nu).absolute_moment()[0],
    from_normal=_from_normal,
)
