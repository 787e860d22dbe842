"""The settings of a volatility index."""

import datetime as dt
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import Field, field_serializer, field_validator

from garchdask.exceptions import InputError, suggestion
from garchdask.implied.index import DEFAULT_CORRIDOR, METHODS
from garchdask.models.names import models_of
from garchdask.pricing.monte_carlo import MOST_PATHS
from garchdask.settings.base import Settings, Whole, items_of
from garchdask.tables.sources import Frame


class Rules(NamedTuple):
    """Which expiries count, and the clock times that their distance is measured between."""

    expiries: str
    min_days: int
    quote_time: dt.time
    settlement: dt.time
    pm_settlement: dt.time


PRESETS = {
    "cboe": Rules("fridays", 7, dt.time(15, 15), dt.time(8, 30), dt.time(15)),  # Chicago time
    "nikkei": Rules("second-friday", 8, dt.time(15, 45), dt.time(9), dt.time(9)),
    "plain": Rules("auto", 8, dt.time(), dt.time(), dt.time()),
}


class VixStudy(Settings):
    """Frozen settings. docs/vix.md describes those that a pricing study lacks."""

    COMMAND: ClassVar[str] = "vix"

    method: tuple[str, ...] = METHODS
    days: Whole = Field(30, ge=1, le=730)
    corridor: tuple[float, float] = DEFAULT_CORRIDOR

    preset: Literal["plain", "cboe", "nikkei"] = "plain"
    expiries: Literal["auto", "all", "fridays", "second-friday", "third-friday"] | None = None
    min_days: Whole | None = Field(None, ge=1, le=730)
    quote_time: dt.time | None = None
    settlement: dt.time | None = None
    pm_settlement: dt.time | None = None

    official: Frame | Path | None = None
    fits: Path | str | None = None
    models: tuple[Any, ...] = ()
    paths: Whole = Field(8192, ge=1, le=MOST_PATHS)

    @property
    def rules(self) -> Rules:
        preset = PRESETS[self.preset]
        given = {name: own for name in Rules._fields if (own := getattr(self, name)) is not None}
        if "settlement" in given and preset.settlement == preset.pm_settlement:
            given.setdefault("pm_settlement", self.settlement)
        return preset._replace(**given)

    @field_validator("models", mode="before")
    @classmethod
    def _users_models(cls, value: Any) -> Any:
        return models_of(value)

    @field_serializer("models", when_used="json")
    def _names(self, models: tuple[Any, ...]) -> list[str]:
        return list(map(str, models))

    @field_validator("method", mode="before")
    @classmethod
    def _methods(cls, value: Any) -> Any:
        for name in (names := items_of(value)) or [""]:
            if name not in METHODS:
                raise InputError(
                    f'There is no method "{name}".{suggestion(name, METHODS)} Use {", ".join(METHODS)}.'
                )
        return list(dict.fromkeys(names))

    @field_validator("corridor", mode="before")
    @classmethod
    def _barriers(cls, value: Any) -> Any:
        try:
            low, high = map(float, items_of(value))
        except ValueError:
            low = high = -1.0
        if not 0 <= low < high <= 100:
            raise ValueError("it must be two multiples of the forward, the lower first, such as 0.8,1.2")
        return low, high

    @field_validator("quote_time", "settlement", "pm_settlement", mode="before")
    @classmethod
    def _clock(cls, value: Any) -> Any:
        try:
            return (
                None
                if value is None
                else dt.datetime.strptime(str(value), "%H:%M" + ":%S" * (str(value).count(":") > 1)).time()
            )
        except ValueError:
            raise ValueError("it must be a time on the exchange's clock, such as 15:15") from None
