"""What a fit offers in a notebook, against arch, statsmodels and the plain recursions."""

import inspect

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from matplotlib import pyplot
from scipy.stats import norm
from statsmodels.stats.diagnostic import het_arch

import garchdask as gd
from tests import reference, synthetic, tiers, user_models


@pytest.fixture(scope="module")
def returns():
    return 100 * synthetic.closes().pct_change().dropna()


@pytest.mark.parametrize(
    ("name", "peer", "order"),
    [
        ("gjr-t-const", {"o": 1, "dist": "t"}, "mu omega alpha gamma beta nu"),
        ("figarch-n-const", {"vol": "FIGARCH", "p": 0}, "mu omega d beta"),
    ],
)
def test_volatilities_and_forecasts_are_archs_at_the_same_parameters(returns, name, peer, order):
    fit = gd.fit(returns, name)
    fixed = arch_model(returns, **peer).fix([fit.params[it] for it in order.split()])
    assert fit.volatility.index.equals(returns.index)
    # The two start differently, which FIGARCH's thousand lags have only just forgotten.
    np.testing.assert_allclose(fit.volatility[-200:], fixed.conditional_volatility[-200:], rtol=1e-7)
    np.testing.assert_allclose(fit.forecast(21), fixed.forecast(horizon=21).variance.iloc[-1], rtol=1e-6)
    assert fit.forecast(21).index.tolist() == list(range(1, 22))


def test_egarchs_forecast_is_the_expected_variance_and_not_that_of_its_logarithm(returns):
    fit = gd.fit(returns, "egarch-n")
    omega, beta, alpha, gamma = fit.params.values()
    weights = beta ** np.arange(20)
    rise, fall = weights * (alpha + gamma), weights * (alpha - gamma)
    moments = sum(np.exp(it**2 / 2) * norm.cdf(it) for it in (rise, fall))  # Nelson (1991)
    centre = beta**20 * np.log(fit.next_variance) + weights.sum() * (omega - alpha * (2 / np.pi) ** 0.5)
    forecast = fit.forecast(21)
    assert forecast[21] == pytest.approx(
        np.exp(centre) * moments.prod(), abs=4 * forecast.attrs["std_error"][-1]
    )
    assert forecast.attrs["std_error"][-1] < 1e-3 * forecast[21]
    assert forecast[21] > 1.05 * np.exp(centre + weights.sum() * alpha * (2 / np.pi) ** 0.5)


@pytest.mark.exhaustive
def test_the_forecast_of_a_hidden_variance_settles_at_its_lognormal_mean(returns):
    fit = gd.fit(returns, "sv")
    omega, phi, sigma_eta = fit.params.values()
    settled = np.exp(omega / (1 - phi) + sigma_eta**2 / (1 - phi**2) / 2)
    assert fit.forecast(250)[[1, 250]].tolist() == pytest.approx([fit.next_variance, settled], rel=0.005)


def test_a_users_gjr_has_the_forecast_of_the_built_in_one(returns):
    own, built_in = (gd.fit(returns, it).forecast(21) for it in (user_models.like_gjr(), "gjr-n"))
    np.testing.assert_allclose(own, built_in, rtol=2e-3)


@pytest.mark.parametrize("name", tiers.sweep(tiers.COVERING, ["gjr-t-m", "cgarch-n-mvol"]))
def test_simulated_variances_are_the_plain_recursions_on_the_simulated_returns(returns, name):
    fit = gd.fit(returns, name)
    paths = fit.simulate(15, 3).isel(path=2)
    _, variance, plain, _ = reference.filtered(name, fit.params, returns.to_numpy())
    last = returns.iloc[-1]
    for change, simulated in zip(paths["returns"].values, paths["variance"].values, strict=True):
        assert simulated == pytest.approx(variance, rel=1e-6)
        variance, last = plain.following(variance, change - plain.mean(variance, last, 0.0)), change


