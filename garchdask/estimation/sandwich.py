"""Standard errors that hold when the shock distribution is wrong (Bollerslev and Wooldridge 1992)."""

import math

import numpy as np
from scipy.linalg.lapack import dsyevd

from garchdask.arrays import Floats


def standard_errors(
    hessian: Floats, outer: Floats, slopes: Floats, binding: Floats, at_cusp: bool = False
) -> Floats:
    """The root diagonal of J H^-1 S H^-1 J', for minus the Hessian H and the scores' outer product S.

    On a boundary H need not be positive definite. Then, as `at_cusp`, the `binding` limits are taken as
    known, and a parameter that they fix gets NaN. If H is still singular, so does every parameter.
    """
    inverse = None if at_cusp else _inverse(0.5 * (hessian + hessian.T))
    if inverse is None and len(binding):
        free = np.linalg.svd(binding)[2][np.linalg.matrix_rank(binding) :].T
        within = _inverse(0.5 * free.T @ (hessian + hessian.T) @ free)
        free[np.abs(free) < 1e-12] = 0.0
        inverse = None if within is None else free @ within @ free.T
    if inverse is None:
        return np.full(len(slopes), np.nan)
    bread = slopes @ inverse
    variances = (bread @ outer @ bread.T).diagonal().tolist()
    return np.array([math.sqrt(variance) if variance > 0 else math.nan for variance in variances])


def _inverse(matrix: Floats) -> Floats | None:
    """The inverse of a symmetric matrix, if it is positive definite."""
    diagonal = matrix.diagonal()
    if not (math.isfinite(matrix.sum()) and min(diagonal.tolist(), default=0.0) > 0):
        return None
    unit = diagonal**-0.5
    values, vectors, failure = dsyevd(matrix * unit * unit[:, None], lower=True)  # NumPy's eigh, unwrapped
    if failure or values[0] < 1e-9:
        return None
    vectors *= unit[:, None]
    return (vectors / values) @ vectors.T
