"""Read the files that a study names, and fingerprint them."""

import hashlib
from pathlib import Path

import pandas as pd

from garchdask.engine.study import Study
from garchdask.exceptions import InputError
from garchdask.market.files import table_files
from garchdask.market.history import History
from garchdask.market.index import read_index
from garchdask.market.options import read_options
from garchdask.market.rates import read_rates


def read_history(study: Study) -> History:
    if study.index is None:
        raise InputError("The study needs an index history. Give --index FILE.")
    closes = read_index(study.index)
    rates = read_rates(study.rate, study.rate_unit) if isinstance(study.rate, Path) else study.annual("rate")
    return History(str(study.index), closes, rates)


def read_quotes(study: Study) -> pd.DataFrame:
    if not study.options:
        raise InputError("The study needs option quotes. Give --options FILE.")
    # A column that a setting replaces is not read, so its unit and its faults don't matter.
    replaced = [name for name in ("rate", "dividend") if getattr(study, name) is not None]
    return read_options(
        study.options, rate_unit=study.rate_unit, dividend_unit=study.dividend_unit, ignore=replaced
    )


def input_hashes(study: Study) -> list[dict[str, str]]:
    files = [("index", study.index), ("rate", study.rate)]
    files += [("options", path) for path in table_files(list(study.options))]
    return [
        {"role": role, "file": str(path), "sha256": _sha256(path)}
        for role, path in files
        if isinstance(path, Path)
    ]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
