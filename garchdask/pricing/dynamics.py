"""A model as it stands on the valuation date."""

from dataclasses import dataclass, field

import numpy as np

from garchdask.arrays import Floats
from garchdask.estimation.fitting import Estimate
from garchdask.models.model import Model
from garchdask.models.parts import Params


@dataclass(frozen=True)
class Dynamics:
    """In percent units. `variance` is that of the first step, or its mean if it is hidden.

    `memory` holds the rest of the model's `state`. A calibrated model has no state but that.
    """

    model: Model
    params: Params
    variance: float = np.nan
    last_return: float = 0.0
    memory: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, fit: Estimate) -> "Dynamics":
        return cls(fit.model, fit.params, fit.next_variance, fit.last_return, fit.memory)
