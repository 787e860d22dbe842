"""Models as a user writes them."""

import garchdask as gd

GJR_START = {"omega": 0.02, "alpha": 0.05, "gamma": 0.1, "beta": 0.85}
GJR_BOUNDS = {"omega": (0, None), "alpha": (0, 1), "gamma": (0, 1), "beta": (0, 1)}


def gjr_step(variance, residual, omega, alpha, gamma, beta):
    if residual < 0:
        return omega + (alpha + gamma) * residual**2 + beta * variance
    return omega + alpha * residual**2 + beta * variance


def like_gjr(step=gjr_step, **changes):
    return gd.Variance.from_step(
        step, **{"name": "mine", "start": GJR_START, "bounds": GJR_BOUNDS, **changes}
    )


# The same as a file, in which a test can put another factor for FACTOR.
FILE = """
import garchdask as gd

def step(variance, residual, omega, alpha, gamma, beta):
    if residual < 0:
        return omega + (alpha + gamma) * residual**2 + beta * variance
    return omega + alpha * residual**2 + beta * variance * FACTOR

mine = gd.Variance.from_step(step, name="mine", start=%r, bounds=%r)
model = gd.Model(mine, shock="t")
both = [gd.Model(mine), model]
""" % (GJR_START, GJR_BOUNDS)  # noqa: UP031


def write_file(path, factor=1):
    path.write_text(FILE.replace("FACTOR", str(factor)))
    return path
