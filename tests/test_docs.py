"""The manual's examples run, and its tables are complete."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import garchdask as gd
from garchdask.cli.main import COMMANDS
from garchdask.store.schema import GROUPS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "cluster/README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = re.findall(r"```csv (\w+)\n(.*?)```", (ROOT / "docs/input.md").read_text("utf-8"), re.S)


def named_in(page):
    return set(re.findall(r"`(\w+)`", (ROOT / page).read_text("utf-8")))


@pytest.fixture(scope="module")
def folder(demo_copy):
    (demo_copy / "results.zarr").rename(demo_copy / "study.zarr")
    return demo_copy


@pytest.mark.parametrize(
    ("page", "shown"),
    [
        ("README.md", "egarch-m"),
        ("docs/python.md", "VDOTM|DOTM"),
        ("docs/your-own-model.md", "mine-t +put"),
        ("docs/calibration.md", "model_volatility(.|\n)*in_sample_iv_rmse"),
        ("docs/local-volatility.md", "continuous|in_sample"),
        ("docs/bayesian.md", "r_hat(.|\n)*price_upper"),
        ("docs/greeks.md", "mv_delta"),
        ("docs/validating.md", "desk(.|\n)*hull-white(.|\n)*exceptions"),
        ("docs/vix.md", "below the intrinsic value"),
    ],
)
def test_the_python_examples_run_on_the_demos_files(folder, monkeypatch, capsys, page, shown):
    monkeypatch.chdir(folder)
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)), {})
    assert re.search(shown, capsys.readouterr().out)


@pytest.mark.parametrize(("reader", "text"), EXAMPLES, ids=[text[:30] for _, text in EXAMPLES])
def test_each_example_of_a_layout_is_read(tmp_path, reader, text):
    (path := tmp_path / "example20210114.csv").write_text(text, "utf-8")
    if reader == "options":
        quotes = gd.read_options(path, quote_date="filename", quote_expiry="2021-02-19")
        assert set(quotes["strike"]) <= {3800, 28500}
        values = quotes.set_index("date")["price"]
    else:
        values = getattr(gd, f"read_{reader}")(path)
    assert values.notna().all()
    assert set(values.index.strftime("%Y-%m-%d")) == {"2021-01-14"}


def test_every_setting_and_command_is_described():
    assert {*gd.Study.model_fields, *COMMANDS} <= named_in("docs/settings.md")
    assert set(gd.VixStudy.model_fields) <= named_in("docs/settings.md") | named_in("docs/vix.md")


def test_every_public_name_is_described():
    assert set(gd.__all__) <= named_in("docs/python.md")


def test_every_stored_variable_is_described():
    stored = {name for group in GROUPS.values() for name, v in group.items() if v.dims != (name,)}
    assert stored <= named_in("docs/store.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_link_is_broken(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", ["Model", "Variance", "check_model"])
def test_the_examples_in_a_docstring_run(name):
    result = doctest.testmod(inspect.getmodule(getattr(gd, name)))
    assert (result.failed, result.attempted > 0) == (0, True)
