"""The models and their equations, as tables."""

from collections.abc import Sequence

import pandas as pd

from garchdask.analysis.rows import model_rows
from garchdask.models.describing import BAYES, ESSCHER, describe
from garchdask.models.learning import SUFFIXES
from garchdask.models.means import MEANS
from garchdask.models.names import STANDALONE, models_of
from garchdask.models.registry import SHOCKS, VARIANCES

LEGEND = """
A name is variance-shock or variance-shock-mean, such as gjr-t or fiegarch-st-vol.
A suffix makes it learn from earlier option prices, as in gjr-t-scaled.
A return is mean + e, with e = sigma z and h = sigma^2, in percent. h' is the next day's variance,
R the last return, r the daily risk-free rate, and L the lag operator."""
_COLUMNS = ["model", "parameters", "equation"]


def part_table() -> pd.DataFrame:
    rows = [
        (role, part.name or "(none)", ", ".join(part.parameters), part.equation)
        for role, parts in (("variance", VARIANCES), ("shock", SHOCKS), ("mean", MEANS))
        for part in parts
    ]
    rows += [("suffix", f"-{name}", "", learning.equation) for name, learning in SUFFIXES.items()]
    rows += [
        ("suffix", "-bayes", "", BAYES),
        ("suffix", "-esscher", "", f"{ESSCHER}, for the shocks n and nig"),
    ]
    rows += [("model", m.name, ", ".join(m.parameters), m.equation) for m in map(describe, STANDALONE)]
    return pd.DataFrame(rows, columns=["part", "name", "parameters", "equation"])


def model_table(patterns: Sequence[str]) -> pd.DataFrame:
    return model_rows(map(describe, models_of(patterns)))[_COLUMNS]
