"""The arch package's data and estimates, in our names and conventions."""

import math
import warnings

from arch import arch_model
from arch.data import sp500

from tests import reference

# Real returns that need no data folder: 1999 to 2018.
SP500 = 100 * sp500.load()["Close"].pct_change().dropna().to_numpy()
SIX = [f"{variance}-{shock}" for variance in ("garch", "gjr", "egarch") for shock in "nt"]


def arch_fit(name, returns):
    variance, shock = name.split("-")
    model = arch_model(
        returns,
        mean="Zero",
        vol="EGARCH" if variance == "egarch" else "GARCH",
        o=int(variance != "garch"),
        dist="t" if shock == "t" else "normal",
        rescale=False,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(disp="off", show_warning=False)


def as_ours(name, params):
    ours = {key.removesuffix("[1]"): value for key, value in params.items()}
    if name == "egarch-t":
        # arch centres |z| on the normal's mean whatever the shock.
        ours["omega"] += ours["alpha"] * (reference.mean_abs(ours) - math.sqrt(2 / math.pi))
    return ours
