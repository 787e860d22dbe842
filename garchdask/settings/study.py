"""The settings of a pricing study."""

from typing import Any, Literal

from pydantic import (
    Field,
    field_validator,
)

from garchdask.estimation.fitting import FEWEST_RETURNS, HISTORICAL_DAYS
from garchdask.models.calibrated import fitted_among
from garchdask.models.registry import (
    BLACK_SCHOLES,
    DEFAULT_MODELS,
    DEFAULT_TRUNCATION,
    MOST_TRUNCATION,
    matching_names,
)
from garchdask.pricing.monte_carlo import MOST_PATHS, MOST_STEPS
from garchdask.settings.base import Number, Settings, Whole, items_of


class Study(Settings):
    """Frozen settings. docs/settings.md describes each one."""

    forward: Literal["auto", "carry"] = "auto"

    days: tuple[int, ...] | Literal["all"] = (30,)
    max_days: Whole = Field(120, ge=1, le=MOST_STEPS)
    day_count: Literal["calendar", "trading"] = "calendar"

    models: tuple[str, ...] = DEFAULT_MODELS
    window: Whole = Field(1500, ge=FEWEST_RETURNS)
    truncation: Whole = Field(DEFAULT_TRUNCATION, ge=1, le=MOST_TRUNCATION)
    step: Literal["trading", "calendar"] = "trading"
    sampler: Literal["sobol", "paper"] = "sobol"
    paths: Whole = Field(32768, ge=1, le=MOST_PATHS)
    seed: Whole = Field(0, ge=0, lt=2**63)
    bands: Literal[5, 7] = 5

    solver: Literal["fd", "li"] = "fd"
    calibration: Literal["seven", "all"] = "seven"
    spacing: Number | None = Field(None, gt=0)

    @property
    def fitted(self) -> list[str]:
        """The models of the `fits` cube, which is never empty: with calibrated models alone, `bs`."""
        return fitted_among(self.models) or [BLACK_SCHOLES]

    @property
    def returns(self) -> int:
        """How many a valuation date needs."""
        return self.window if fitted_among(self.models) else HISTORICAL_DAYS

    @field_validator("days", mode="before")
    @classmethod
    def _distances(cls, value: Any) -> Any:
        items = items_of(value)
        if items == ["all"]:
            return "all"
        if not items or not all(item.isdecimal() and 1 <= int(item) <= MOST_STEPS for item in items):
            raise ValueError(f'it must be "all", or whole numbers from 1 to {MOST_STEPS} such as 30,60')
        return sorted(set(map(int, items)))

    @field_validator("models", mode="before")
    @classmethod
    def _model_names(cls, value: Any) -> Any:
        if not (names := matching_names(items_of(value))):
            raise ValueError("it must name a model")
        return names
