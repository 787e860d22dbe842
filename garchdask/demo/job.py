"""Write the demo's input files, and run its study from them as a user would."""

import hashlib
import logging
from pathlib import Path
from typing import Any

from garchdask.analysis.results import Results
from garchdask.demo.quotes import real_histories, synthetic_quotes
from garchdask.engine.run import run
from garchdask.engine.workflows import load_study
from garchdask.exceptions import InputError
from garchdask.store.reading import root_attributes

STORE = "results.zarr"
WORKFLOW = f"""\
# Run this with: garchdask run study.toml
name = "demo"
# The note is printed with every table. Remove it once the quotes are real.
note = '''
The option quotes are synthetic, made from a smile anchored on each day's VIX. The S&P 500
history is real. These errors show how the tool works, not which model suits a real market.'''

index = "index.csv"          # date, close
options = ["options.csv"]    # date, expiry, kind, strike, price; optional: volume, spot, rate, dividend
out = "{STORE}"
rate_unit = "decimal"        # 0.015 is 1.5% a year; write "percent" if your file has 1.5
dividend_unit = "decimal"

days = [30]                  # value each expiry this many calendar days before it
window = 1500                # returns in each fit
paths = 32768
"""

log = logging.getLogger(__name__)


def run_demo(folder: Path, overwrite: bool = False, **settings: Any) -> Results:
    """Without `overwrite`, nothing in the folder is replaced, and an earlier demo's results are reused."""
    load_study(settings)  # a bad setting stops the demo before it writes anything
    closes, vix = real_histories()
    files = {
        folder / "index.csv": closes.to_csv(lineterminator="\n"),
        folder / "options.csv": synthetic_quotes(closes, vix).to_csv(index=False, lineterminator="\n"),
        folder / "study.toml": WORKFLOW,
    }
    try:
        for path, text in files.items():
            if not overwrite and path.exists() and path.read_bytes() != text.encode():
                raise InputError(
                    f"{path} is not the demo's own. Choose another --out, or add --overwrite to replace it."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"Can't write in {folder}: {error.strerror}. Choose another --out.") from None

    study = load_study(folder / "study.toml", overwrite=overwrite, **settings)
    earlier = root_attributes(folder / STORE)
    if earlier and not overwrite:
        then = [item["sha256"] for item in earlier["inputs"]]
        now = [
            hashlib.sha256(text.encode()).hexdigest() for path, text in files.items() if path.suffix == ".csv"
        ]
        if then == now and study.same_method(earlier["study"]):
            log.info("Showing the results already in %s. --overwrite computes them again.", folder / STORE)
            return Results(folder / STORE)
    return run(study)
