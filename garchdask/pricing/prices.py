"""One model's prices of a chain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from garchdask.arrays import Floats


class Calibration(NamedTuple):
    """How a model was calibrated to quotes. `anchor` is their date's spot, and `source` a hash of them."""

    status: str = ""
    message: str = ""
    source: int = 0
    quotes: int = 0
    anchor: float = math.nan
    rmse: float = math.nan
    mae: float = math.nan
    a: float = math.nan
    b: float = math.nan
    c: float = math.nan
    d: float = math.nan
    e: float = math.nan


@dataclass(frozen=True)
class Prices:
    """One model's prices by (kind, strike) or by barrier, with what went wrong on the way."""

    price: Floats
    std_error: Floats
    # Paths stopped because their variance blew up, and paths whose index reached zero.
    exploded: int = 0
    absorbed: int = 0
    # The simulated mean of the index over the forward, less one, before any correction.
    forward_error: float = 0.0
    calibration: Calibration | None = None
    # Those that were asked for, and their standard errors, under the store's names.
    greeks: Mapping[str, Floats] = field(default_factory=dict)
    # The ends of a Bayesian model's credible interval, likewise.
    interval: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def by_quote(self) -> dict[str, Floats]:
        return {"price": self.price, "std_error": self.std_error, **self.interval, **self.greeks}


def unpriced(failure: Calibration) -> Prices:
    unknown = np.full((2, 1), np.nan)
    return Prices(unknown, unknown, forward_error=math.nan, calibration=failure)
