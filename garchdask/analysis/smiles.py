"""Model prices as implied volatilities."""

import numpy as np
import pandas as pd

from garchdask.pricing.black_scholes import implied_volatility


def with_implied_volatility(rows: pd.DataFrame) -> pd.DataFrame:
    """Price rows with Black's annual decimal volatility, on calendar days / 365."""
    years = (rows["expiry"] - rows["date"]).dt.days / 365
    forward = rows["forward"]
    volatility = implied_volatility(
        (rows["price"] * np.exp(rows["rate"] * years) / forward).to_numpy(),
        (rows["strike"] / forward).to_numpy(),
        (rows["kind"] == "put").to_numpy(),
        years.to_numpy(),
    )
    return rows.assign(implied_volatility=volatility)
