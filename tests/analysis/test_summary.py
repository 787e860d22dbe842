import io

import pandas as pd
import pytest
from scipy import stats

import garchdask as gd
from garchdask.cli.main import main
from tests import synthetic, tiers

MODELS = "garch-n,garch-t,garch-st,gjr-n,garch-m,garch-n-const,bs"


def fitted(settings, out, *more):
    flags = ["--index", settings["index"], "--window", 300, "--since", "2018-01-01", "--models", MODELS]
    assert main([str(word) for word in ("fit", *flags, "--out", out, *more)]) == 0
    return gd.open_results(out)


@pytest.fixture(scope="module")
def study(settings, tmp_path_factory):
    return fitted(settings, tmp_path_factory.mktemp("fits") / "s.zarr")


@pytest.mark.parametrize(
    ("model", "restricted", "null"),
    [
        ("gjr-n", "garch-n", {1: 1}),
        ("garch-m", "garch-n", {3: 1}),
        ("garch-m", "garch-n-const", {2: 1}),
        ("garch-st", "garch-t", {1: 1}),
        ("garch-t", "garch-n", {1: 0.5}),
        ("garch-st", "garch-n", {1: 0.5, 2: 0.5}),
    ],
)
def test_each_likelihood_ratio_is_held_against_its_own_null(study, model, restricted, null):
    loglik = study.fits["loglik"].to_pandas()
    statistic = 2 * (loglik[model] - loglik[restricted])
    p_value = sum(weight * stats.chi2.sf(statistic, df) for df, weight in null.items())
    rows = study.likelihood_ratios().query("model == @model and restricted == @restricted")
    assert rows["statistic"].tolist() == pytest.approx(statistic.tolist())
    assert rows["p_value"][rows["statistic"] > 0].tolist() == pytest.approx(p_value[statistic > 0].tolist())

    row = study.summary().set_index(["model", "quantity"]).loc[model, f"lr vs {restricted}"]
    assert row[["mean", "min", "max"]].tolist() == pytest.approx(
        statistic.agg(["mean", "min", "max"]).tolist()
    )
    assert row.filter(like="significant").tolist() == [(p_value < level).sum() for level in (0.1, 0.05, 0.01)]


def test_with_a_changing_rate_a_constant_mean_is_not_tested_against_the_rate(settings, study, tmp_path):
    dates = synthetic.closes().index
    pd.Series(dates.month / 1000, dates, name="rate").to_csv(tmp_path / "rate.csv")
    changing = fitted(settings, tmp_path / "s.zarr", "--rate", tmp_path / "rate.csv")
    constant, varied = (
        set(map(tuple, s.likelihood_ratios()[["model", "restricted"]].to_numpy())) for s in (study, changing)
    )
    assert constant - varied == {("garch-n-const", "garch-n"), ("garch-m", "garch-n-const")}


@pytest.mark.parametrize(("model", "parameter", "null"), [("gjr-n", "gamma", 0), ("garch-st", "xi", 1)])
def test_parameters_are_counted_as_significant_against_their_neutral_value(study, model, parameter, null):
    own = study.fits.sel(model=model, parameter=parameter).compute()
    t_values = (own["estimate"] - null) / own["std_error"]
    row = study.summary().set_index(["model", "quantity"]).loc[model, parameter]
    assert row["mean_t"] == pytest.approx(float(t_values.mean()))
    assert row.filter(like="significant").tolist() == [
        (abs(t_values) > z).sum() for z in (1.6449, 1.96, 2.5758)
    ]


def test_the_summary_counts_rejected_residual_tests_and_leaves_the_rest_blank(study, cli):
    done = cli("export", study.path, "summary")
    rows = pd.read_csv(io.StringIO(done.out), index_col=["model", "quantity"])
    for test in ("ks", "chi_square"):
        p_values = study.fits[f"{test}_p_value"].sel(model="garch-n").to_numpy()
        assert rows["significant_10"]["garch-n", test] == (p_values < 0.1).sum()
    assert (
        rows.loc["garch-t"].filter(["nu", "persistence", "aic", "bic"], axis=0)["significant_5"].isna().sum()
        == 4
    )
    assert list(rows.index.unique("model")) == MODELS.split(",")


@pytest.mark.parametrize("form", tiers.first(1, ["table", "csv", "json", "markdown", "latex"]))
@pytest.mark.parametrize("models", ["bs", "garch-n,garch-t"])
def test_both_tables_print_in_every_format_with_or_without_nested_models(
    settings, cli, tmp_path, models, form
):
    store = fitted(settings, tmp_path / "s.zarr", "--models", models, "--since", "2020-12-01").path
    ratios, summary = (cli("export", store, what, "--format", form) for what in ("ratios", "summary"))
    assert (ratios.status, summary.status) == (0, 0)
    assert ("garch-t" in ratios.out) == ("lr vs garch-n" in summary.out) == (models != "bs")
    assert "<NA>" not in summary.out
