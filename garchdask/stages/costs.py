"""Rough costs in seconds. They size tasks and the progress bar, and never change a number."""

from collections.abc import Iterable

from garchdask.models.model import Model

_FITTED_RETURN, _PATH_STEP, _CHAIN, _CALIBRATED_PARAMETER = 6e-7, 1.1e-9, 1e-3, 0.015
# Of reading or writing one chunk, arranging one cell of a chunk, and parsing one byte of a table.
FILE, CELL, BYTE = 2e-4, 1e-8, 5e-8


def fitting(models: Iterable[Model], window: int) -> float:
    return window * _FITTED_RETURN * sum(model.variance.effort for model in models)


def calibrating(models: Iterable[Model]) -> float:
    return _CALIBRATED_PARAMETER * sum(len(model.parameters) for model in models if model.calibrated)


def simulating(models: Iterable[Model], path_steps: int) -> float:
    simulated = sum(model.simulated for model in models)
    # Drawing the shocks costs about as much as walking two models.
    return _CHAIN + path_steps * (simulated + 2) * _PATH_STEP if simulated else 0.0
