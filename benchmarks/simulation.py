"""Pricing one chain, shocks and payoffs included."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import QuantLib as ql

import garchdask as gd
from benchmarks import plain
from benchmarks.measuring import SIX, Verdict, best_seconds, windows
from garchdask.arrays import Floats
from garchdask.market.chain import Terms
from garchdask.models.names import model_of
from garchdask.pricing.dynamics import Dynamics
from garchdask.pricing.monte_carlo import SAMPLERS
from garchdask.pricing.paths import Walker
from garchdask.pricing.price import Method, price
from garchdask.pricing.prices import Prices
from garchdask.pricing.shock_map import shock_tables

PATHS, STEPS, SEEDS = 32_768, 21, 64
TERMS = Terms(100.0, 100.0, 0.0, STEPS / 252, STEPS, np.linspace(90, 110, 21))
RETURNS = windows()[3]
NINE = [
    Dynamics(model_of(fit.model), fit.params, fit.next_variance, fit.last_return)
    for fit in (gd.fit(RETURNS, name) for name in plain.NINE)
]


def measure() -> list[Verdict]:
    _profile()
    return [*_per_path_step(), _to_a_standard_error(), _premium_with_fat_tails()]


def _profile() -> None:
    sampler, ends = SAMPLERS["sobol"](PATHS), np.empty(PATHS)
    walkers, sums = [Walker(dynamics, TERMS) for dynamics in NINE], np.zeros((TERMS.strikes.size, 2))
    (normals,) = map(np.copy, sampler.normals((0,), range(sampler.shards), STEPS))
    jobs: dict[str, Callable[[], object]] = {
        "chain": partial(_simulation, TERMS.strikes),
        "walks": lambda: [walker((normals,), ends) for walker in walkers],
        "normals": lambda: list(sampler.normals((0,), range(sampler.shards), STEPS)),
        "payoffs": lambda: [sampler.tally(ends, ends, 0.0, TERMS.relative_strikes, sums) for _ in NINE],
    }
    seconds = best_seconds(*jobs.values(), rounds=30)
    print(
        "nine models:",
        ", ".join(f"{job} {1e3 * taken:.1f} ms" for job, taken in zip(jobs, seconds, strict=True)),
    )


def _premium_with_fat_tails() -> Verdict:
    simple, full = (gd.fit(RETURNS, name) for name in ("gjr-n", "gjr-t-m"))

    def chain(fit: gd.Fit) -> None:
        shock_tables.cache_clear()
        fit.price(TERMS.spot, TERMS.strikes, STEPS, paths=PATHS)

    fast, slow = best_seconds(partial(chain, simple), partial(chain, full), rounds=30)
    print(f"one chain: gjr-n {fast * 1000:.1f} ms, gjr-t-m {slow * 1000:.1f} ms")
    return Verdict("Pricing gjr-t-m, its tables included", slow / fast, "times the time of gjr-n", at_most=4)


def _simulation(strikes: Floats, paths: int = PATHS, seed: int = 0) -> list[Prices]:
    shock_tables.cache_clear()  # a study makes them anew for every date
    return price(NINE, replace(TERMS, strikes=strikes), Method(SAMPLERS["sobol"](paths), (seed,)))


def _per_path_step() -> list[Verdict]:
    # arch can't simulate a variance in the mean, so its cost per path-step comes from the other six.
    six = [plain.arch_model(name, RETURNS).fit(disp="off") for name in SIX]

    def arch(batch: int) -> list[Floats]:
        return [_arch_prices(fit, batch) for fit in six for _ in range(PATHS // batch)]

    ours, *theirs = best_seconds(
        partial(_simulation, TERMS.strikes),
        *(partial(_quantlib_price, *way) for way in (("pr", False), ("pr", True), ("ld", False))),
        *(partial(arch, batch) for batch in (PATHS, PATHS // 4, PATHS // 16)),
    )
    unit = 1e9 / (PATHS * STEPS)
    ours, quantlib, peer = unit * ours / len(NINE), unit * min(theirs[:3]), unit * min(theirs[3:]) / len(six)
    print(f"path-step {ours:.2f} ns, arch {peer:.0f} ns, QuantLib {quantlib:.0f} ns")
    return [
        Verdict("Simulation per path-step", peer / ours, "times as fast as arch", at_least=50),
        Verdict("Simulation per path-step", quantlib / ours, "times as fast as QuantLib", at_least=100),
    ]


def _arch_prices(fit: Any, paths: int) -> Floats:
    returns = fit.forecast(horizon=STEPS, method="simulation", simulations=paths).simulations.values[-1]
    ends = TERMS.spot * np.prod(1 + returns / 100, axis=1)
    return np.maximum(ends - TERMS.strikes[:, None], 0).mean(axis=1)


def _quantlib_price(numbers: str, antithetic: bool) -> float:
    """One strike alone, though its engine would walk all paths again for each of the others."""
    gjr = NINE[plain.NINE.index("gjr-n")]
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    p, spot = gjr.params, ql.QuoteHandle(ql.SimpleQuote(TERMS.spot))
    process = ql.GJRGARCHProcess(
        flat, flat, spot, gjr.variance / 1e4, p["omega"] / 1e4, p["alpha"], p["beta"], p["gamma"], 0.0, 365.0
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(today + STEPS)
    )
    engine = ql.MCEuropeanGJRGARCHEngine(
        process, numbers, STEPS, antitheticVariate=antithetic, requiredSamples=PATHS >> antithetic, seed=1
    )
    option.setPricingEngine(engine)
    return float(option.NPV())


def _to_a_standard_error() -> Verdict:
    """Time x variance, which is the time to any given error. Variances are those seen over many seeds."""
    strikes = np.array([90.0, 95, 100, 105, 110])

    def ours(seed: int = 0) -> Floats:
        return np.array([prices.price[0] for prices in _simulation(strikes, seed=seed)]) / TERMS.forward

    def paper(seed: int = 0, batch: int = PATHS) -> Floats:
        random = np.random.default_rng(seed)
        return np.mean([_paper_prices(strikes, random, batch) for _ in range(PATHS // batch)], axis=0)

    our_time, *theirs = best_seconds(
        ours, *(partial(paper, 0, batch) for batch in (PATHS, PATHS // 2, PATHS // 4))
    )
    spreads = [np.var([job(seed) for seed in range(SEEDS)], axis=0) for job in (ours, paper)]
    gain = geometric_mean((spreads[1] / spreads[0]).ravel())
    print(
        f"nine models {1e3 * our_time:.1f} ms, NumPy {1e3 * min(theirs):.0f} ms "
        f"with {gain:.1f} times the variance"
    )
    return Verdict(
        "Time to a standard error", gain * min(theirs) / our_time, "times as fast as NumPy", at_least=30
    )


def _paper_prices(strikes: Floats, random: np.random.Generator, paths: int) -> list[Floats]:
    normals = plain.draws(random, STEPS, paths)
    walks, found = normals.sum(axis=0) / STEPS**0.5, []
    for name, dynamics in zip(plain.NINE, NINE, strict=True):
        ends = plain.walk(name, dynamics.params, dynamics.variance, dynamics.last_return, normals)
        found.append(
            plain.time_values(ends, walks, (dynamics.variance * STEPS) ** 0.5 / 100, strikes / 100)[0]
        )
    return found
