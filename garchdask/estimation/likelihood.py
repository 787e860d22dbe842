"""The log-likelihood of any model with its analytic scores, in one pass over the returns.

Each part supplies its own partial derivatives; the chain rule through the recursion is here.
Every model's callback has the same signature, so one compiled optimiser serves them all.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from garchdask.compiled.elementary import exp, log, total
from garchdask.compiled.jit import MATRIX_OUT, VECTOR_OUT, Floats, callback
from garchdask.models import parts
from garchdask.models.registry import Model

# The rows of a sample. The first three are inputs. The rest are filled by each evaluation.
# CARRY is the share of a change in today's state that reaches tomorrow's.
RETURN, RATE, LAST_RETURN, VARIANCE, Z, SIGN, CARRY, TERM = range(8)

# (coefficients, sample, scores, keep_signs) -> log-likelihood
OBJECTIVE = types.float64(VECTOR_OUT, MATRIX_OUT, MATRIX_OUT, types.boolean)
Objective = Callable[[Floats, Floats, Floats, bool], float]


def new_sample(returns: Floats, rates: Floats) -> Floats:
    """Returns and daily rates with room to work in. A last column takes the next day's variance."""
    sample = np.zeros((TERM + 1, returns.size + 1))
    sample[RETURN, :-1] = sample[LAST_RETURN, 1:] = returns
    sample[RATE, :-1] = rates
    return sample


@cache
def objective(model: Model) -> Objective:
    """The callback that returns the log-likelihood, and fills `scores` by coefficient and day.

    It expects returns with a mean square of one, and gives NaN where the recursion breaks down.
    With `keep_signs`, derivatives use the residuals' signs from the previous evaluation, so that
    a difference of scores never straddles the kink of |z|.
    """
    new_variance, new_shock, new_mean = (part.formulas for part in model.parts)
    n_variance, n_shock, n_mean = (len(part.parameters) for part in model.parts)
    no_variance, no_shock, no_mean = (0.0,) * n_variance, (0.0,) * n_shock, (0.0,) * n_mean
    size = n_variance + n_shock + n_mean
    logarithmic = model.variance.logarithmic

    @callback(OBJECTIVE, model.name)
    def loglik(theta: Floats, sample: Floats, scores: Floats, keep_signs: bool) -> float:
        variance = new_variance(*to_fixed_tuple(theta, n_variance))
        shock = new_shock(*to_fixed_tuple(theta[n_variance:], n_shock))
        mean = new_mean(*to_fixed_tuple(theta[n_variance + n_shock :], n_mean))
        mean_abs, abs_slopes = parts.absolute_moment(shock)
        d_abs = no_variance + abs_slopes + no_mean
        days = scores.shape[1]

        # Before the sample, h and e^2 are the mean squared residual, taking the premium at h = 1.
        h = 0.0
        d_square = np.zeros(size)
        for t in range(days):
            last, rate = sample[LAST_RETURN, t], sample[RATE, t]
            residual = sample[RETURN, t] - rate - parts.premium(mean, 1.0, 1.0, last, rate)
            h += residual * residual
            d_mean = no_variance + no_shock + parts.premium_slopes(mean, 1.0, 1.0, last)[1]
            for j in range(size - n_mean, size):
                d_square[j] -= 2.0 * residual * d_mean[j]
        d_log_scale = 1.0 / h
        h /= days

        # That residual has no sign, so the first state is the average over a rise and a fall.
        before = math.log(h) if logarithmic else h
        state = 0.0
        d_state = np.zeros(size)
        for z in (-1.0, 1.0):
            residual = z * math.sqrt(h)
            state += 0.5 * parts.next_state(variance, before, residual, z, mean_abs)
            by_state, by_residual, _, by_abs, own = parts.state_slopes(
                variance, before, residual, z, z, mean_abs
            )
            d_own = own + no_shock + no_mean
            by_log_h = by_state * (1.0 if logarithmic else h) + 0.5 * by_residual * residual
            for j in range(size):
                d_state[j] += 0.5 * (by_log_h * d_square[j] * d_log_scale + by_abs * d_abs[j] + d_own[j])

        for t in range(days):
            if logarithmic:
                inverse = exp(-0.5 * state)
                sigma = 1.0 / inverse
                h, log_h_by_state = sigma * sigma, 1.0
            else:
                sigma = math.sqrt(state)
                inverse = 1.0 / sigma
                h, log_h_by_state = state, inverse * inverse
            last, rate = sample[LAST_RETURN, t], sample[RATE, t]
            residual = sample[RETURN, t] - rate - parts.premium(mean, h, sigma, last, rate)
            z = residual * inverse
            sign = sample[SIGN, t] if keep_signs else math.copysign(1.0, z)
            sample[VARIANCE, t], sample[Z, t], sample[SIGN, t] = h, z, sign

            premium_by_log_h, premium_own = parts.premium_slopes(mean, h, sigma, last)
            by_state, by_residual, by_z, by_abs, own = parts.state_slopes(
                variance, state, residual, z, sign, mean_abs
            )
            d_mean = no_variance + no_shock + premium_own
            d_own = own + no_shock + no_mean
            slope = parts.density_slope(shock, z)
            # Today's term and tomorrow's state depend on a coefficient through today's state ...
            residual_by_state = -premium_by_log_h * log_h_by_state
            z_by_state = residual_by_state * inverse - 0.5 * z * log_h_by_state
            term_by_state = slope * z_by_state - 0.5 * log_h_by_state
            carry = by_state + by_residual * residual_by_state + by_z * z_by_state
            sample[CARRY, t] = carry
            # ... and, for the mean's coefficients, through today's residual.
            term_by_mean, state_by_mean = -slope * inverse, -by_residual - by_z * inverse
            for j in range(size):
                score, push = term_by_state * d_state[j], d_own[j]
                if j >= size - n_mean:
                    score, push = score + term_by_mean * d_mean[j], state_by_mean * d_mean[j]
                elif j >= n_variance:
                    push = by_abs * d_abs[j]
                scores[j, t] = score
                d_state[j] = carry * d_state[j] + push
            state = parts.next_state(variance, state, residual, z, mean_abs)
        sample[VARIANCE, days] = math.exp(state) if logarithmic else state

        # The logarithms are no part of the recursion, so they get a loop that vectorises.
        constant, constant_slopes = parts.log_constant(shock)
        d_constant = no_variance + constant_slopes
        zs, variances, terms = sample[Z], sample[VARIANCE], sample[TERM]
        for t in range(days):
            shape, shape_slopes = parts.log_shape(shock, zs[t])
            terms[t] = constant + shape - 0.5 * log(variances[t])
            d_shape = no_variance + shape_slopes
            for j in range(n_variance, n_variance + n_shock):
                scores[j, t] += d_constant[j] + d_shape[j]
        return total(terms)

    return loglik
