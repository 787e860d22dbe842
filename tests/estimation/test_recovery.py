"""Each variance, shock and mean finds the parameters that made its data."""

import numpy as np
import pytest

import garchdask as gd
from tests import reference, tiers

DAYS = 30_000


def assert_recovered(name, truth, returns):
    fit = gd.fit(returns, name)
    assert fit.status == "converged"
    for key, value in truth.items():
        assert abs(fit.params[key] - value) < 3.5 * fit.std_errors[key], key
        # Without this, wide standard errors would pass for accuracy.
        assert fit.std_errors[key] < max(0.15 * abs(value), 0.05), key


@pytest.mark.parametrize(
    "name",
    tiers.sweep(
        [
            *(f"{variance}-n" for variance in reference.VARIANCES),
            *(f"gjr-n-{mean}" for mean in reference.MEANS if mean),
            *("garch-t", "tgarch-n", "garch21-n", "igarch-n", "garch-ged", "egarch-nig"),
            "egarch-st",
            "fiegarch-st-vol",
        ],
        ["gjr-n", "gjr-n-vol", "egarch-st", "figarch-n"],
    ),
)
def test_a_composed_model(name):
    truth, days = reference.typical(name), 5 * DAYS if "pdv" in name else DAYS  # it has ten parameters
    assert_recovered(name, truth, reference.simulated(name, truth, days, 0))


def test_heston_nandi_from_simple_returns():
    truth = {**reference.HESTON_NANDI, "lam": 0.03}
    assert_recovered("hn", truth, 100 * np.expm1(reference.simulated("hn", truth, DAYS, 0) / 100))


def test_stochastic_volatility():
    p, (etas, shocks) = reference.STOCHASTIC, np.random.default_rng(0).normal(size=(2, 10_000))
    log_h = [p["omega"] / (1 - p["phi"])]
    for eta in etas[1:]:
        log_h.append(p["omega"] + p["phi"] * log_h[-1] + p["sigma_eta"] * eta)
    assert_recovered("sv", p, np.exp(np.array(log_h) / 2) * shocks)
