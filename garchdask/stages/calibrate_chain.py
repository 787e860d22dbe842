"""The stage that calibrates models to a chain's quotes, or to earlier ones, and prices the chain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from garchdask.calibration.chains import CalibratedModel, Calibrations
from garchdask.estimation.fitting import FAILED
from garchdask.market.chain import Chain
from garchdask.models.model import Model
from garchdask.pricing.local import targets
from garchdask.pricing.price import Method, price
from garchdask.pricing.prices import Calibration, Prices, unpriced
from garchdask.stages.chains import CHAINS, OpenChain, earlier_hash
from garchdask.stages.stage import Stage
from garchdask.store.ledger import Reader

# By the chain's term, then by the model's name.
Calibrated = dict[int, dict[str, Prices]]
NO_EARLIER_QUOTES = "the expiry has no usable quotes in the week before"


@dataclass(frozen=True)
class CalibrateChain:
    """Some `terms` of a date, under those of the `models` that they lack.

    These are by their place in the study.
    """

    method: Method
    quotes: str
    spacing: float | None
    models: Mapping[int, Model]
    terms: Sequence[int]

    def run(self, read: Reader, chains: Sequence[Sequence[OpenChain]]) -> Calibrated:
        found = {}
        for term in self.terms:
            chain, lacking = chains[0][term].chain, chains[0][term].lacking
            found[term] = self._prices(chain, [model for m, model in self.models.items() if lacking[m]])
        return found

    def _prices(self, chain: Chain, models: Sequence[Model]) -> dict[str, Prices]:
        prices: dict[str, Prices] = {}
        for in_sample, source in ((True, chain), (False, chain.previous)):
            alike = [model for model in models if model.in_sample == in_sample]
            if alike and source is None:
                failure = unpriced(Calibration(FAILED, NO_EARLIER_QUOTES))
                prices |= {model.name: failure for model in alike}
            elif alike and source is not None:
                calibrations = Calibrations(self._targets(source), self.method.solver)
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
            return unpriced(Calibration(FAILED, message, source_hash(chain, model)))
        (prices,) = price([dynamics], chain.wanted_terms, self.method)
        sizes = math.sqrt(np.mean(errors**2)), float(np.abs(errors).mean())
        values = (dynamics.params.get(name, math.nan) for name in "abcde")
        facts = status, message, source_hash(chain, model), errors.size, source.terms.spot
        return replace(prices, calibration=Calibration(*facts, *sizes, *values))


def source_hash(chain: Chain, model: Model) -> int:
    return earlier_hash(chain) if model.looks_back else 0


CALIBRATE_CHAIN = Stage("calibrate_chain", CalibrateChain.run, needs=(CHAINS,), days_back=7)
