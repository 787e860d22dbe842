"""GARCH option pricing studies on Dask and zarr.

The public names load on first use, so that the command line starts without the numerical stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from garchdask.analysis.results import Results, open_results
    from garchdask.analysis.status import status
    from garchdask.analysis.vix import VixResults, open_vix
    from garchdask.api import Fit, fit, price
    from garchdask.api.barriers import barrier
    from garchdask.api.implied import implied_variance, implied_volatility
    from garchdask.api.local import barrier_price, calibrate
    from garchdask.engine.checking import check
    from garchdask.engine.preview import dry_run
    from garchdask.engine.run import run
    from garchdask.engine.vix.run import vix
    from garchdask.exceptions import InputError, RunStopped, UnitWarning
    from garchdask.market.index import read_index
    from garchdask.market.options import read_options
    from garchdask.market.rates import read_rates
    from garchdask.report.page import write_report
    from garchdask.settings.study import Study
    from garchdask.settings.vix import VixStudy

__version__ = "0.1.0"

__all__ = [
    "Fit",
    "InputError",
    "Results",
    "RunStopped",
    "Study",
    "UnitWarning",
    "VixResults",
    "VixStudy",
    "barrier",
    "barrier_price",
    "calibrate",
    "check",
    "dry_run",
    "fit",
    "implied_variance",
    "implied_volatility",
    "open_results",
    "open_vix",
    "price",
    "read_index",
    "read_options",
    "read_rates",
    "run",
    "status",
    "vix",
    "write_report",
]

_HOMES = {
    "Fit": "api",
    "InputError": "exceptions",
    "Model": "models.model",
    "Variance": "models.parts",
    "check_model": "api.model_checks",
    "Results": "analysis.results",
    "RunStopped": "exceptions",
    "Study": "settings.study",
    "UnitWarning": "exceptions",
    "VixResults": "analysis.vix",
    "VixStudy": "settings.vix",
    "barrier": "api.barriers",
    "barrier_price": "api.local",
    "calibrate": "api.local",
    "check": "engine.checking",
    "dry_run": "engine.preview",
    "fit": "api",
    "implied_variance": "api.implied",
    "implied_volatility": "api.implied",
    "open_results": "analysis.results",
    "open_vix": "analysis.vix",
    "price": "api",
    "read_index": "market.index",
    "read_options": "market.options",
    "read_rates": "api.rates",
    "run": "engine.run",
    "status": "analysis.status",
    "vix": "engine.vix.run",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'garchdask' has no attribute {name!r}")
    return getattr(import_module(f"garchdask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
