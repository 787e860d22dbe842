"""Estimates that others have published, on their data."""

import math

import numpy as np
import pandas as pd
import pytest

import garchdask as gd


def test_fiorentini_calzolari_and_panattoni(data):
    fit = gd.fit(pd.read_csv(data / "benchmarks/dem_gbp.csv")["V1"], "garch-n-const")
    estimates = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    errors = {"mu": 0.00918935, "omega": 0.00649319, "alpha": 0.0535317, "beta": 0.0724614}
    assert fit.params == pytest.approx(estimates, rel=5e-5)
    assert fit.std_errors == pytest.approx(errors, rel=5e-4)
    assert fit.loglik == pytest.approx(-1106.60788, abs=1e-5)


def test_kim_shephard_and_chib(data):
    """Theirs are posterior means. The maximum should lie within a standard error of them."""
    changes = 100 * np.diff(np.log(pd.read_csv(data / "benchmarks/usd_gbp.csv").iloc[:, -1]))
    fit = gd.fit(changes - changes.mean(), "sv")
    assert fit.params["phi"] == pytest.approx(0.978, abs=0.01)
    assert fit.params["sigma_eta"] == pytest.approx(0.158, abs=0.03)
    assert math.exp(fit.params["omega"] / (1 - fit.params["phi"]) / 2) == pytest.approx(0.647, abs=0.05)
