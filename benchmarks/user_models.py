"""GJR as a user writes it, against arch's fit and against the built-in model's simulation."""

from functools import partial
from typing import Any

import numpy as np

import garchdask as gd
from benchmarks import plain
from benchmarks.measuring import Verdict, best_seconds, windows

SAMPLES, STRIKES, STEPS = windows(), np.linspace(90, 110, 21), 21


def _step(variance: float, residual: float, omega: float, alpha: float, gamma: float, beta: float) -> float:
    if residual < 0:
        return omega + (alpha + gamma) * residual**2 + beta * variance
    return omega + alpha * residual**2 + beta * variance


MINE = gd.Variance.from_step(
    _step,
    name="mine",
    start={"omega": 0.02, "alpha": 0.05, "gamma": 0.1, "beta": 0.85},
    bounds={"omega": (0, None), "alpha": (0, 1), "gamma": (0, 1), "beta": (0, 1)},
)


def measure() -> list[Verdict]:
    fits, chains = zip(*map(_ratios, "nt"), strict=True)
    for name in ("gjr-n", "aparch-n", "cgarch-n"):
        fit, chain = best_seconds(partial(_fits, name), partial(_chain, gd.fit(SAMPLES[3], name)))
        print(f"{name}: fit {1e3 * fit / len(SAMPLES):.1f} ms, chain {1e3 * chain:.1f} ms")
    return [
        Verdict("Fitting a user's GJR, at worst", min(fits), "times as fast as arch", at_least=3),
        Verdict("Simulating a user's GJR, at worst", min(chains), "times the built-in's speed", at_least=0.5),
    ]


def _ratios(shock: str) -> tuple[float, float]:
    mine, built_in = gd.Model(MINE, shock), f"gjr-{shock}"

    def arch() -> list[Any]:
        return [plain.arch_model(built_in, returns).fit(disp="off").std_err for returns in SAMPLES]

    ours, theirs = (1e3 * seconds / len(SAMPLES) for seconds in best_seconds(partial(_fits, mine), arch))
    chains = [partial(_chain, gd.fit(SAMPLES[3], model)) for model in (mine, built_in)]
    slow, fast = (1e3 * seconds for seconds in best_seconds(*chains, rounds=30))
    print(f"{mine}: fit {ours:.2f} ms, arch {theirs:.1f} ms; chain {slow:.1f} ms, built in {fast:.1f} ms")
    return theirs / ours, fast / slow


def _fits(model: gd.Model | str) -> list[gd.Fit]:
    return [gd.fit(returns, model) for returns in SAMPLES]


def _chain(fit: gd.Fit) -> Any:
    """So many paths that the walk, and not its preparation, is timed."""
    return fit.price(100.0, STRIKES, STEPS, paths=2**18)
