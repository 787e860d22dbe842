"""The comparison of models, for a person to read."""

from collections.abc import Iterator

import pandas as pd

from garchdask.analysis.comparison import TEXTBOOK, average_name, overall
from garchdask.analysis.errors import across_bands
from garchdask.analysis.groups import FEW_QUOTES, TOTAL
from garchdask.analysis.leaderboard import YARDSTICK
from garchdask.inference import textbook
from garchdask.inference.ranking import FEWEST_DATES
from garchdask.models.description import Sees
from garchdask.printing.sheets import Sheet
from garchdask.report.error_tables import FEW_NOTE
from garchdask.wording import listed

# A p-value of 0.000 is small, where a bare 0 would claim certainty.
TEST_FORMATS = {
    **dict.fromkeys(("MCS p", "lost p", "DM p", "won p"), "{:.3f}".format),
    **dict.fromkeys(("lost", "DM", "won", "share", "(in sample)"), "{:z.2f}".format),
}


def comparison_sheets(table: pd.DataFrame) -> list[Sheet]:
    return [*band_sheets(table), overall_sheet(table), *leaderboard_sheets(table), *store_sheets(table)]


def overall_sheet(table: pd.DataFrame) -> Sheet:
    rows, metric = overall(table), table.attrs["metric"].upper()
    names = {
        "model": "model",
        "loss": metric,
        "in_set": "in set",
        "mcs_p_value": "MCS p",
        "dates_lost": "lost",
        "best_rank_p_value": "lost p",
        "dm": "DM",
        "dm_p_value": "DM p",
        "dates_won": "won",
        "rank_p_value": "won p",
    }
    shown = [name for name in names if table.attrs["tests"] != TEXTBOOK or "rank" not in name]
    frame = rows[shown].rename(columns=names)
    return Sheet(
        frame,
        f"All quotes: {rows['count'].iloc[0]:,} on {rows['dates'].iloc[0]:,} dates",
        " ".join(_legend(table, int(rows["dates"].iloc[0]))),
        "comparison",
        bold=frame[[metric]] == frame[metric].min(),
        formats=TEST_FORMATS,
    )


def leaderboard_sheets(table: pd.DataFrame) -> Iterator[Sheet]:
    """One, if a model learns from earlier dates: the ranking within each kind of data that models may see."""
    if "sees" not in table:
        return
    rows, metric = overall(table).assign(rank=lambda it: range(1, len(it) + 1)), table.attrs["metric"].upper()
    rows = rows.sort_values("sees", key=lambda sees: sees.map(list(Sees).index), kind="stable")
    columns = {
        "sees": rows["sees"].where(~rows["sees"].duplicated(), ""),
        "model": rows["model"],
        "rank": rows["rank"],
        metric: rows["loss"],
        "share": rows["over_sticky_strike"],
        "won": rows["dates_won"].where(rows["model"] != table.attrs["benchmark"]),
        "won p": rows["rank_p_value"],
        "(in sample)": rows["in_sample_iv_rmse"],
    }
    frame = pd.DataFrame(columns).dropna(axis=1, how="all")
    notes = {
        "sees": "Every model sees the index up to the date that it prices.",
        "share": f"share is the error over that of {YARDSTICK}.",
        "won": f"won is the share of dates on which the model beats {table.attrs['benchmark']}.",
        "(in sample)": "(in sample) is the calibrations' IV-RMSE on their own dates, and is not ranked.",
    }
    remarks = [note for column, note in notes.items() if column in frame]
    if smiles := table.attrs["with_arbitrage"]:
        remarks.append(f"The prices of {listed(smiles)} are not free of arbitrage.")
    yield Sheet(
        frame,
        "Leaderboard",
        " ".join(remarks),
        "leaderboard",
        bold=frame[[metric]] == frame[metric].min(),
        formats=TEST_FORMATS,
    )


