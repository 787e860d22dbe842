"""Rough costs in seconds. They size tasks and the progress bar, and never change a number."""

from collections.abc import Iterable, Sequence

from garchdask.models.model import Model

_FITTED_RETURN, _PATH_STEP, _WALK, _CALIBRATED_PARAMETER = 6e-7, 6e-10, 3e-4, 0.015
# In fits and in walks of the plain model.
_POSTERIOR, _AVERAGE = 300, 30
_SURFACE, _TRIAL = 2e-3, 7e-4
# Of reading or writing one chunk, arranging one cell of a chunk, and parsing one byte of a table.
FILE, CELL, BYTE = 2e-4, 1e-8, 5e-8


def fitting(models: Iterable[Model], window: int) -> float:
    return window * _FITTED_RETURN * sum(it.variance.effort * (1 + _POSTERIOR * it.bayesian) for it in models)


def calibrating(models: Iterable[Model]) -> float:
    return _CALIBRATED_PARAMETER * sum(len(model.parameters) for model in models if model.by_chain)


def learning(model: Model, window: int) -> float:
    """Of one date's solution. A smile takes no trials, and a premium few."""
    trials = 3 * (len(model.parameters) + 3) if model.learning and not model.learning.on_a_fit else 5
    return _SURFACE + _TRIAL * trials * bool(model.parameters) + fitting([model], window) * model.fitted


def averaging(models: Iterable[Model], paths: int, steps: Sequence[int]) -> float:
    return _AVERAGE * simulating([model.plain for model in models if model.bayesian], paths, steps)


def simulating(models: Iterable[Model], paths: int, steps: Sequence[int]) -> float:
    """`steps` are those of each chain of a date."""
    simulated = sum(model.simulated for model in models)
    # Drawing the shocks costs about as much as walking three models, and a reading as four steps.
    path_steps = paths * (max(steps, default=0) + 4 * len(steps)) * (simulated + 3)
    return _WALK * simulated + path_steps * _PATH_STEP if simulated else 0.0
