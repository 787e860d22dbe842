"""The one way from fitted or calibrated models to prices. Each model names its pricer."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from garchdask.arrays import Floats
from garchdask.market.chain import Terms
from garchdask.models.curves import Curve
from garchdask.models.model import Model
from garchdask.models.parts import Pricer
from garchdask.pricing.barrier_paths import lognormal_barriers, walked_barriers
from garchdask.pricing.black_scholes import black_scholes
from garchdask.pricing.contracts import Barrier
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.fourier import heston_nandi
from garchdask.pricing.local.solving import barrier_prices, european
from garchdask.pricing.monte_carlo import Simulation, Tally
from garchdask.pricing.practitioner import smile_prices
from garchdask.pricing.prices import Prices
from garchdask.pricing.sampling import Sampler, Stream
from garchdask.pricing.sobol_sampler import SobolSampler


class Method(NamedTuple):
    """The draws for the models that are simulated, and the `solver` for local volatility."""

    sampler: Sampler = SobolSampler(32_768)
    stream: Stream = (0,)
    solver: str = "fd"

    def simulation(self, terms: Terms) -> Simulation:
        return Simulation(terms, self.sampler, self.stream)


class Barriers(NamedTuple):
    """One barrier option at each of some levels."""

    option: Barrier
    levels: Floats


def price(
    models: Sequence[Dynamics],
    terms: Terms,
    method: Method,
    barriers: Barriers | None = None,
    tally: Tally | None = None,
) -> list[Prices]:
    """Each model's prices of the chain's European options, or of `barriers` on its terms.

    The models that are simulated share their draws. `tally` has their paths, if workers have walked them.
    """
    if barriers:
        return [_BARRIERS[dynamics.model.pricer](dynamics, terms, method, barriers) for dynamics in models]
    simulation, walked = method.simulation(terms), simulated_among(models)
    finished = iter(simulation.finish(walked, tally or simulation.tally(walked)) if walked else ())
    return [
        next(finished)
        if dynamics.model.simulated
        else _FORMULAS[dynamics.model.pricer](dynamics, terms, method)
        for dynamics in models
    ]


def simulated_among(models: Sequence[Dynamics]) -> list[Dynamics]:
    return [dynamics for dynamics in models if dynamics.model.simulated]


def prices_barriers(model: Model) -> bool:
    return model.pricer in _BARRIERS


def _local_barriers(dynamics: Dynamics, terms: Terms, method: Method, barriers: Barriers) -> Prices:
    found = barrier_prices(_curve(dynamics), terms, method.solver, *barriers)
    return Prices(found, np.zeros_like(found))


def _curve(dynamics: Dynamics) -> Curve:
    return Curve(*dynamics.memory.tolist())


_FORMULAS: dict[Pricer, Callable[[Dynamics, Terms, Method], Prices]] = {
    Pricer.BLACK_SCHOLES: lambda dynamics, terms, _: black_scholes(terms, dynamics.variance),
    Pricer.FOURIER: lambda dynamics, terms, _: heston_nandi(terms, dynamics.params, dynamics.variance),
    Pricer.LOCAL: lambda dynamics, terms, method: european(_curve(dynamics), terms, method.solver),
    Pricer.SMILE: lambda dynamics, terms, _: smile_prices(dynamics.params, dynamics.memory.item(), terms),
}
_BARRIERS: dict[Pricer, Callable[[Dynamics, Terms, Method, Barriers], Prices]] = {
    **dict.fromkeys(
        (Pricer.PATHS, Pricer.HIDDEN_PATHS, Pricer.FOURIER),
        lambda dynamics, terms, method, barriers: walked_barriers(
            dynamics, method.simulation(terms), *barriers
        ),
    ),
    Pricer.BLACK_SCHOLES: lambda dynamics, terms, method, barriers: lognormal_barriers(
        dynamics, method.simulation(terms), *barriers
    ),
    Pricer.LOCAL: _local_barriers,
}