@pytest.mark.parametrize(
    "name", tiers.sweep(["gjr-st-duan", "hn", "sv", "bs", "gjr-fhs"], ["gjr-st-duan", "hn"])
)
def test_risk_neutral_paths_give_the_prices_and_physical_ones_the_forecast(returns, name):
    fit, paths = gd.fit(returns, name, 0.05), 100_000
    ends = 100 * fit.simulate(21, paths, "risk-neutral")["level"].sel(step=21).values
    puts = fit.price(100, [97], 21, rate=0.05)["price"].sel(kind="put").item()
    for values, expected in ((ends, 100), (np.maximum(97 - ends, 0), puts)):
        assert values.mean() * np.exp(-0.05 / 12) == pytest.approx(
            expected, abs=4 * values.std() / paths**0.5
        )
    variances = fit.simulate(10, paths)["variance"].sel(step=10).values
    assert variances.mean() == pytest.approx(
        fit.forecast(10)[10], abs=1e-9 + 4 * variances.std() / paths**0.5
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_summary_has_the_tests_of_the_textbooks(returns):
    fit = gd.fit(returns, "garch-n")
    z, tests = pd.Series(fit.residuals), fit.summary().tables["tests"].set_index("test")
    for label, series in (("Ljung-Box, 10 lags", z), ("Ljung-Box of squares, 10 lags", z**2)):
        x, n = (series - series.mean()).to_numpy(), len(series)
        statistic = n * (n + 2) * sum((x[k:] @ x[:-k] / (x @ x)) ** 2 / (n - k) for k in range(1, 11))
        assert tests.loc[label, "statistic"] == pytest.approx(statistic)
    assert tests.loc["ARCH-LM, 5 lags"].tolist() == pytest.approx(het_arch(z, 5)[:2])
    assert r"\toprule" in fit.summary().as_latex()


def test_a_fit_prints_as_a_table_even_if_it_failed(returns):
    fit, failed = gd.fit(returns, "hn"), gd.fit(np.zeros(100), "gjr-n")
    assert f"{fit.loglik:.2f}" in repr(fit)
    assert "2016-01-05 to 2020-12-31" in fit._repr_html_()
    assert max(map(len, repr(fit).splitlines())) < 80
    assert "don't vary" in str(failed.summary())
    for ask in (failed.plot, lambda: failed.forecast(2), lambda: failed.simulate(2)):
        with pytest.raises(gd.InputError, match="failed, so it has no"):
            ask()


@pytest.mark.parametrize("name", ["gjr-n", "bs"])
def test_the_plot_shows_the_residuals_and_the_volatility(returns, name):
    fit = gd.fit(returns, name)
    upper, lower = fit.plot(annualize=True)
    assert lower.lines[0].get_ydata()[-1] == pytest.approx(fit.volatility.iloc[-1] * 252**0.5)
    assert upper.lines[0].get_ydata()[-1] == pytest.approx(returns.iloc[-1] / fit.volatility.iloc[-1])
    pyplot.close(upper.figure)


def test_several_maturities_on_given_forwards_are_blacks():
    found = gd.price(
        "bs", {"sigma": 1.0}, spot=100, strikes=[95, 105], steps=[63, 21], forward=[99, 101], rate=0.03
    )
    for steps, forward in ((63, 99), (21, 101)):
        expected = np.exp(-0.03 * steps / 252) * synthetic.black(
            forward, np.array([95, 105]), steps**0.5 / 100, "put"
        )
        np.testing.assert_allclose(found["price"].sel(steps=steps, kind="put"), expected)
    assert found["forward"].values.tolist() == [99, 101]


def test_a_simulated_maturity_has_the_price_that_it_has_alone():
    terms = {"params": reference.typical("gjr-t"), "variance": 2.0, "spot": 100, "strikes": [95, 105]}
    together, alone = gd.price("gjr-t", **terms, steps=[10, 40]), gd.price("gjr-t", **terms, steps=40)
    np.testing.assert_allclose(together["price"].sel(steps=40), alone["price"], rtol=1e-12)


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        ({"steps": 21, "forward": 101, "dividend": 0.02}, "not both"),
        ({"steps": 21, "forward": 1.01}, "too far from the spot"),
        ({"steps": [21, 42], "rate": [0.01]}, "one for each of the 2 steps"),
        ({"steps": [21, 21]}, "several different ones"),
    ],
)
def test_bad_maturities_are_named(terms, complaint):
    with pytest.raises(gd.InputError, match=complaint):
        gd.price("bs", {"sigma": 1.0}, spot=100, strikes=[100], **terms)


def test_settings_and_filters_are_in_the_signatures_that_tab_reads():
    assert set(gd.Study.model_fields) < set(inspect.signature(gd.run).parameters)
    for function in (gd.Results.errors, gd.Results.compare, gd.Results.to_dataframe, gd.write_report):
        assert {"otm", "min_days", "weekday"} < set(inspect.signature(function).parameters)


def test_studies_models_and_results_print_what_they_are(results):
    study = gd.Study(window=500, note="<b>", scheduler="tcp://me:secret@127.0.0.1:1")
    assert repr(study) == "Study(note='<b>', scheduler='tcp://127.0.0.1:1', window=500)"
    assert "&lt;b&gt;" in study._repr_html_()
    assert "(alpha + gamma [e &lt; 0])" in gd.Model("gjr", "t")._repr_html_()
    assert "144 in 8 chains of 4 expiries" in repr(results)
