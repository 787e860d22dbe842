"""Regress the variance that followed on its forecasts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

FEWEST_DATES = 20
_REGRESSIONS = {"implied": ["implied"], "past": ["past"], "both": ["implied", "past"]}


def forecast_regressions(variances: pd.DataFrame, days: int) -> Iterator[tuple[str, str, float, float, int]]:
    """The regression, quantity, estimate, standard error and count. There are none from too few dates.

    `variances` are `realised` over the next `days`, `implied` and `past`, by date. Neighbouring dates share
    their outcome, so the errors are Newey and West's, with twice as many lags as dates overlap.
    """
    from statsmodels.regression.linear_model import OLS  # slow to import

    dates, count = variances.index, len(variances)
    if count < FEWEST_DATES:
        return
    overlap = int(np.median(dates.searchsorted(dates + pd.Timedelta(days=days)) - np.arange(count))) - 1
    for name, terms in _REGRESSIONS.items():
        x = variances.assign(constant=1.0)[["constant", *terms]]
        if np.linalg.matrix_rank(x) < x.shape[1]:
            continue
        fit = OLS(variances["realised"], x).fit(cov_type="HAC", cov_kwds={"maxlags": 2 * overlap})
        yield from ((name, term, fit.params[term], fit.bse[term], count) for term in x)
        yield name, "r_squared", fit.rsquared, np.nan, count
        if name == "implied":
            test = fit.wald_test((np.eye(2), np.array([0.0, 1.0])), scalar=True)
            yield name, "unbiased_p_value", float(test.pvalue), np.nan, count
