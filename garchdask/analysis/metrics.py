"""The error metrics. Each is a mean over quotes, or its root, so it reduces across batches."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from garchdask.analysis.quotes import Quotes
from garchdask.analysis.smiles import least_prices, volatilities, volatility_slopes
from garchdask.arrays import Floats

PRICE, RATIO, VOLATILITY = "price", "ratio", "volatility"
SIGNED, ABSOLUTE, SQUARED = "signed", "absolute", "squared"
# As a share of the forward, about what a few paths add to a price. A simulation can't tell less from zero.
_LEAST_TIME_VALUE = 1e-6


class Metric(NamedTuple):
    unit: str
    form: str
    title: str

    def terms(self, gaps: Floats, market: Floats | float = 1.0) -> Floats:
        """What it takes the mean of, from the errors in its unit.

        With `market`, a ratio's may be in prices.
        """
        errors = gaps / market if self.unit == RATIO else gaps
        return errors**2 if self.form == SQUARED else np.abs(errors) if self.form == ABSOLUTE else errors

    def noise(self, gaps: Floats, std_errors: Floats, market: Floats | float = 1.0) -> Floats:
        """The Monte Carlo standard errors of those terms, to first order."""
        scale = market if self.unit == RATIO else 1.0
        return std_errors / scale * (2 * np.abs(gaps / scale) if self.form == SQUARED else 1.0)

    def of_mean(self, mean: Any) -> Any:
        return np.sqrt(mean) if self.form == SQUARED else mean


METRICS = {
    "me": Metric(PRICE, SIGNED, "mean error"),
    "rmse": Metric(PRICE, SQUARED, "root mean squared error"),
    "mer": Metric(RATIO, SIGNED, "mean error ratio"),
    "rmser": Metric(RATIO, SQUARED, "root mean squared error ratio"),
    "maer": Metric(RATIO, ABSOLUTE, "mean absolute error ratio"),
    "iv_me": Metric(VOLATILITY, SIGNED, "mean error in volatility points"),
    "iv_rmse": Metric(VOLATILITY, SQUARED, "root mean squared error in volatility points"),
}
LOSSES = ("rmser", "maer", "rmse", "iv_rmse")


class Errors:
    """A batch's errors, model less market, by quote and model. They are 0 for a quote that isn't used."""

    def __init__(self, quotes: Quotes) -> None:
        self._quotes = quotes

    def used(self, name: str) -> NDArray[np.bool_]:
        """The quotes that have this metric's error under every model."""
        return np.asarray(np.isfinite(self._errors(METRICS[name].unit)).all(axis=1))

    def terms(self, name: str) -> Floats:
        """What the metric takes the mean of."""
        return METRICS[name].terms(np.where(self.used(name)[:, None], self._errors(METRICS[name].unit), 0.0))

    def noise(self, name: str) -> Floats:
        """Each term's Monte Carlo standard error."""
        unit, noise = METRICS[name].unit, self._quotes.std_error
        if unit != PRICE:
            noise = noise / (self._quotes.column("market") if unit == RATIO else self._slopes)
        return np.where(self.used(name)[:, None], METRICS[name].noise(self._errors(unit), noise), 0.0)

    def _errors(self, unit: str) -> Floats:
        if unit == VOLATILITY:
            return 100 * (self._volatilities[:, 1:] - self._volatilities[:, :1])
        market = self._quotes.column("market")
        return (self._quotes.price - market) / (market if unit == RATIO else 1.0)

    @cached_property
    def _volatilities(self) -> Floats:
        """The market's, then each model's. The market alone decides which quotes have them."""
        quotes = self._quotes
        least, market = least_prices(quotes.rows, _LEAST_TIME_VALUE), quotes.column("market")
        prices = np.where(market >= least, market, np.nan), np.maximum(quotes.price, least)
        return volatilities(quotes.rows, np.hstack(prices))

    @cached_property
    def _slopes(self) -> Floats:
        return volatility_slopes(self._quotes.rows, self._volatilities[:, 1:]) / 100
