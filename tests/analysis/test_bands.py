import numpy as np
import pytest

from garchdask.analysis.bands import band_labels, band_of


def label(moneyness, is_put, bands):
    return band_labels(bands)[band_of(np.array([moneyness]), np.array([is_put]), bands)[0]]


@pytest.mark.parametrize(
    ("moneyness", "bands", "call", "put"),
    [
        (0.5, 5, "DOTM", "DITM"),
        (0.9099, 5, "DOTM", "DITM"),
        (0.91, 5, "OTM", "ITM"),
        (0.9699, 5, "OTM", "ITM"),
        (0.97, 5, "ATM", "ATM"),
        (1.03, 5, "ATM", "ATM"),
        (1.0301, 5, "ITM", "OTM"),
        (1.09, 5, "ITM", "OTM"),
        (1.0901, 5, "DITM", "DOTM"),
        (0.8499, 7, "VDOTM", "VDITM"),
        (0.85, 7, "DOTM", "DITM"),
        (1.15, 7, "DITM", "DOTM"),
        (1.1501, 7, "VDITM", "VDOTM"),
    ],
)
def test_an_edge_belongs_to_the_band_nearer_the_money_and_puts_mirror_calls(moneyness, bands, call, put):
    assert (label(moneyness, False, bands), label(moneyness, True, bands)) == (call, put)


@pytest.mark.parametrize("moneyness", [np.nextafter(0.97, 0), np.nextafter(1.03, 2)])
def test_binary_rounding_does_not_move_a_quote_off_an_edge(moneyness):
    assert label(moneyness, False, 5) == "ATM"
