"""Watanabe (2003), Tables 1 to 3: means over 60 windows of the real Nikkei 225."""

import pandas as pd
import pytest

import garchdask as gd
from garchdask.cli.main import main
from tests import peers, reference


@pytest.fixture(scope="module")
def study(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("watanabe") / "fits.zarr"
    files = ["--index", data / "nikkei/index_1949_2020.csv", "--rate", data / "nikkei/call_rate.csv"]
    when = ["--every", "second-friday", "--since", "1997-04-01", "--until", "2002-03-31"]
    assert (
        main(
            [
                "fit",
                *map(
                    str,
                    [*files, *when, "--models", ",".join([*reference.NINE, "garch-n-mvol"]), "--out", out],
                ),
            ]
        )
        == 0
    )
    return gd.open_results(out)


@pytest.fixture(scope="module")
def fits(study):
    return study.fits.compute()


def test_the_windows_are_the_papers_and_none_fails(fits):
    dates = pd.DatetimeIndex(fits["date"]).strftime("%Y-%m-%d")
    assert (len(dates), dates[0], dates[-1]) == (60, "1997-04-09", "2002-03-13")
    assert not (fits["status"] == "failed").any()


@pytest.mark.parametrize("variance", reference.PAPER)
def test_table_1_means(fits, variance):
    means = fits["estimate"].sel(model=f"{variance}-n").mean("date").to_series().dropna()
    assert means.to_dict() == pytest.approx(reference.PAPER[variance], abs=0.003)


@pytest.mark.parametrize(("model", "paper"), [("gjr-n", 3.52), ("egarch-n", -4.11)])
def test_table_1_t_values_of_the_asymmetry(fits, model, paper):
    gamma = fits.sel(model=model, parameter="gamma")
    assert float((gamma["estimate"] / gamma["std_error"]).mean()) == pytest.approx(paper, abs=0.06)


@pytest.mark.parametrize(
    ("variance", "nu", "ratio"), [("garch", 6.865, 72.91), ("gjr", 7.431, 66.68), ("egarch", 7.547, 64.11)]
)
def test_table_3_degrees_of_freedom_and_likelihood_ratios(fits, variance, nu, ratio):
    student, normal = (fits.sel(model=f"{variance}-{shock}") for shock in "tn")
    assert float(student["estimate"].sel(parameter="nu").mean()) == pytest.approx(nu, abs=0.15)
    # A separate recomputation on this data lies up to 2% above the printed ratios.
    assert float(2 * (student["loglik"] - normal["loglik"]).mean()) == pytest.approx(ratio, rel=0.025)


def test_table_2_is_the_mean_with_sigma(study):
    means = study.summary().query("model == 'garch-n-mvol'").set_index("quantity")["mean"]
    assert means[["b", "c"]].tolist() == pytest.approx([-0.036, 0.184], abs=0.003)
    # The daily rate averages 0.005 here, and the printed a lies nearer the fit without it.
    assert means["a"] + 0.005 == pytest.approx(-0.210, abs=0.003)
    assert means["lr vs garch-n"] == pytest.approx(4.55, rel=0.05)


@pytest.mark.parametrize(
    ("name", "recomputed"), [("garch-n-mvol", [-0.212, -0.035, 0.185]), ("garch-m", [-0.081, -0.035, 0.061])]
)
def test_table_2_recomputed_is_the_fit_at_a_rate_of_zero(study, fits, name, recomputed):
    history = 100 * study.index.pct_change()
    each = pd.DataFrame(gd.fit(history[:date].iloc[-1500:], name).params for date in fits["date"].to_numpy())
    assert each[["a", "b", "c"]].mean().tolist() == pytest.approx(recomputed, abs=0.001)


@pytest.mark.parametrize("name", peers.SIX)
def test_no_window_is_below_its_likelihood_at_archs_estimates(study, fits, name):
    history = 100 * study.index.pct_change()
    for date in fits["date"].to_numpy():
        returns = history[:date].to_numpy()[-1500:]
        theirs = peers.as_ours(name, peers.arch_fit(name, returns).params)
        assert gd.fit(returns, name).loglik >= reference.filtered(name, theirs, returns)[0].sum() - 1e-7
