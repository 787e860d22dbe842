"""A model: a variance equation, a shock distribution and a mean equation."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeVar

from garchdask.exceptions import InputError, suggestion
from garchdask.models.description import Seeing, Sees
from garchdask.models.means import MEANS, Mean
from garchdask.models.parts import Distribution, Params, Part, Pricer, Shock, Variance
from garchdask.models.registry import SHOCKS, VARIANCES
from garchdask.models.variances.local import LocalVolatility

Role = TypeVar("Role", bound=Part)

TRADING_DAYS = 252


class Model(Seeing):
    """A variance equation with a shock and a mean. It can stand wherever a model's name can.

    Parameters
    ----------
    variance
        From `Variance.from_step`, or the name of a built-in one, such as "gjr".
    shock
        "n" for the normal, "t" for Student's t, or "st" for the skewed t.
    mean
        Such as "const" or "duan". By default the mean return is the risk-free rate.
    name
        By default the names of the three, as in "gjr-t-const".

    Examples
    --------
    >>> Model("gjr", shock="t", mean="const").parameters
    ('omega', 'beta', 'alpha', 'gamma', 'nu', 'mu')
    """

    variance: Variance
    shock: Shock
    mean: Mean
    name: str
    sees: Sees
    pricer: Pricer

    def __init__(
        self,
        variance: Variance | str,
        shock: Shock | str = "n",
        mean: Mean | str | None = None,
        *,
        name: str | None = None,
    ) -> None:
        parts = {
            "variance": _part(Variance, variance, VARIANCES),
            "shock": _part(Shock, shock, SHOCKS),
            "mean": _part(Mean, mean or "", MEANS),
        }
        vars(self).update(parts)
        name = "-".join(part.name for part in self.parts if part.name) if name is None else name
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][-.\w]{0,119}", name, re.ASCII)):
            raise InputError(f"A model's name has letters, digits and hyphens, such as mine-t, not {name!r}.")
        vars(self).update(name=name.lower(), sees=Sees.RETURNS, pricer=self.variance.pricer)
        for parameter, count in Counter((*self.parameters, *self.variance.memory)).items():
            if count > 1 and not self.variance.built_in:
                raise InputError(
                    f'The shock or the mean of {self.name} has a parameter "{parameter}" too. '
                    "Give the step's another name."
                )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Model can't be changed. Make another with that {name}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.name, *self.parts))

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.parameters)}>"

    def __str__(self) -> str:
        return self.name

    def variant(self, name: str, sees: Sees = Sees.RETURNS, pricer: Pricer | None = None) -> "Model":
        """The same parts under another name, with other data to learn from or another way to price."""
        other = Model(*self.parts, name=name)
        vars(other).update(sees=sees, pricer=pricer or self.pricer)
        return other

    @property
    def parts(self) -> tuple[Variance, Shock, Mean]:
        return self.variance, self.shock, self.mean

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.parameters)

    @property
    def state(self) -> tuple[str, ...]:
        """What prices start from, beside the parameters and the last return."""
        return ("variance",) * (not self.calibrated) + self.variance.memory

    @property
    def series(self) -> tuple[str, ...]:
        """The daily series that a fit needs."""
        return () if self.calibrated else tuple(name for part in self.parts for name in part.series)

    @property
    def simulated(self) -> bool:
        """Whether its European prices come from paths."""
        return self.pricer in (Pricer.PATHS, Pricer.HIDDEN_PATHS)

    @property
    def digest(self) -> str:
        """The same for two models only if their parts are, whatever their names."""
        return hashlib.sha256(repr([part.digest for part in self.parts]).encode()).hexdigest()[:16]

    @property
    def curve(self) -> LocalVolatility | None:
        """Its variance equation, if that is a local volatility curve."""
        return self.variance if isinstance(self.variance, LocalVolatility) else None

    def distribution(self, params: Params) -> Distribution:
        return Distribution(self.shock, self.shock.values(params))

    def checked_parameters(self, given: Any) -> dict[str, float]:
        """The parameters as floats in the model's order, if they are all there and can be simulated."""
        if not hasattr(given, "keys") or set(given.keys()) != set(self.parameters):
            found = ", ".join(map(str, given.keys())) if hasattr(given, "keys") else "no names"
            raise InputError(
                f"{self} takes a mapping of {', '.join(self.parameters)}, but got {found or 'nothing'}."
            )
        values = {key: _finite(self.name, key, given[key]) for key in self.parameters}
        for rule, holds in (item for part in self.parts for item in part.requirements.items()):
            if not holds(values):
                raise InputError(f"{self} needs {rule}, but got {values}.")
        return values

    def check_start(self) -> None:
        """Refuse a user's step that gives no variance at its own start."""
        variance = self.variance
        if not variance.built_in and (
            fault := variance.fault(dict(zip(variance.parameters, variance.starts[0], strict=True)), 1.0)
        ):
            raise InputError(
                f"At its start, {fault}\nA variance must be positive. Correct the step, or its start."
            )


def _part(role: type[Role], given: Role | str, offered: Iterable[Role]) -> Role:
    if isinstance(given, role):
        return given
    by_name = {part.name: part for part in offered}
    if isinstance(given, str) and given.strip().lower() in by_name:
        return by_name[given.strip().lower()]
    if callable(given):
        raise InputError("A step is no model yet. Give it to Variance.from_step first, and that to Model.")
    raise InputError(
        f'There is no {role.__name__.lower()} "{given}".{suggestion(str(given), by_name)} '
        f"Choose among {', '.join(filter(None, by_name))}."
    )


def _finite(model: str, key: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"The parameter {key} of {model} must be a finite number, not {value!r}.")
