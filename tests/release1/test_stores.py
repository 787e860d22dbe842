"""Release 1's stores keep giving its outputs and can be extended. Its commands still make the same stores."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import garchdask as gd
from tests.release1 import cases
from tests.release1.cases import table
from tests.release1.golden import (
    FITTED,
    READ,
    assert_same_but_for_simulation,
    assert_same_prices,
    assert_same_table,
    assert_same_values,
    assert_within_errors,
    exact_or,
    numbers_in,
    recorded,
    tolerance_for,
    unsteady,
)
from tests.stores import root

pytestmark = pytest.mark.exhaustive

CONTENTS = [command for commands in cases.CONTENTS.values() for command in commands]
# The groups that the manual offers for queries.
GROUPS = {
    "study": ["prices", "fits", "errors", "index", "skipped", "listings"],
    "local": ["prices", "fits", "errors"],
    "vix": ["vix", "terms", "model_vix", "index"],
}
# A rank test has since been given a say in `compare`, which changes its finding and this column.
CHANGED = ["in_set"]
# The report's tables of that finding, of prose, and of the software's versions.
NOT_FROZEN = {"comparison", "checks", "settings", "versions"}
SIMULATED_MODELS = ["egarch-t", "gjr-n", "gjr-st-m", "figarch-n", "fiegarch-t", "sv", "hn-mc"]
# A comparison's columns that depend on the other models too.
RELATIVE = ["effective_dates", "mcs_p_value"]
# A model's index has no standard error. Release 1's lie up to 0.55 points from those of 262,144 paths.
INDEXED = 0.75


def short(command):
    return command.replace(cases.MARKET, "...")[:70]


def assert_same_output(command, wanted, tolerance, but=()):
    """Of a command that simulates, or that reads a store which was simulated today."""
    found = cases.printed(command)
    if "local" in command or ("std_error" in table(wanted) and "gaps" not in command):
        assert_same_prices(found, wanted, tolerance, but)
    elif "vix" in command:
        assert_same_indices(table(found), table(wanted), tolerance)
    elif command.startswith("export"):
        assert_same_table(found, wanted, tolerance, but)
    else:
        assert_same_but_for_simulation(found, wanted, tolerance, [*but, *RELATIVE])


def assert_same_indices(found, wanted, tolerance):
    """A simulated model's index has a column, or a row that its name begins."""
    assert ([name for name in found if name in wanted], len(found)) == (list(wanted), len(wanted))
    rows = wanted.iloc[:, 0].str.startswith(tuple(SIMULATED_MODELS))
    for name in wanted:
        if (numbers := numbers_in(wanted[name])) is None:
            assert found[name].tolist() == wanted[name].tolist()
        else:
            allowed = np.where(rows | name.startswith(tuple(SIMULATED_MODELS)), INDEXED, tolerance)
            assert np.isclose(numbers_in(found[name]), numbers, tolerance, allowed, equal_nan=True).all(), (
                name
            )


def assert_same_answers(script, tolerance, but=(), check=assert_same_table):
    found = cases.queries(script, "study.zarr")
    for name, wanted in recorded()["answers"].items():
        if name not in but:
            check(found[name], wanted, tolerance)


@pytest.mark.parametrize("store", cases.MAKING)
def test_a_kept_store_is_of_format_1_complete_and_undamaged(kept, store):
    assert root(f"{store}.zarr")["format_version"] == 1
    status = gd.status(f"{store}.zarr")
    assert status.query("topic == 'state'")["item"].tolist() == ["complete"]
    assert "damage" not in set(status["topic"])


@pytest.mark.parametrize("store", ["study.zarr", "local.zarr"])
@pytest.mark.parametrize("group", ["prices", "fits"])
def test_a_kept_cube_has_every_variable_as_it_is_stored(kept, store, group):
    stored = xr.open_zarr(store, group=group, chunks=None)
    xr.testing.assert_equal(getattr(gd.open_results(store), group)[list(stored)].compute(), stored)


@pytest.mark.parametrize("command", CONTENTS)
def test_a_kept_store_exports_the_rows_that_it_did(only_read, command):
    assert_same_table(cases.printed(command), recorded()[command], READ)


@pytest.mark.parametrize("command", cases.ANALYSING, ids=short)
def test_a_kept_store_gives_the_tables_of_release_1(only_read, command):
    optimised = command.startswith("gaps") or command.endswith("berkowitz")
    tolerance = max(READ, exact_or(FITTED) if optimised else 0)
    assert_same_table(cases.printed(command), recorded()[command], tolerance, but=CHANGED)


@pytest.mark.parametrize("command", cases.REPRICING, ids=short)
def test_a_kept_store_prices_again_as_in_release_1(only_read, command):
    assert_same_output(command, recorded()[command], tolerance_for(command))


@pytest.mark.parametrize("command", cases.DESCRIBING, ids=short)
def test_a_description_keeps_its_columns_and_its_subjects(only_read, command):
    found, wanted = table(cases.printed(command)), table(recorded()[command])
    assert [name for name in found if name in wanted] == list(wanted)
    keys = [name for name in wanted if name not in ("text", "equation", "total", "to_do")]
    rows = [set(own[keys].itertuples(index=False)) for own in (wanted, found)]
    assert rows[0] - rows[1] == set()


