"""Rough costs in seconds. They size tasks, chunks and the progress bar, and never change a number."""

from collections.abc import Iterable

from garchdask.models.model import Model

# Dask spends about 4 ms on a task, most of it holding the GIL.
TASK, WRITE = 0.3, 0.02
# A block is what an interrupted run loses, so it holds no more work than this if it can be cut.
BLOCK = 2.0
_FITTED_RETURN, _PATH_STEP, _CHAIN, _CALIBRATED_PARAMETER = 8e-7, 2.5e-9, 1e-3, 0.015


def fitting(models: Iterable[Model], window: int) -> float:
    return window * _FITTED_RETURN * sum(model.variance.effort for model in models)


def calibrating(models: Iterable[Model]) -> float:
    return _CALIBRATED_PARAMETER * sum(len(model.parameters) for model in models if model.calibrated)


def simulating(models: Iterable[Model], path_steps: int) -> float:
    simulated = sum(model.simulated for model in models)
    # Drawing the shocks costs about as much as walking two models.
    return _CHAIN + path_steps * (simulated + 2) * _PATH_STEP if simulated else 0.0
