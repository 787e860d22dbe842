"""The functions that work on one series or one chain in memory, without a store or a cluster."""

from garchdask.api.fitted import Fit
from garchdask.api.fitting import fit
from garchdask.api.pricing import price

__all__ = ["Fit", "fit", "price"]
