"""The models whose prices need no simulation."""

from collections.abc import Callable

from garchdask.market.chain import Terms
from garchdask.models.parts import Params
from garchdask.models.registry import BLACK_SCHOLES
from garchdask.pricing.black_scholes import black_scholes
from garchdask.pricing.fourier import heston_nandi
from garchdask.pricing.prices import Prices

# By model name: (terms, parameters, the first step's variance) -> prices
FORMULAS: dict[str, Callable[[Terms, Params, float], Prices]] = {
    BLACK_SCHOLES: lambda terms, params, variance: black_scholes(terms, variance),
    "hn": heston_nandi,
}
