"""Tests of equal accuracy. Losses are by date and model, and lower is better."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtr, stdtrit

from garchdask.arrays import Floats
from garchdask.inference.serial import whitened

FEWEST_DATES = 8
REPLICATIONS = 5000
_FREEDOM = 12
_RANK_SHARE = 0.5


def diebold_mariano(losses: Floats, benchmark: int) -> tuple[Floats, Floats]:
    """Each model's t ratio against the benchmark, negative if it is better, and the two-sided p-value.

    Both are NaN for a model with the benchmark's very losses.
    """
    differences = losses - losses[:, [benchmark]]
    white = whitened(differences)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = differences.mean(axis=0) / white.mean_error
    return statistic, 2 * stdtr(white.freedom, -np.abs(statistic))


def signed_rank(losses: Floats, benchmark: int) -> Floats:
    """Each model's two-sided p-value in Wilcoxon's test against the benchmark, allowing for persistence.

    This is the Diebold-Mariano test on the differences' signed ranks, so that no date outweighs the rest.
    """
    from scipy.stats import rankdata  # slow to import, and only comparisons need it

    differences = losses - losses[:, [benchmark]]
    ranks = np.sign(differences) * rankdata(np.abs(differences), axis=0)
    # No evidence is stronger than one sign on every date, were the dates independent.
    return np.maximum(diebold_mariano(ranks, benchmark)[1], 2 * 0.5 ** np.count_nonzero(ranks, axis=0))


def outranked(p_values: Floats, confidence: float) -> NDArray[np.bool_]:
    """Which models lose to the best by their signed ranks. `p_values` has one for each model.

    The data chose the best, so the level is divided among all pairs of models (Bonferroni). The test
    gets only a share of that, since the confidence set has spent the level once.
    """
    return p_values < _RANK_SHARE * (1 - confidence) / max(1, math.comb(len(p_values), 2))


def confidence_set(losses: Floats, replications: int = REPLICATIONS, seed: int = 0) -> Floats:
    """Each model's p-value in the Model Confidence Set of Hansen, Lunde and Nason (2011).

    The set at a confidence of 90% holds the models with a p-value of 0.1 or more.
    """
    return bootstrapped_set(losses, _independent_rows, replications, seed)


def bootstrapped_set(
    losses: Floats, prepared: Callable[[Floats], tuple[Floats, int]], replications: int, seed: int
) -> Floats:
    """The p-values of arch's test. `prepared` gives the rows to resample, and the mean length of a block."""
    from arch.bootstrap import MCS

    distinct, twin = np.unique(losses, axis=1, return_inverse=True)  # the test can't take equal columns
    if distinct.shape[1] == 1:
        return np.ones(losses.shape[1])
    rows, block = prepared(distinct)
    test = MCS(rows, 0.1, replications, block, seed=seed)
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy()[twin.ravel()]


def _independent_rows(losses: Floats) -> tuple[Floats, int]:
    # Like models share their noise, so each principal component has its own persistence.
    relative, models = losses - losses.mean(axis=1, keepdims=True), losses.shape[1]
    axes = np.linalg.eigh(np.cov(relative.T))[1]
    white = whitened(relative @ axes)
    values = white.values @ axes.T
    # The bootstrap takes the variance as known, so its draws are widened as a t's tail is to a normal's.
    # The degrees of freedom were set by simulation; the AR(1) coefficient uses up most of them.
    tail = 1 - 0.1 / (models * (models - 1))
    effective = np.median(white.effective_dates)
    widening = stdtrit(min(len(losses) - 1, max(_FREEDOM, effective / 3)), tail) / ndtri(tail)
    mean = values.mean(axis=0)
    return mean + widening * (values - mean), max(1, len(values) // 32)


def effective_dates(losses: Floats, benchmark: int) -> Floats:
    """The independent dates, up to 64, that each model's differences from the benchmark are worth."""
    differences = losses - losses[:, [benchmark]]
    return np.where(differences.any(axis=0), whitened(differences).effective_dates, np.nan)
