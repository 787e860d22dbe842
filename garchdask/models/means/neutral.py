"""The expected return is the risk-free rate: investors are neutral to risk."""

from typing import NamedTuple

from garchdask.models.parts import Mean, Slopes


class Neutral(NamedTuple):
    def premium(self, variance: float, volatility: float, last_return: float, rate: float) -> float:
        return 0.0

    def premium_slopes(self, variance: float, volatility: float, last_return: float) -> tuple[float, Slopes]:
        return 0.0, ()


NEUTRAL = Mean(name="", formulas=Neutral, has_premium=False)
