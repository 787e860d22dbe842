"""Fits, prices, calibrations and implied variances are those of release 1, within simulation error."""

import pytest

from tests import tiers
from tests.release1 import cases
from tests.release1.golden import (
    CALIBRATED,
    FITTED,
    PRICED,
    assert_same_prices,
    assert_same_quantities,
    assert_same_table,
    exact_or,
    recorded,
)

pytestmark = pytest.mark.usefixtures("kept")

QUICK = [*tiers.COVERING, "garch-m", "hn", "hn-mc", "sv", "bs"]
MODELS = tiers.sweep(cases.FITTED, [name for name in QUICK if name in cases.FITTED])


@pytest.mark.parametrize("model", MODELS)
def test_a_fit_and_its_prices_are_those_of_release_1(model):
    found, wanted = cases.fitted(model), recorded()[f"fitted {model}"]
    now, then = (
        cases.table(it).set_index("quantity")["value"].replace("", "nan").astype(float)
        for it in (found, wanted)
    )
    if model.startswith("figarch1d1") and now["estimate phi"] > (1 - now["estimate d"]) / 2 + 1e-6:
        assert now["loglik"] > then["loglik"]  # release 1's limits shut this maximum out
    else:
        assert_same_quantities(found, wanted, FITTED)


@pytest.mark.parametrize("model", MODELS)
def test_given_parameters_have_the_prices_of_release_1(model):
    params = cases.estimates_in(recorded()[f"fitted {model}"])
    assert_same_quantities(cases.priced(model, params), recorded()[f"priced {model}"], PRICED)


@pytest.mark.parametrize("solver", ["fd", "li"])
@pytest.mark.parametrize("model", cases.CALIBRATED)
def test_a_calibration_and_its_barrier_prices_are_those_of_release_1(model, solver):
    wanted = recorded()[f"calibrated {model} {solver}"]
    assert_same_table(cases.calibrated(model, solver), wanted, exact_or(CALIBRATED))


@pytest.mark.parametrize("case", [cases.implied_variance, cases.implied_volatility])
def test_what_a_chain_implies_is_what_it_did_in_release_1(case):
    assert_same_table(case(), recorded()[case.__name__], exact_or(PRICED))


@pytest.mark.parametrize("command", cases.WITHOUT_A_STORE, ids=lambda command: command.split()[0])
def test_a_command_without_a_store_prints_what_release_1_did(command):
    # The flag for a holiday is newer than release 1, and one of the synthetic dates is the Fourth of July.
    found = cases.printed(command).replace("; exchange closed", "")
    assert_same_prices(found, recorded()[command], FITTED)
