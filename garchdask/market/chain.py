"""A chain is the options of one expiry on one date: their terms, and their quotes."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from garchdask.arrays import Floats

KINDS = ("call", "put")


@dataclass(frozen=True)
class Terms:
    """European options of one expiry. `rate` is an annual decimal, compounded continuously.

    `last_step` is the share of a day's variance that the last step holds. It is below one for options that
    settle at the open.
    """

    spot: float
    forward: float
    rate: float
    years: float
    steps: int
    strikes: Floats
    last_step: float = 1.0

    @property
    def variance_steps(self) -> float:
        return self.steps - 1 + self.last_step

    @property
    def variance_years(self) -> float:
        """The time over which an annual volatility acts."""
        return self.years * (self.variance_steps / self.steps)

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.years)

    @property
    def relative_strikes(self) -> Floats:
        return self.strikes / self.forward

    def moved(self, factor: float) -> "Terms":
        """With the spot and the forward multiplied by it."""
        return replace(self, spot=factor * self.spot, forward=factor * self.forward)

    def both_kinds(self, time_values: Floats) -> Floats:
        """Prices by (kind, strike), from the out-of-the-money payoffs' means in units of the forward.

        The other kind follows by put-call parity, which therefore holds exactly.
        """
        gap = self.forward - self.strikes
        return self.discount * (self.forward * time_values + np.maximum([gap, -gap], 0.0))


@dataclass(frozen=True)
class Chain:
    """`wanted`, `market`, `volume` and `traded` are by (kind, strike)."""

    date: np.datetime64
    expiry: np.datetime64
    days: int
    terms: Terms
    forward_source: str
    wanted: np.ndarray
    market: Floats
    volume: Floats
    traded: Floats
    previous: "Chain | None" = None

    @property
    def wanted_terms(self) -> Terms:
        """With only the strikes that have a contract to price."""
        return replace(self.terms, strikes=self.terms.strikes[self.wanted.any(axis=0)])

    def only(self, kept: np.ndarray) -> "Chain":
        """The other contracts lose their quotes. The strikes and the forward stay."""
        market, volume, traded = np.where(kept, [self.market, self.volume, self.traded], np.nan)
        return replace(self, wanted=self.wanted & kept, market=market, volume=volume, traded=traded)

    @property
    def calibration_hash(self) -> int:
        """A hash of all that a calibration to this chain rests on."""
        facts = (
            self.quotes_hash,
            str(self.date),
            *(float(getattr(self.terms, n)) for n in ("spot", "forward", "rate", "variance_years")),
        )
        return int.from_bytes(hashlib.sha256(repr(facts).encode()).digest()[:6])

    @property
    def quotes_hash(self) -> int:
        return hash_of_quotes(self.terms.strikes, self.wanted, self.market, self.volume, self.traded)


def quote_grid(quotes: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray, Floats]:
    """A chain's strikes, the cells to price, and their price, volume and traded, from its quotes by column.

    A quote without a positive price is left out, unless there is no column of prices.
    """
    absent = np.full(len(quotes["strike"]), np.nan)
    usable = quotes["price"] > 0 if "price" in quotes else np.ones(len(absent), bool)
    strikes, column = np.unique(quotes["strike"][usable], return_inverse=True)
    cell = (quotes["put"][usable].astype(int), column)
    wanted = np.zeros((2, strikes.size), bool)
    figures = np.full((3, *wanted.shape), np.nan)
    wanted[cell] = True
    for grid, name in zip(figures, ("price", "volume", "traded"), strict=True):
        grid[cell] = quotes.get(name, absent)[usable]
    return strikes, wanted, figures


def hash_of_quotes(strikes: Floats, *grids: np.ndarray) -> int:
    """The same on every machine."""
    figures = np.concatenate([strikes[None], *grids])
    content = (np.where(np.isnan(figures), -np.inf, figures) + 0.0).astype("<f8").tobytes()
    return int.from_bytes(hashlib.sha256(content).digest()[:6])
