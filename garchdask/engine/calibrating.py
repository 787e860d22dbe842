"""Price a chain under the models that are calibrated to its quotes, or to those of the quote date before."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from garchdask.estimation.fitting import FAILED
from garchdask.market.chain import Chain
from garchdask.models.model import Model
from garchdask.pricing.calibrating import CalibratedModel, Calibrations
from garchdask.pricing.local import targets
from garchdask.pricing.price import Method, price
from garchdask.pricing.prices import Calibration, Prices

# By date and expiry, then by model.
Calibrated = dict[tuple[np.datetime64, np.datetime64], dict[str, Prices]]


@dataclass(frozen=True)
class Calibrate:
    solver: str
    quotes: str
    spacing: float | None
    wanted: Sequence[tuple[Chain, Sequence[Model]]]

    def __call__(self) -> Calibrated:
        return {(chain.date, chain.expiry): self._prices(chain, models) for chain, models in self.wanted}

    def _prices(self, chain: Chain, models: Sequence[Model]) -> dict[str, Prices]:
        prices: dict[str, Prices] = {}
        for in_sample, source in ((True, chain), (False, chain.previous)):
            alike = [model for model in models if model.in_sample == in_sample]
            if alike and source is None:
                failure = _failure(chain, "the expiry has no usable quotes in the week before", 0)
                prices |= {model.name: failure for model in alike}
            elif alike and source is not None:
                calibrations = Calibrations(self._targets(source), self.solver)
                for model in alike:
                    prices[model.name] = self._priced(model, chain, source, calibrations.of(model))
        return prices

    def _targets(self, source: Chain) -> targets.Targets:
        if self.quotes == "seven":
            return targets.seven(source.terms, source.market, self.spacing)
        return targets.liquid(source.terms, source.market, source.traded, self.spacing)

    def _priced(self, model: Model, chain: Chain, source: Chain, calibrated: CalibratedModel) -> Prices:
        dynamics, errors, status, message = calibrated
        if dynamics is None:
            return _failure(chain, message, source_hash(chain, model))
        (prices,) = price([dynamics], chain.terms, Method(solver=self.solver))
        sizes = math.sqrt(np.mean(errors**2)), float(np.abs(errors).mean())
        values = (dynamics.params.get(name, math.nan) for name in "abcde")
        facts = status, message, source_hash(chain, model), errors.size, source.terms.spot
        return replace(prices, calibration=Calibration(*facts, *sizes, *values))


def source_hash(chain: Chain, model: Model) -> int:
    """Stored prices hold only if this is unchanged. A chain's own quotes are compared elsewhere."""
    return chain.previous.calibration_hash if model.looks_back and chain.previous else 0


def _failure(chain: Chain, reason: str, source: int) -> Prices:
    unknown = np.full(chain.wanted.shape, np.nan)
    return Prices(unknown, unknown, forward_error=math.nan, calibration=Calibration(FAILED, reason, source))
