"""Every local volatility function is a case of one: c (S/S0)^p + a (1 - tanh(b x)) + d (1 - sech(e x))."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from garchdask.arrays import Floats
from garchdask.compiled.jit import helper

# Calibration keeps a curve between 0 and 1 near the spot. These hold it everywhere else.
_LEAST, _MOST = 1e-4, 5.0


class Curve(NamedTuple):
    """Annual decimals, with x = S / anchor - 1."""

    anchor: float
    c: float
    p: float = 0.0
    a: float = 0.0
    b: float = 0.0
    d: float = 0.0
    e: float = 0.0

    def __call__(self, levels: Any) -> Any:
        return held(raw(levels, *self))


@helper
def raw(level: Any, anchor: Any, c: Any, p: Any, a: Any, b: Any, d: Any, e: Any) -> Any:
    ratio = level / anchor
    decay = np.exp(-np.abs(e * (ratio - 1)))
    return (
        c * np.exp(p * np.log(ratio))
        + a * (1 - np.tanh(b * (ratio - 1)))
        + d * (1 - 2 * decay / (1 + decay * decay))
    )


@helper
def held(volatility: Any) -> Any:
    return np.minimum(np.maximum(volatility, _LEAST), _MOST)


def curve_of(shape: str, params: Mapping[str, float], anchor: float) -> Curve:
    """From the paper's parameters: `lv1` is a, and `lv2` is a S^b."""
    if shape in ("lv1", "lv2"):
        power = params["b"] if shape == "lv2" else 0.0
        return Curve(anchor, params["a"] * anchor**power, power)
    return Curve(anchor, **{name: params[name] for name in ("cab" if shape == "lv3" else "cabde")})


def parameters_of(shape: str, curve: Curve) -> dict[str, float]:
    if shape in ("lv1", "lv2"):
        return {"a": curve.c / curve.anchor**curve.p, **({"b": curve.p} if shape == "lv2" else {})}
    return {name: getattr(curve, name) for name in ("abc" if shape == "lv3" else "abcde")}


class Outcome(NamedTuple):
    """Where the index ends, by (node, curve), over the paths that touch no barrier.

    `touched` is the present value of 1 that is paid on touching one, by curve.
    """

    levels: Floats
    masses: Floats
    touched: Floats
