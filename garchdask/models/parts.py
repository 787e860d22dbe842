"""What each of a model's three parts must declare.

A part's formulas are methods of a named tuple of its coefficients. The likelihood and the
simulation call the same methods, through the functions below, so each formula is written once.

Coefficients are what the optimiser moves: they are chosen so that every limit is linear, and apply
to returns with a standard deviation of one. Parameters are what the user sees.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from garchdask.arrays import Floats
from garchdask.compiled.jit import method

# Variance: (state, residual, z, E|z|) -> the next state, which is h or ln h. With long memory it is
# the day's news instead, and the next state is level + decay * state + the weighted past news.
step = method("step")
# Variance: (state, residual, z, sign of z, E|z|) -> the step's derivatives by state, residual, z
# and E|z|, and a tuple of those by the coefficients.
step_slopes = method("step_slopes")
# Long memory: () -> level, decay, and a tuple of derivatives for each.
anchor = method("anchor")
# Long memory: (zeros) -> None. Fills row 0 with the weights of lags 1, 2, ..., and the other rows
# with their derivatives by each coefficient.
lag_weights = method("lag_weights")

# Shock: () -> the density, with whatever is the same on every day worked out.
density = method("density")
# Density: () -> ln of its constant factor, and a tuple of its derivatives.
log_constant = method("log_constant")
# Density: (z) -> ln of the rest, and a tuple of its derivatives.
log_shape = method("log_shape")
# Density: (z) -> the derivative of its logarithm by z.
density_slope = method("density_slope")
# Density: () -> E|z|, and a tuple of its derivatives.
absolute_moment = method("absolute_moment")

# Mean: (h, sigma, last return) -> the expected return above the mean's base, in percent.
premium = method("premium")
# Mean: (h, sigma, last return) -> the premium's derivative by ln h, and a tuple of those by its terms.
premium_slopes = method("premium_slopes")

Slopes = tuple[float, ...]
StepSlopes = tuple[float, float, float, float, Slopes]
Anchor = tuple[float, float, Slopes, Slopes]
Params = Mapping[str, float]


class Limit(NamedTuple):
    """A linear constraint on the fit: the weighted sum of coefficients is at least `floor`."""

    weights: Mapping[str, float]
    floor: float
    when_reached: str


class Nested(NamedTuple):
    """A simpler part that is a special case. `embed` maps its coefficients to the larger part's."""

    part: "Part"
    embed: Callable[..., Sequence[float]]
    on_boundary: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    name: str
    equation: str
    formulas: Any  # the named tuple's class
    parameters: tuple[str, ...] = ()
    limits: tuple[Limit, ...] = ()
    # Added only if no maximum is found without them.
    last_resort: tuple[Limit, ...] = ()
    # In the order in which they are tried.
    starts: tuple[tuple[float, ...], ...] = ((),)
    nests: Nested | None = None
    # (coefficients, scale) -> the parameters for returns that are `scale` times as large.
    report: Callable[[Any, float], Sequence[float]] = lambda coefficients, scale: ()
    # What parameters must satisfy before they can be simulated, by the rule's own wording.
    requirements: Mapping[str, Callable[[Params], bool]] = field(default_factory=dict)

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.formulas._fields

    def reported(self, coefficients: Sequence[float], scale: float) -> Sequence[float]:
        return self.report(self.formulas(*coefficients), scale)

    def own(self, params: Params) -> tuple[float, ...]:
        return tuple(params[name] for name in self.parameters)


@dataclass(frozen=True, kw_only=True, eq=False)
class Variance(Part):
    # (parameters, E[z^2; z < 0]) -> the share of a shock's effect that survives each day, in the long run.
    persistence: Callable[[Params, float], float]
    # (*parameters) -> the coefficients: the inverse of `report` at a scale of one.
    from_parameters: Callable[..., Sequence[float]] = lambda *parameters: parameters
    logarithmic: bool = False  # whether the state is ln h
    long_memory: bool = False
    # Long memory in h: a coefficient b that enters the weights only as a factor 1 / (1 - b L). Naming it
    # spares one sum over the lags.
    smoother: str = ""
    log_returns: bool = False  # whether it describes 100 ln(S'/S)
    latent: bool = False  # whether the variance has a shock of its own


@dataclass(frozen=True, kw_only=True, eq=False)
class Shock(Part):
    # (*parameters) -> E|z|
    mean_abs: Callable[..., float]
    # (z, *parameters) -> the distribution function
    cdf: Callable[..., Floats]
    # (x, *parameters) -> the shock with the same quantile as the normal x. None is the identity.
    from_normal: Callable[..., Floats] | None = None
    # (*parameters) -> E[z^2; z < 0]
    fall_share: Callable[..., float] = lambda *parameters: 0.5
