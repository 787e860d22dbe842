"""The time of `price` for one model and 21 strikes. As a script, it times whichever garchdask it imports."""

import json
import os
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from arch.data import sp500

import garchdask as gd

CASES = [(name, steps) for name in ("gjr-n", "egarch-t", "gjr-st-m", "figarch-n", "hn") for steps in (21, 63)]


def seconds_under(source: Path) -> list[float]:
    """For each case, with the package in that folder."""
    printed = subprocess.check_output(
        [sys.executable, "-P", __file__], env=os.environ | {"PYTHONPATH": str(source)}
    )
    return list(json.loads(printed))


def _seconds(name: str, steps: int) -> float:
    fit = gd.fit(100 * sp500.load()["Close"].pct_change().iloc[1501:3001], name)
    return min(
        timeit.repeat(partial(fit.price, 100.0, np.linspace(90, 110, 21), steps), number=1, repeat=100)
    )


if __name__ == "__main__":
    print(json.dumps([_seconds(*case) for case in CASES]))
