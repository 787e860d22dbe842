"""Rough costs in seconds. They size tasks and the progress bar, and never change a number."""

from collections.abc import Iterable, Sequence

from garchdask.models.model import Model

_FITTED_RETURN, _PATH_STEP, _WALK, _CALIBRATED_PARAMETER = 6e-7, 6e-10, 3e-4, 0.015
# Of reading or writing one chunk, arranging one cell of a chunk, and parsing one byte of a table.
FILE, CELL, BYTE = 2e-4, 1e-8, 5e-8


def fitting(models: Iterable[Model], window: int) -> float:
    return window * _FITTED_RETURN * sum(model.variance.effort for model in models)


def calibrating(models: Iterable[Model]) -> float:
    return _CALIBRATED_PARAMETER * sum(len(model.parameters) for model in models if model.calibrated)


def simulating(models: Iterable[Model], paths: int, steps: Sequence[int]) -> float:
    """`steps` are those of each chain of a date."""
    simulated = sum(model.simulated for model in models)
    # Drawing the shocks costs about as much as walking three models, and a reading as four steps.
    path_steps = paths * (max(steps, default=0) + 4 * len(steps)) * (simulated + 3)
    return _WALK * simulated + path_steps * _PATH_STEP if simulated else 0.0
