"""A contract's terms from its symbol."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from garchdask.arrays import DAY
from garchdask.tables.table import Column

# The Options Clearing Corporation's, as in SPXW220610C03900000. OptionMetrics drops the strike's zeros.
_OCC = (
    r"^(?:O:|[.^_])?(?P<root>[A-Z][A-Z0-9]{0,5}?) *(?P<year>\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)"
    r"(?P<kind>[CP])(?P<strike>\d+(?:\.\d+)?)(?:-E)?$"
)
# Cboe's from 2010 to 2018, as in "11 Jan 1075.00 (SPXW1128A1075-E)". A to L are calls, and M to X puts.
_CBOE = (
    r"\((?P<root>[A-Z]+)(?P<year>\d\d)(?P<day>[0-3]\d)(?P<month>[A-X])"
    r"(?P<strike>\d+(?:\.\d+)?)(?:-[A-Z0-9])?\)$"
)


def holds_symbols(column: Column) -> bool:
    """Judged by the first rows and the last, since a long history may begin with older symbols."""
    if not column.is_text:
        return False
    last = column.table.cell(len(column.table) - 1, column.position)
    cells = pa.array([cell.strip().upper() for cell in (*column.sample(), last)])
    return any(pc.any(pc.match_substring_regex(cells, form)).as_py() for form in (_OCC, _CBOE))


def terms_of(column: Column) -> dict[str, Any]:
    """Each row's product, expiry, kind (1 for a put) and strike, or missing values if its symbol has none."""
    cells, codes = column.encoded()
    cells = pc.utf8_upper(pc.utf8_trim(cells.cast(pa.string()), ' \t"\u00a0\u3000'))
    fields = pc.extract_regex(cells, _OCC)
    if occ := fields.null_count < len(fields):
        month = _numbers(fields, "month")
        put = pc.equal(pc.struct_field(fields, "kind"), "P").cast(pa.float64()).to_numpy(zero_copy_only=False)
    else:
        fields = pc.extract_regex(cells, _CBOE)
        letter = pc.index_in(pc.struct_field(fields, "month"), pa.array("ABCDEFGHIJKLMNOPQRSTUVWX"))
        put, month = np.divmod(letter.cast(pa.float64()).to_numpy(zero_copy_only=False), 12)
        month += 1
    strike = _numbers(fields, "strike")
    if occ:
        padded = pc.match_substring_regex(pc.struct_field(fields, "strike"), r"^\d{8}$").fill_null(False)
        strike = np.where(padded.to_numpy(zero_copy_only=False), strike / 1000, np.nan)
    roots = pc.struct_field(fields, "root").fill_null("").dictionary_encode()
    return {
        "product": pd.Categorical.from_codes(roots.indices.to_numpy()[codes], roots.dictionary.to_pylist()),
        "expiry": _dates(_numbers(fields, "year"), month, _numbers(fields, "day"))[codes],
        "kind": put[codes],
        "strike": strike[codes],
    }


def _numbers(fields: pa.StructArray, name: str) -> np.ndarray:
    return pc.struct_field(fields, name).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Listed options began in 1973."""
    valid = (month >= 1) & (month <= 12)
    months = np.where(valid, (year - 70) % 100 * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (np.where(valid, day, 1).astype(int) - 1) * DAY
    return np.where(valid & (dates.astype("datetime64[M]") == months), dates, np.datetime64("NaT", "D"))
