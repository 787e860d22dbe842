"""Pricing one chain, shocks and payoffs included."""

from functools import partial
from typing import Any

import numpy as np

import garchdask as gd
from benchmarks.measuring import SIX, Verdict, best_seconds, peer_model, windows
from garchdask.compiled.jit import Floats
from garchdask.models.registry import BLACK_SCHOLES, DEFAULT_MODELS, model_of
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.monte_carlo import SAMPLERS, Simulation
from garchdask.pricing.shock_map import shock_tables
from garchdask.pricing.terms import Terms

PATHS, STEPS = 32_768, 21
TERMS = Terms(100.0, 100.0, 0.0, STEPS / 252, STEPS, np.linspace(90, 110, 21))


def measure() -> list[Verdict]:
    return [_against_arch(), _premium_with_fat_tails()]


def _premium_with_fat_tails() -> Verdict:
    plain, full = (gd.fit(windows()[3], name) for name in ("gjr-n", "gjr-t-m"))

    def price(fit: gd.Fit) -> None:
        shock_tables.cache_clear()  # a study makes them anew for every fit
        fit.price(TERMS.spot, TERMS.strikes, STEPS, paths=PATHS)

    fast, slow = best_seconds(partial(price, plain), partial(price, full), rounds=30)
    print(f"one chain: gjr-n {fast * 1000:.1f} ms, gjr-t-m {slow * 1000:.1f} ms")
    return Verdict("Pricing gjr-t-m, its tables included", slow / fast, "times the time of gjr-n", at_most=4)


def _against_arch() -> Verdict:
    """The nine models, against arch's simulated forecasts."""
    returns = windows()[3]
    fits = [gd.fit(returns, name) for name in DEFAULT_MODELS if name != BLACK_SCHOLES]
    nine = [Dynamics(model_of(f.model), f.params, f.next_variance, f.last_return) for f in fits]
    simulation = Simulation(TERMS, SAMPLERS["sobol"](PATHS), (0,))
    # arch can't simulate a variance in the mean, so its cost per path-step comes from the other six.
    six = [peer_model(name, returns).fit(disp="off") for name in SIX]

    def peer(batch: int) -> list[Floats]:
        return [_peer_prices(fit, batch) for fit in six for _ in range(PATHS // batch)]

    ours, *theirs = best_seconds(
        lambda: simulation.prices(nine), *(partial(peer, batch) for batch in (PATHS, PATHS // 4, PATHS // 16))
    )
    ours *= 1e9 / (len(nine) * PATHS * STEPS)
    theirs = [seconds * 1e9 / (len(six) * PATHS * STEPS) for seconds in theirs]
    print(f"path-step {ours:.2f} ns, arch in 1, 4 and 16 batches", *(f"{ns:.1f}" for ns in theirs), "ns")
    return Verdict("Simulation per path-step", min(theirs) / ours, "times as fast as arch", at_least=30)


def _peer_prices(fit: Any, paths: int) -> Floats:
    returns = fit.forecast(horizon=STEPS, method="simulation", simulations=paths).simulations.values[-1]
    ends = TERMS.spot * np.prod(1 + returns / 100, axis=1)
    return np.maximum(ends - TERMS.strikes[:, None], 0).mean(axis=1)
