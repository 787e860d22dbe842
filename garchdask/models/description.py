"""What a store keeps of a model: enough for every table, and no code."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, NamedTuple


class Sees(StrEnum):
    """The data that a model's parameters come from."""

    RETURNS = "returns"
    EARLIER_QUOTES = "earlier quotes"
    TODAYS_QUOTES = "today's quotes"


class Seeing:
    """What follows from `sees`, for a model and for its description."""

    sees: Sees

    @property
    def calibrated(self) -> bool:
        """Whether it learns from option quotes, and is not fitted to returns."""
        return self.sees != Sees.RETURNS

    @property
    def in_sample(self) -> bool:
        """Whether it sees the quotes that it is scored on."""
        return self.sees == Sees.TODAYS_QUOTES

    @property
    def looks_back(self) -> bool:
        return self.sees == Sees.EARLIER_QUOTES


class SpecialCase(NamedTuple):
    """A simpler model that differs in one part. `on_boundary` if it lies on a parameter's limit."""

    name: str
    digest: str
    on_boundary: bool
    needs_constant_rate: bool


@dataclass(frozen=True)
class Description(Seeing):
    """`digest` is the same for two models only if their parts are. `state` names what prices start from."""

    name: str
    digest: str
    built_in: bool
    equation: str
    parameters: tuple[str, ...]
    state: tuple[str, ...]
    series: tuple[str, ...]
    sees: Sees
    estimator: str
    pricer: str
    nests: tuple[SpecialCase, ...]

    @property
    def has_memory(self) -> bool:
        """Whether a fit has more state than its next variance."""
        return not self.calibrated and len(self.state) > 1

    def record(self) -> dict[str, Any]:
        return {**asdict(self), "nests": [case._asdict() for case in self.nests]}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Description":
        given = {name: record[name] for name in cls.__dataclass_fields__}
        given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        nests = tuple(SpecialCase(*map(case.get, SpecialCase._fields)) for case in record["nests"])
        return cls(**{**given, "sees": Sees(record["sees"]), "nests": nests})
