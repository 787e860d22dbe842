"""Price a chain under the models that are calibrated to its quotes, or to those of the quote date before."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from garchdask.estimation.fitting import CONVERGED, FAILED
from garchdask.market.chain import Chain
from garchdask.models.calibrated import PRACTITIONERS, is_in_sample, shape_of
from garchdask.pricing.local import targets
from garchdask.pricing.local.calibration import Calibrator
from garchdask.pricing.local.curves import parameters_of
from garchdask.pricing.local.solving import european
from garchdask.pricing.practitioner import fitted_smile, smile_prices
from garchdask.pricing.prices import Calibration, Prices

# By date and expiry, then by model.
Calibrated = dict[tuple[np.datetime64, np.datetime64], dict[str, Prices]]


@dataclass(frozen=True)
class Calibrate:
    solver: str
    quotes: str
    spacing: float | None
    wanted: Sequence[tuple[Chain, Sequence[str]]]

    def __call__(self) -> Calibrated:
        return {(chain.date, chain.expiry): self._prices(chain, models) for chain, models in self.wanted}

    def _prices(self, chain: Chain, models: Sequence[str]) -> dict[str, Prices]:
        prices: dict[str, Prices] = {}
        for in_sample, source in ((True, chain), (False, chain.previous)):
            own = [model for model in models if is_in_sample(model) == in_sample]
            if own and source is None:
                prices |= dict.fromkeys(
                    own, _failure(chain, "the expiry has no usable quotes in the week before", 0)
                )
            elif own and source is not None:
                chosen = self._targets(source)
                calibrator = Calibrator(chosen, self.solver)
                for model in own:
                    prices[model] = self._priced(model, chain, source, chosen, calibrator)
        return prices

    def _targets(self, source: Chain) -> targets.Targets:
        if self.quotes == "seven":
            return targets.seven(source.terms, source.market, self.spacing)
        return targets.liquid(source.terms, source.market, source.traded, self.spacing)

    def _priced(
        self, model: str, chain: Chain, source: Chain, chosen: targets.Targets, calibrator: Calibrator
    ) -> Prices:
        anchor, mark = source.terms.spot, source_hash(chain, model)
        if model == PRACTITIONERS:
            if (params := fitted_smile(chosen)) is None:
                return _failure(chain, "no quote has an implied volatility", mark)
            fitted = smile_prices(params, anchor, replace(source.terms, strikes=chosen.strikes)).price
            errors, status, message = np.where(chosen.sides > 0, *fitted) - chosen.prices, CONVERGED, ""
            prices = smile_prices(params, anchor, chain.terms)
        else:
            curve, errors, status, message, _ = calibrator.fit(shape_of(model))
            params, prices = parameters_of(shape_of(model), curve), european(curve, chain.terms, self.solver)
        sizes = math.sqrt(np.mean(errors**2)), float(np.abs(errors).mean())
        values = (params.get(name, math.nan) for name in "abcde")
        return replace(
            prices, calibration=Calibration(status, message, mark, errors.size, anchor, *sizes, *values)
        )


def source_hash(chain: Chain, model: str) -> int:
    """Stored prices hold only if this is unchanged. A chain's own quotes are compared elsewhere."""
    return 0 if is_in_sample(model) or chain.previous is None else chain.previous.calibration_hash


def _failure(chain: Chain, reason: str, mark: int) -> Prices:
    unknown = np.full(chain.wanted.shape, np.nan)
    return Prices(unknown, unknown, forward_error=math.nan, calibration=Calibration(FAILED, reason, mark))
