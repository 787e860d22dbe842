"""Fits of 1,500 real returns with sandwich standard errors, against arch."""

from statistics import geometric_mean

import garchdask as gd
from benchmarks.measuring import SIX, Verdict, best_seconds, peer_model, windows


def measure() -> list[Verdict]:
    six, figarch = geometric_mean([_ratio(name) for name in SIX]), _ratio("figarch-n")
    return [
        Verdict("Fits, geometric mean of six models", six, "times as fast as arch", at_least=8),
        Verdict("FIGARCH(1, d, 0) fit with 1,000 lags", figarch, "times as fast as arch", at_least=5),
    ]


def _ratio(name: str) -> float:
    samples = windows()
    ours, theirs = best_seconds(
        lambda: [gd.fit(returns, name).std_errors for returns in samples],
        lambda: [peer_model(name, returns).fit(disp="off").std_err for returns in samples],
    )
    each = 1000 / len(samples)
    print(f"fit {name:10} {ours * each:6.2f} ms, arch {theirs * each:6.1f} ms: {theirs / ours:.1f} times")
    return theirs / ours
