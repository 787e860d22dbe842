"""The parts on offer, and the names of the models composed from them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product

from garchdask.exceptions import InputError, suggestion
from garchdask.models.calibrated import CALIBRATED
from garchdask.models.means import HESTON_NANDI_MEAN, MEANS, NEUTRAL, Mean
from garchdask.models.parts import Part, Shock, Variance
from garchdask.models.shocks.normal import NORMAL
from garchdask.models.shocks.skewed_student import SKEWED_STUDENT
from garchdask.models.shocks.student import STUDENT
from garchdask.models.variances.egarch import EGARCH
from garchdask.models.variances.fiegarch import FIEGARCH
from garchdask.models.variances.figarch import FIGARCH, FIGARCH_1D1
from garchdask.models.variances.garch import GARCH
from garchdask.models.variances.gjr import GJR
from garchdask.models.variances.heston_nandi import HESTON_NANDI
from garchdask.models.variances.ngarch import NGARCH
from garchdask.models.variances.qgarch import QGARCH
from garchdask.models.variances.stochastic import STOCHASTIC

VARIANCES = (GARCH, GJR, EGARCH, QGARCH, NGARCH, FIGARCH, FIGARCH_1D1, FIEGARCH)
SHOCKS = (NORMAL, STUDENT, SKEWED_STUDENT)

BLACK_SCHOLES = "bs"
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
# These combine with no other parts. hn is priced by Fourier inversion, and hn-mc by simulation.
STANDALONE = {
    **dict.fromkeys(("hn", "hn-mc"), Model(HESTON_NANDI, NORMAL, HESTON_NANDI_MEAN)),
    "sv": Model(STOCHASTIC, NORMAL, NEUTRAL),
}
NAMES = (*PAPER_NAMES, *COMPOSED, *STANDALONE, BLACK_SCHOLES)
_WHERE = "garchdask models lists them all."


def checked_name(name: str) -> str:
    """The name in lower case, if it is a model's."""
    spelt = str(name).strip().lower()
    if spelt not in NAMES and spelt not in CALIBRATED:
        # "garch" and "qgarch-m" lack only their shock, which likeness of spelling would miss.
        variance, *rest = spelt.split("-")
        normal = "-".join([variance, NORMAL.name, *rest])
        hint = (
            suggestion(spelt, [*NAMES, *CALIBRATED]) if normal not in NAMES else suggestion(normal, [normal])
        )
        raise InputError(f'There is no model "{name}".{hint} {_WHERE}')
    return spelt


def matching_names(patterns: Iterable[str]) -> list[str]:
    """The models that are named or that match a shell pattern, in that order. Each comes once."""
    by_model: dict[str, str] = {}
    for pattern in patterns:
        if set(pattern) & set("*?["):
            found = [name for name in NAMES if fnmatchcase(name, pattern.strip().lower())]
            found.sort(key=lambda name: NAMES.index(PAPER_NAMES.get(name, name)))
            # The calibrated models need quotes, so a pattern gives them only if it matches no other.
            found = found or [name for name in CALIBRATED if fnmatchcase(name, pattern.strip().lower())]
        else:
            found = [checked_name(pattern)]
        if not found:
            raise InputError(f'No model matches "{pattern}". {_WHERE}')
        for name in found:
            by_model.setdefault(PAPER_NAMES.get(name, name), name)
    return list(by_model.values())


def model_of(name: str) -> Model:
    """The model behind any checked name but `bs` and the calibrated ones."""
    return STANDALONE.get(name) or COMPOSED[PAPER_NAMES.get(name, name)]


def parameter_names(name: str) -> tuple[str, ...]:
    if name in CALIBRATED:
        return tuple(CALIBRATED[name][0])
    return ("sigma",) if name == BLACK_SCHOLES else model_of(name).parameters


def checked_parameters(name: str, given: Mapping[str, float]) -> dict[str, float]:
    """The parameters as floats in the model's order, if they are all there and can be simulated."""
    expected = parameter_names(name)
    if not hasattr(given, "keys") or set(given.keys()) != set(expected):
        found = ", ".join(map(str, given.keys())) if hasattr(given, "keys") else "no names"
        raise InputError(f"{name} takes a mapping of {', '.join(expected)}, but got {found or 'nothing'}.")
    values = {key: _finite(name, key, given[key]) for key in expected}
    parts = () if name == BLACK_SCHOLES or name in CALIBRATED else model_of(name).parts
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
