"""Which product each row of a table quotes, from whatever columns tell."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from garchdask.tables.table import Column, Table

_UNDERLYING = ("underlying", "underlying_symbol", "act_symbol", "ticker", "symbol")
# Such as SPX, ^N225 and SPX.X, but neither a price nor the code of a contract.
_TICKER = re.compile(r"[$^._]?[A-Z][^\d.]*\d{0,3}[^\d.]*(\.[A-Z])?")
# Such as "SPXW 02/19/21 C3705".
_WORDY_SYMBOL = re.compile(r"([A-Z]{2,6}) .*\d{3}")
_SETTLEMENTS = {"1": "AM", "0": "PM"}


def read_labels(column: Column, label: Callable[[str], str] = str) -> pd.Categorical:
    texts, codes = column.distinct()
    return _relabelled([label(text.upper()) for text in texts], codes)


def product_labels(table: Table, named: Column | None, roots: pd.Categorical | None) -> pd.Categorical | None:
    """The root of a row's symbol, else its product, else its ticker, and whatever else tells it apart."""
    found = [roots, read_labels(named) if named else None, *_tickers(table)]
    names: list[pd.Categorical] = [labels for labels in found if labels is not None]
    if not names:
        return with_marks(table, None)
    result = names[0]
    for other in names[1:]:
        if "" in result.categories:
            result = _combined(result, other, lambda label, theirs: label or theirs)
    for other in names[1:]:
        result = _refined(result, other)
    return with_marks(table, result)


def with_marks(table: Table, labels: pd.Categorical | None) -> pd.Categorical | None:
    """Add OptionMetrics' security, time of settlement and cycle, where a label would hide them."""
    marks: dict[str, Callable[[str], str]] = {
        "secid": str,
        "am_settlement": lambda text: _SETTLEMENTS.get(text, ""),
        "expiry_indicator": str,
    }
    for name, label in marks.items():
        if column := table.find([name]):
            marked = read_labels(column, label)
            if labels is None and list(marked.categories) == ["AM"]:  # nothing else would tell that
                labels = _relabelled(["INDEX AM"], np.zeros(len(table), np.int8))
            elif len(marked.categories) > 1:
                unnamed = _relabelled(["" if name == "secid" else "INDEX"], np.zeros(len(table), np.int8))
                labels = _refined(unnamed if labels is None else labels, marked)
    return labels


def _tickers(table: Table) -> Iterator[pd.Categorical]:
    for name in ("option_symbol", "symbol", "ticker"):
        if (column := table.find([name])) and _all(_WORDY_SYMBOL.match, column):
            yield read_labels(column, lambda text: found[1] if (found := _WORDY_SYMBOL.match(text)) else "")
    for name in _UNDERLYING:
        if (column := table.find([name])) and _all(_TICKER.fullmatch, column):
            yield read_labels(column)


def _all(test: Callable[[str], object], column: Column) -> bool:
    cells = column.sample()
    return bool(cells) and all(len(cell) < 60 and test(cell.upper()) for cell in cells)


def _refined(labels: pd.Categorical, other: pd.Categorical) -> pd.Categorical:
    """Each label, followed by the other's where it goes with several of those."""
    if len(other.categories) < 2:
        return labels
    pairs = pd.unique(labels.codes.astype(np.int64) * len(other.categories) + other.codes)
    mixed = set(
        labels.categories[np.bincount(pairs // len(other.categories), minlength=len(labels.categories)) > 1]
    )
    return _combined(
        labels, other, lambda label, theirs: f"{label} {theirs}".strip() if label in mixed else label
    )


def _combined(one: pd.Categorical, other: pd.Categorical, join: Callable[[str, str], str]) -> pd.Categorical:
    width = len(other.categories)
    codes, pairs = pd.factorize(one.codes.astype(np.int64) * width + other.codes)
    return _relabelled([join(one.categories[p // width], other.categories[p % width]) for p in pairs], codes)


def _relabelled(labels: list[str], codes: np.ndarray) -> pd.Categorical:
    distinct, places = np.unique(labels, return_inverse=True)
    return pd.Categorical.from_codes(places.astype(np.int32)[codes], distinct.tolist())
