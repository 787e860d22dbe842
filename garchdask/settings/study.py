"""The settings of a pricing study."""

from functools import cached_property
from typing import Any, Literal

from pydantic import (
    Field,
    field_serializer,
    field_validator,
)

from garchdask.models.memories import DEFAULT_TRUNCATION, MOST_TRUNCATION
from garchdask.models.model import Model
from garchdask.models.names import BENCHMARK, BUILT_IN, DEFAULT_MODELS, is_built_in, models_of
from garchdask.models.parts import FEWEST_RETURNS
from garchdask.pricing.monte_carlo import MOST_PATHS, MOST_STEPS
from garchdask.settings.base import Number, Settings, Whole, items_of


class Study(Settings):
    """Frozen settings. docs/settings.md describes each one."""

    forward: Literal["auto", "carry"] = "auto"

    days: tuple[int, ...] | Literal["all"] = (30,)
    max_days: Whole = Field(120, ge=1, le=MOST_STEPS)
    day_count: Literal["calendar", "trading"] = "calendar"

    models: tuple[Any, ...] = DEFAULT_MODELS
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

    @cached_property
    def definitions(self) -> list[Model]:
        """The models as objects. `models` has the name of each built-in one."""
        return [model if isinstance(model, Model) else BUILT_IN[model] for model in self.models]

    @property
    def names(self) -> list[str]:
        return list(map(str, self.models))

    @cached_property
    def fitted(self) -> list[Model]:
        """The models of the `fits` cube, which is never empty: with calibrated models alone, `bs`."""
        return [model for model in self.definitions if not model.calibrated] or [BENCHMARK]

    @property
    def calibrated(self) -> list[Model]:
        return [model for model in self.definitions if model.calibrated]

    @cached_property
    def returns(self) -> int:
        """How many a valuation date needs."""
        return self.window if len(self.calibrated) < len(self.models) else BENCHMARK.variance.fewest_returns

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
        if not (models := models_of(value)):
            raise ValueError("it must name a model")
        return [model.name if is_built_in(model) else model for model in models]

    @field_serializer("models", when_used="json")
    def _names(self, models: tuple[Any, ...]) -> list[str]:
        return self.names
