"""Release 1's outputs, and how today's are held against them."""

import json
import lzma
from functools import cache

import numpy as np

from tests.release1 import cases, machine

# A tolerance bounds |today - release 1| / (1 + |release 1|). This one is for numbers that are only read
# from a store and added up, which may be done in another order.
READ = 1e-12
# These allow for other rounding, by another machine or by another order of operations. Each is about five
# times the largest gap between release 1 on Zen 5 and release 1 with numba, NumPy, OpenBLAS and the C library
# all held to Nehalem.
PRICED = 2e-8  # from given parameters: 3e-9, because shocks are drawn in single precision
FITTED = 1e-6  # after an optimiser: 2e-7, in a standard error
STUDIED = 1e-5  # over a study's many windows: 2e-6, where some paths explode
CALIBRATED = 1e-4  # local volatility: 2e-5, in a price under lv5
# A new simulation may differ by this many standard errors of the difference.
SIMULATED = 5
# Of the strike: a month's deviation, over the 4,096 paths of the kept stores.
ONE_PATH = 0.05 / 4096


@cache
def recorded():
    return json.loads(lzma.decompress(cases.OUTPUTS.read_bytes()))


@cache
def rounds_alike():
    """Whether this machine has the processor and the libraries that recorded the outputs."""
    return machine.arithmetic() == recorded()["arithmetic"]


def exact_or(tolerance):
    """Calibrations keep every bit, unless the machine rounds differently."""
    return 0 if rounds_alike() else tolerance


def tolerance_for(command):
    return exact_or(CALIBRATED) if "local" in command else STUDIED


def unsteady():
    """What a machine that rounds differently can't reproduce when it makes a store.

    Quite different parameters of lv5 give nearly one curve, so there its prices alone are compared. The
    p-value of the confidence set counts bootstrap draws, so it moves in steps.
    """
    parameters = [prefix + name for prefix in ("", "calibration_") for name in "abcde"]
    return [] if rounds_alike() else [*parameters, "mcs_p_value"]


def numbers_in(cells):
    """The cells as numbers, with NaN for an empty one, or None if any holds other text."""
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def assert_same_values(found, wanted, tolerance, name):
    if wanted.dtype.kind == "f":
        np.testing.assert_allclose(found, wanted, rtol=tolerance, atol=tolerance, err_msg=name)
    else:
        np.testing.assert_array_equal(found, wanted, err_msg=name)


def assert_same_table(found, wanted, tolerance, but=()):
    """Two CSV texts have the same rows. `found` may have more columns."""
    found, wanted = cases.table(found), cases.table(wanted)
    assert [name for name in found if name in wanted] == list(wanted)
    assert len(found) == len(wanted)
    for name in wanted.columns.difference(but, sort=False):
        texts = [found[name].tolist(), wanted[name].tolist()]
        numbers = list(map(numbers_in, texts))
        columns = map(np.array, texts) if any(own is None for own in numbers) else numbers
        assert_same_values(*columns, tolerance, name)


def assert_within_errors(prices, errors, wanted, wanted_errors, tolerance, strikes=0.0):
    """Two simulations of the same prices. Those without a standard error are held to the tolerance.

    Where few of its paths paid, release 1 claimed too small an error, so what one path adds is allowed too.
    """
    wanted_errors = np.hypot(wanted_errors, ONE_PATH * strikes * (errors > 0))
    np.testing.assert_array_equal(np.isnan(prices), np.isnan(wanted))
    allowed = SIMULATED * np.hypot(errors, wanted_errors) + tolerance * (1 + np.abs(wanted))
    assert not (np.abs(prices - wanted) > allowed).any(), np.nanmax(np.abs(prices - wanted) / allowed)
    if (known := errors > 0).sum() > 20:
        assert np.median(wanted_errors[known] / errors[known]) > 0.5


def assert_same_prices(found, wanted, tolerance, but=()):
    """As `assert_same_table`, for tables that may have simulated prices beside their standard errors."""
    tables = cases.table(found), cases.table(wanted)
    if not {"price", "std_error"} <= set(tables[1]):
        return assert_same_table(found, wanted, tolerance, but)
    assert_same_table(
        found, wanted, tolerance, [*but, "price", "std_error", "difference", "implied_volatility"]
    )
    figures = (numbers_in(it[name]) for it in tables for name in ("price", "std_error"))
    assert_within_errors(*figures, tolerance, numbers_in(tables[1].get("strike", "0")))


def assert_same_quantities(found, wanted, tolerance):
    """Likewise, for tables with a row for each quantity."""
    rest, figures = [], []
    for rows in cases.table(found), cases.table(wanted):
        picks = [rows["quantity"].str.match(rf"\w+ {name} (call|put) ") for name in ("price", "std_error")]
        figures += [numbers_in(rows["value"][pick]) for pick in picks]
        rest.append(rows.assign(value=rows["value"].mask(picks[0] | picks[1], "0")).to_csv(index=False))
    assert_same_table(*rest, tolerance)
    assert_within_errors(*figures, tolerance, 100.0)


def assert_same_but_for_simulation(found, wanted, tolerance, but=()):
    """For tables that are made from prices. The rows of models that aren't simulated must agree."""
    found, wanted = cases.table(found), cases.table(wanted)
    assert [name for name in found if name in wanted] == list(wanted)
    assert len(found) == len(wanted)
    if "model" in wanted:
        assert sorted(found["model"]) == sorted(wanted["model"])
        exact = (rows[rows["model"].isin(["bs", "hn"])].to_csv(index=False) for rows in (found, wanted))
        assert_same_table(*exact, tolerance, but)
