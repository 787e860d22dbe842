"""A model's coefficients as the optimiser sees them: one vector, with linear limits and starts."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from garchdask.arrays import Floats
from garchdask.models.registry import Model

_ON_LIMIT = 1e-10


@dataclass(frozen=True)
class Space:
    model: Model
    weights: Floats
    floors: Floats
    labels: tuple[str, ...]
    starts: Floats

    def reached(self, theta: Floats) -> NDArray[np.bool_]:
        """Which limits `theta` lies on."""
        return self.weights @ theta - self.floors < _ON_LIMIT

    def snap(self, theta: Floats) -> None:
        """Put a coefficient that is on its own limit exactly there, so that 0 isn't -1e-18."""
        for k in np.flatnonzero(self.reached(theta)):
            (involved,) = self.weights[k].nonzero()
            if involved.size == 1:
                theta[involved] = self.floors[k] / self.weights[k, involved] + 0.0

    def report(self, theta: list[float], scale: float) -> list[float]:
        """The model's parameters for returns `scale` times as large as those fitted."""
        values: list[float] = []
        for part in self.model.parts:
            own = theta[len(values) : len(values) + len(part.parameters)]
            values += part.reported(own, scale)
        return values

    def report_slopes(self, theta: list[float], scale: float) -> Floats:
        """The Jacobian of `report`, by parameter and coefficient."""
        # So small that it stays local for 1 / nu at its limit, and for 1 / (1 - beta) at its own.
        nudge = 1e-9
        moved = [self.report([*theta[:j], x + nudge, *theta[j + 1 :]], scale) for j, x in enumerate(theta)]
        return (np.array(moved) - self.report(theta, scale)).T / nudge


@cache
def space_of(model: Model, last_resort: bool = False) -> Space:
    names = [name for part in model.parts for name in part.coefficients]
    limits = [limit for part in model.parts for limit in part.limits + part.last_resort * last_resort]
    starts = [
        [value for part in model.parts for value in part.starts[i % len(part.starts)]]
        for i in range(max(len(part.starts) for part in model.parts))
    ]
    return Space(
        model,
        weights=np.array([[limit.weights.get(name, 0) for name in names] for limit in limits], dtype=float),
        floors=np.array([limit.floor for limit in limits], dtype=float),
        labels=tuple(limit.when_reached for limit in limits),
        starts=np.array(starts),
    )
