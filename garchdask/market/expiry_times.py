"""Whether a product's options settle on the opening or on the closing prices of their expiry day."""

import re

import numpy as np
from numpy.typing import NDArray

from garchdask.arrays import DAY, Dates, weekday

OPEN, CLOSE = "open", "close"

# The Osaka Exchange settles all of its index options on a special quotation of opening prices.
_OSAKA = re.compile(r"(NK225|N225|NIKKEI|TOPIX|JPX400).*")
# These roots are for the monthly series alone, but files also put them, as the ticker, on weekly ones.
_MONTHLY_ROOTS = ("SPX", "GSPC", "NDX", "RUT", "DJX")
_CLOSING_ROOTS = re.compile(r"[A-Z]{3}(W|Q|P|PM)|XSP|OEX|XEO|.*NIFTY.*")


def settlement_times(products: NDArray[np.object_], expiries: Dates) -> NDArray[np.object_]:
    """OPEN or CLOSE for each chain, or "" where its product doesn't tell."""
    # Old files give the Saturday after the third Friday, and a holiday brings an expiry forward to Thursday.
    friday = expiries + (4 - weekday(expiries)) * DAY
    is_monthly = (weekday(expiries) >= 3) & ((friday - friday.astype("datetime64[M]")) // DAY // 7 == 2)
    cases = list(zip(products.tolist(), is_monthly.tolist(), strict=True))
    times = {case: _time(*case) for case in set(cases)}
    return np.array([times[case] for case in cases], object)


def _time(product: str, is_monthly: bool) -> str:
    root, *marks = product.lstrip("$^._").removesuffix(".X").split() or [""]
    if "AM" in marks or "PM" in marks:
        return OPEN if "AM" in marks else CLOSE
    if _OSAKA.fullmatch(root):
        return OPEN
    if root in _MONTHLY_ROOTS:
        return OPEN if is_monthly else CLOSE
    return CLOSE if _CLOSING_ROOTS.fullmatch(root) else ""
