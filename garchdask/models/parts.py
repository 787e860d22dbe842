"""What each of a model's three parts must declare.

A part's formulas are methods of a named tuple of its coefficients. The likelihood and the
simulation call the same methods, through the functions below, so each formula is written once.
The fit works on returns divided by their root mean square: limits and starts are in that unit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from garchdask.compiled.jit import Floats, method

# Variance: (state, residual, z, E|z|) -> the next state, which is h or ln h.
next_state = method("next_state")
# Variance: (state, residual, z, sign of z, E|z|) -> the next state's derivatives by state,
# residual, z and E|z|, and a tuple of those by the coefficients.
state_slopes = method("state_slopes")

# Shock: () -> ln of the density's constant factor, and a tuple of its derivatives.
log_constant = method("log_constant")
# Shock: (z) -> ln of the rest of the density, and a tuple of its derivatives.
log_shape = method("log_shape")
# Shock: (z) -> the derivative of the log density by z.
density_slope = method("density_slope")
# Shock: () -> E|z|, and a tuple of its derivatives.
absolute_moment = method("absolute_moment")

# Mean: (h, sigma, last return, daily rate) -> the expected return above the rate, in percent.
premium = method("premium")
# Mean: (h, sigma, last return) -> the premium's derivative by ln h, and a tuple of those by the coefficients.
premium_slopes = method("premium_slopes")

Slopes = tuple[float, ...]
StateSlopes = tuple[float, float, float, float, Slopes]


class Limit(NamedTuple):
    """A linear constraint on the fit: the weighted sum of coefficients is at least `floor`."""

    weights: Mapping[str, float]
    floor: float
    when_reached: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    name: str
    formulas: Any  # the named tuple's class
    parameters: tuple[str, ...] = ()
    limits: tuple[Limit, ...] = ()
    # Added only if no maximum is found without them.
    last_resort: tuple[Limit, ...] = ()
    # In the order in which they are tried.
    starts: tuple[tuple[float, ...], ...] = ((),)
    # (coefficients, scale) -> the parameters for returns that are `scale` times as large.
    report: Callable[[Any, float], tuple[float, ...]] = lambda coefficients, scale: ()
    # What parameters must satisfy before they can be simulated, by the rule's own wording.
    requirements: Mapping[str, Callable[[Mapping[str, float]], bool]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Variance(Part):
    logarithmic: bool = False  # whether the state is ln h


@dataclass(frozen=True, kw_only=True, eq=False)
class Shock(Part):
    # (parameters) -> E|z|
    mean_abs: Callable[..., float]
    # (x, parameters) -> the shock with the same quantile as the normal x. None is the identity.
    from_normal: Callable[..., Floats] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Mean(Part):
    has_premium: bool = True
