"""A Series for results that are arrays when nothing is labelled, so that one program can take both."""

import logging
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchdask.in_memory.labels import same_labels

_ARRAY_ONLY = ("reshape", "ravel", "flatten", "flat", "tobytes", "tofile", "nonzero", "real")
# The methods that arrays have too, and that give one value for each.
_SHARED = (
    "__abs__",
    "__neg__",
    "__pos__",
    "__invert__",
    "astype",
    "clip",
    "copy",
    "cumprod",
    "cumsum",
    "round",
)
# These of pandas call the methods that are changed here, and must not notice.
_PANDAS_ONLY = ("describe", "get")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")

log = logging.getLogger(__name__)


class ArraySeries(pd.Series):
    """Where an array and a Series would give different numbers, this gives the array's.

    Whole numbers in `[]` are positions, `std` and `var` divide by n, and `x[1:] * x[:-1]` pairs by
    position. Its slices and its arithmetic stay of this class. pandas' own methods give a plain Series.
    """

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and any(part is None or part is ... for part in key):
            return self.to_numpy()[key]
        return _kept(self.iloc[self._positions(key)] if _is_whole(key) else super().__getitem__(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_whole(key):
            self.iloc[self._positions(key)] = value
        else:
            super().__setitem__(key, value)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.to_numpy(), name) if name in _ARRAY_ONLY else super().__getattr__(name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if "out" in options:
            return super().__array_ufunc__(ufunc, method, *operands, **options)
        return _kept(getattr(ufunc, method)(*_paired(operands), **options))

    def dot(self, other: Any) -> Any:
        return self @ other

    def std(self, axis: Any = None, *, ddof: int = 0, **options: Any) -> Any:
        return super().std(axis=axis, ddof=ddof, **options)

    def var(self, axis: Any = None, *, ddof: int = 0, **options: Any) -> Any:
        return super().var(axis=axis, ddof=ddof, **options)

    def _positions(self, key: Any) -> Any:
        keys = np.ravel(key)
        if self.index.dtype.kind in "iu" and (self.index[keys] != keys)[np.isin(keys, self.index)].any():
            log.warning("A whole number in [] counts positions here. Write .loc[] for a label, or .iloc[].")
        return key


def labelled(values: np.ndarray, labels: pd.Index | None, name: str) -> Any:
    """The array itself, if there are no labels."""
    return values if labels is None else ArraySeries(values, labels, name=name)


def _kept(found: Any) -> Any:
    return ArraySeries(found, copy=False) if type(found) is pd.Series else found


def _plain(given: Any) -> Any:
    return pd.Series(given, copy=False) if isinstance(given, ArraySeries) else given


def _is_whole(key: Any) -> bool:
    is_listed = isinstance(key, int | np.integer | list | np.ndarray | pd.Series)
    return is_listed and np.ndim(key) <= 1 and np.asarray(key).dtype.kind in "iu"


def _paired(operands: Sequence[Any]) -> list[Any]:
    """Series of one length with different labels, such as x[1:] and x[:-1], are paired as arrays are."""
    first, *others = (operand.index for operand in operands if isinstance(operand, pd.Series))
    if any(len(first) == len(other) and not same_labels(first, other) for other in others):
        log.warning(
            "Two series with different labels are paired by position, as arrays are. "
            "Write .to_numpy() to say so, or .align() to pair them by label."
        )
        return [operand.to_numpy() if isinstance(operand, ArraySeries) else operand for operand in operands]
    return [_plain(operand) for operand in operands]


def _operation(name: str, reflected: bool) -> Callable[[ArraySeries, Any], Any]:
    function = getattr(operator, f"__{name}__")
    return lambda self, other: _kept(function(*_paired((other, self) if reflected else (self, other))))


def _shared(name: str) -> Callable[..., Any]:
    return lambda self, *given, **options: _kept(getattr(pd.Series, name)(self, *given, **options))


def _on_plain(name: str) -> Callable[..., Any]:
    return lambda self, *given, **options: getattr(_plain(self), name)(*given, **options)


_METHODS = {
    **{f"__{name}__": _operation(name, reflected=False) for name in (*_ARITHMETIC, *_COMPARISONS)},
    **{f"__r{name}__": _operation(name, reflected=True) for name in _ARITHMETIC},
    **{name: _shared(name) for name in _SHARED},
    **{name: _on_plain(name) for name in _PANDAS_ONLY},
}
for _name, _method in _METHODS.items():
    setattr(ArraySeries, _name, _method)
