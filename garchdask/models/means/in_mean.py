"""A premium that moves with the variance and the last return (Watanabe 2003, equation 11)."""

from typing import NamedTuple

from garchdask.models.parts import Mean, Slopes


class InMean(NamedTuple):
    a: float
    b: float
    c: float

    def premium(self, variance: float, volatility: float, last_return: float, rate: float) -> float:
        """mu - r = a + b R + c h, in percent."""
        return self.a + self.b * last_return + self.c * variance

    def premium_slopes(self, variance: float, volatility: float, last_return: float) -> tuple[float, Slopes]:
        return self.c * variance, (1.0, last_return, variance)


IN_MEAN = Mean(
    name="m",
    formulas=InMean,
    parameters=InMean._fields,
    starts=(InMean(0.0, 0.0, 0.0),),
    report=lambda p, scale: InMean(p.a * scale, p.b, p.c / scale),
)