@pytest.mark.parametrize("command", cases.REPORTS)
def test_a_kept_stores_report_has_the_parts_and_figures_of_release_1(only_read, tmp_path, command):
    found, wanted = cases.report(command, tmp_path), recorded()[command]
    assert set(wanted["headings"]) <= set(found["headings"])
    assert set(wanted["tables"]) <= set(found["tables"])
    for name in wanted["tables"].keys() - NOT_FROZEN:
        for now, then in zip(found["tables"][name].split(), wanted["tables"][name].split(), strict=True):
            assert now == then or _has_more_digits(now, then), name


def _has_more_digits(now, then):
    """Release 1 rounded a small number to the decimals of its column."""
    now, then = (Decimal(text.replace("$-$", "-")) for text in (now, then))
    unit = Decimal(1).scaleb(then.as_tuple().exponent)
    return now.as_tuple().exponent < then.as_tuple().exponent and abs(now - then) <= unit / 2


def test_the_manuals_queries_give_release_1s_answers_on_its_store_once_migrated(copied):
    """The rows of a large store come from `quotes`, in another order. tests/manual/ checks those."""
    cases.run("migrate study.zarr")
    page = Path(__file__).parents[2] / "docs/guides/queries.md"
    assert_same_answers(cases.python_of(page.read_text("utf-8")), READ, but=["cheap"])


def test_release_1s_queries_give_its_answers_on_a_store_made_today(remade):
    assert_same_answers(recorded()["queries"], tolerance_for("study"), check=assert_same_but_for_simulation)


@pytest.mark.parametrize("store", cases.MAKING)
def test_a_store_made_today_has_release_1s_variables_and_numbers(remade, unpacked, store):
    for group in GROUPS[store]:
        found, wanted = (
            xr.open_zarr(folder / f"{store}.zarr", group=group, chunks=None) for folder in (remade, unpacked)
        )
        # The errors are sums, which may be taken in another order.
        tolerance = max(tolerance_for(store), READ if group == "errors" else 0)
        assert {name: found[name].dims for name in wanted.variables} == {
            n: it.dims for n, it in wanted.variables.items()
        }
        if group == "prices":
            figures = (it[name].to_numpy() for it in (found, wanted) for name in ("price", "std_error"))
            assert_within_errors(*figures, tolerance, wanted["strike"].to_numpy())
        elif group == "model_vix":
            xr.testing.assert_allclose(found["index"], wanted["index"], rtol=0, atol=INDEXED)
        if group in ("prices", "errors", "model_vix"):
            found, wanted = (it.drop_sel(model=SIMULATED_MODELS, errors="ignore") for it in (found, wanted))
        for name, variable in wanted.drop_vars(unsteady(), errors="ignore").variables.items():
            assert_same_values(found[name].to_numpy(), variable.to_numpy(), tolerance, f"{group}/{name}")


@pytest.mark.parametrize("command", [*cases.REPRICING, *CONTENTS, *cases.ANALYSING], ids=short)
def test_a_store_made_today_gives_the_tables_of_release_1(remade, command):
    tolerance = max(tolerance_for(command), READ if command in cases.ANALYSING else 0)
    assert_same_output(command, recorded()[command], tolerance, but=CHANGED + unsteady())


@pytest.mark.parametrize("store", cases.EXTENDING)
def test_a_kept_store_is_extended_as_release_1_extended_it(copied, store):
    cases.run(cases.EXTENDING[store])
    for command in cases.CONTENTS[store]:
        wanted = recorded()[f"extended {command}"]
        assert len(table(wanted)) > len(table(recorded()[command]))
        assert_same_output(command, wanted, tolerance_for(store), but=unsteady())


@pytest.mark.parametrize("store", cases.MAKING)
def test_the_command_that_made_a_kept_store_runs_again_and_keeps_its_numbers(copied, store):
    cases.run(cases.MAKING[store])
    for command in cases.CONTENTS[store]:
        # A volatility index is computed afresh by every run, apart from the models' simulated ones.
        assert_same_table(
            cases.printed(command), recorded()[command], tolerance_for(store) if store == "vix" else READ
        )


@pytest.mark.parametrize("store", cases.MAKING)
def test_a_kept_store_is_migrated_with_every_number(copied, unpacked, store):
    cases.run(f"migrate {store}.zarr")
    assert root(f"{store}.zarr")["format_version"] == 2
    assert "damage" not in set(gd.status(f"{store}.zarr")["topic"])
    for group in [*GROUPS[store], "checks"]:
        found, wanted = (xr.open_zarr(folder / f"{store}.zarr", group=group) for folder in (Path(), unpacked))
        xr.testing.assert_equal(found[list(wanted)], wanted)
    for command in cases.CONTENTS[store]:
        assert_same_table(cases.printed(command), recorded()[command], READ)


def test_extending_a_kept_store_changes_none_of_its_prices_and_records_both_kernels(copied, unpacked):
    cases.run(cases.EXTENDING["study"])
    before = xr.open_zarr(unpacked / "study.zarr", group="prices")[["price", "std_error"]]
    after = gd.open_results("study.zarr")
    xr.testing.assert_equal(after.prices[list(before)].reindex_like(before).where(before.notnull()), before)
    assert after.attrs["study"]["expires"] == "close"
    (earlier,), latest = after.attrs["earlier_versions"], after.attrs["versions"]
    kernels = gd.status("study.zarr").set_index("item").loc["kernels", "text"]
    assert kernels == f"{root(unpacked / 'study.zarr')['versions']['kernels']}, then {latest['kernels']}"
    assert earlier["kernels"] != latest["kernels"]
