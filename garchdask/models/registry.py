"""The parts on offer, and the names of the models composed from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from garchdask.exceptions import InputError, suggestion
from garchdask.models.means.in_mean import IN_MEAN
from garchdask.models.means.neutral import NEUTRAL
from garchdask.models.parts import Mean, Part, Shock, Variance
from garchdask.models.shocks.normal import NORMAL
from garchdask.models.shocks.student import STUDENT
from garchdask.models.variances.egarch import EGARCH
from garchdask.models.variances.garch import GARCH
from garchdask.models.variances.gjr import GJR

VARIANCES = (GARCH, GJR, EGARCH)
SHOCKS = (NORMAL, STUDENT)
MEANS = (NEUTRAL, IN_MEAN)

BLACK_SCHOLES = "bs"
DEFAULT_MODELS = (*(f"{v}-{variant}" for v in ("garch", "gjr", "egarch") for variant in "ntm"), BLACK_SCHOLES)
TRADING_DAYS = 252


@dataclass(frozen=True)
class Model:
    """Variance equation x shock distribution x mean equation. Parameters come in that order."""

    variance: Variance
    shock: Shock
    mean: Mean

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.variance, self.shock, self.mean

    @property
    def name(self) -> str:
        return "-".join(part.name for part in self.parts if part.name)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.parameters)


COMPOSED = {model.name: model for model in (Model(*parts) for parts in product(VARIANCES, SHOCKS, MEANS))}
PAPER_NAMES = {f"{variance}-m": f"{variance}-n-m" for variance in ("garch", "gjr", "egarch")}
NAMES = (*COMPOSED, *PAPER_NAMES, BLACK_SCHOLES)


def checked_name(name: str) -> str:
    """The name in lower case, if it is a model's."""
    spelt = str(name).strip().lower()
    if spelt not in NAMES:
        raise InputError(
            f'There is no model "{name}".{suggestion(spelt, NAMES)} The models are {", ".join(NAMES)}.'
        )
    return spelt


def composed(name: str) -> Model:
    """The model behind any checked name but `bs`."""
    return COMPOSED[PAPER_NAMES.get(name, name)]


def parameter_names(name: str) -> tuple[str, ...]:
    return ("sigma",) if name == BLACK_SCHOLES else composed(name).parameters


def checked_parameters(name: str, given: Mapping[str, float]) -> dict[str, float]:
    """The parameters as floats in the model's order, if they are all there and can be simulated."""
    expected = parameter_names(name)
    if not hasattr(given, "keys") or set(given.keys()) != set(expected):
        found = ", ".join(map(str, given.keys())) if hasattr(given, "keys") else "no names"
        raise InputError(f"{name} takes a mapping of {', '.join(expected)}, but got {found or 'nothing'}.")
    values = {key: _finite(name, key, given[key]) for key in expected}
    parts = () if name == BLACK_SCHOLES else composed(name).parts
    for rule, holds in (item for part in parts for item in part.requirements.items()):
        if not holds(values):
            raise InputError(f"{name} needs {rule}, but got {values}.")
    return values


def _finite(model: str, key: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"The parameter {key} of {model} must be a finite number, not {value!r}.")