def store_sheets(table: pd.DataFrame) -> Iterator[Sheet]:
    """If several stores are compared, one for each further store that shares a model with the first."""
    first, *others = table.attrs.get("stores", [""])
    rows, metric = overall(table), table.attrs["metric"].upper()
    losses = rows.set_index("model")["loss"]
    for label in others:
        if (its := rows[(rows["store"] == label) & rows["first_dates_won"].notna()]).empty:
            continue
        models = its["model"].str.rpartition(":")[2]
        columns = {
            "model": models,
            f"{metric} in {first}": losses[f"{first}:" + models].to_numpy(),
            f"{metric} in {label}": its["loss"],
            "DM": its["first_dm"],
            "DM p": its["first_dm_p_value"],
            "won": its["first_dates_won"],
            "won p": its["first_rank_p_value"],
        }
        note = f"DM is negative where {label} is better, and won is the share of dates on which it is."
        frame = pd.DataFrame(columns).dropna(axis=1, how="all")
        yield Sheet(
            frame,
            f"{label} against {first}",
            f"{note} {table.attrs['differences']}".strip(),
            "stores",
            formats=TEST_FORMATS,
        )


def headline_sheet(table: pd.DataFrame) -> Sheet:
    """The ranking alone."""
    rows, metric = overall(table), table.attrs["metric"].upper()
    frame = pd.DataFrame({"model": rows["model"], "sees": rows.get("sees"), metric: rows["loss"].round(3)})
    note = f"{metric} is the {_average(table)}. * is in the {_level(table)} confidence set."
    starred = rows["in_set"].fillna(False).astype(bool).to_frame(metric)
    return Sheet(frame.dropna(axis=1, how="all"), note=note, starred=starred)


def _legend(table: pd.DataFrame, dates: int) -> Iterator[str]:
    benchmark = table.attrs["benchmark"]
    if table.attrs.get("filters"):
        yield f"The quotes are those that pass {table.attrs['filters']}."
    yield f"{table.attrs['metric'].upper()} is the {_average(table)}."
    yield (
        "lost is the share of dates on which the model loses to the first, "
        f"and won the share on which it beats {benchmark}."
    )
    if dates < FEWEST_DATES:
        yield f"A test needs {FEWEST_DATES} dates, so the other columns are empty."
        return
    if table.attrs["tests"] == TEXTBOOK:
        yield (
            f"The set is the {_level(table)} Model Confidence Set (MCS), "
            f"from a stationary bootstrap with a mean block of {textbook.block_length(dates)} dates."
        )
        variance = f" with {textbook.lags(dates)} Newey-West lags"
    else:
        yield "Their p is that of a signed-rank test."
        yield (
            f"The set is the {_level(table)} Model Confidence Set (MCS), "
            "less any model that this test finds worse than the first."
        )
        variance = ""
    yield f"DM is the Diebold-Mariano statistic against {benchmark}{variance}, negative for a better model."


def band_sheets(table: pd.DataFrame) -> Iterator[Sheet]:
    models = overall(table)["model"].tolist()
    for kind, rows in table[table["kind"] != TOTAL].groupby("kind"):
        losses, tested = across_bands(rows, "loss", models), across_bands(rows, "mcs_p_value", models).notna()
        few = across_bands(rows, "count", models) < FEW_QUOTES
        untested = [band for band in tested if not tested[band].any()]
        yield Sheet(
            losses.reset_index(),
            f"{str(kind).capitalize()}s: {table.attrs['metric'].upper()}, {_average(table)}",
            f"* is in the band's {_level(table)} confidence set."
            + (f" Too few dates for a test: {', '.join(untested)}." if untested else "")
            + FEW_NOTE * bool(few.any(axis=None)),
            f"comparison-{kind}",
            bold=losses == losses.min(),
            starred=across_bands(rows, "in_set", models).fillna(False).astype(bool),
            daggered=few,
        )


def _level(table: pd.DataFrame) -> str:
    return f"{100 * table.attrs['confidence']:g}%"


def _average(table: pd.DataFrame) -> str:
    return average_name(table.attrs["metric"], table.attrs["average"])
