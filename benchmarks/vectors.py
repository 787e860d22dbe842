"""Whether the hot loops compile to vector instructions, and prices hold, on this and on older processors."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile

import numba
import numpy as np

import garchdask as gd
from benchmarks.measuring import Verdict, windows
from garchdask.compiled.jit import OPTIONS, Kernel
from garchdask.models.names import model_of
from garchdask.pricing.simulation.paths import walk_kernel
from garchdask.pricing.simulation.payoffs import add_shard_prices
from garchdask.pricing.simulation.sobol_points import fill_normals
from garchdask.pricing.simulation.tails import push_and_weigh

# Without AVX-512, and without AVX. Empty features leave those of the named processor.
_OLDER = ("haswell", "nehalem")
_BITS = {"x": 128, "y": 256, "z": 512}


def measure() -> list[Verdict]:
    if platform.machine() not in ("x86_64", "AMD64"):
        print("The benchmark of vectors is left out, because it reads x86 machine code.")
        return []
    scalar, prices = [], []
    for name in ("", *_OLDER):
        with tempfile.TemporaryDirectory() as cache:
            target = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} if name else {}
            environment = os.environ | target | {"NUMBA_CACHE_DIR": cache}
            widths, cpu_prices = json.loads(
                subprocess.check_output([sys.executable, "-m", __name__], env=environment)
            )
        print(
            f"Bits on {name or 'this processor'}:",
            ", ".join(f"{loop} {width}" for loop, width in widths.items()),
        )
        scalar += [loop for loop, width in widths.items() if not width]
        prices.append(cpu_prices)
    return [
        Verdict("Hot loops that are not vectorised", len(scalar), "loops", at_most=0),
        Verdict(
            "Largest gap between the processors' prices", np.ptp(prices, axis=0).max(), "of 100", at_most=1e-5
        ),
    ]


def _widths() -> dict[str, int]:
    """The widest register, or 0, of the vector instruction that marks each loop in the machine code."""

    def code(kernel: Kernel) -> str:
        compiled = numba.njit(kernel.signature, **OPTIONS)(kernel.function)
        return str(compiled.inspect_asm(compiled.signatures[0]))

    gjr, egarch, aparch = (
        code(walk_kernel(m.variance, m.mean.formulas, m.variance.precision))
        for m in map(model_of, ("gjr-n", "egarch-n", "aparch-n"))
    )
    normals = code(fill_normals)
    loops = {
        "scramble": (normals, "pmulld"),
        "quantile": (normals, "divps"),
        "weights": (code(push_and_weigh), "divps"),
        "t shock": (gjr, "andps"),
        "GJR step": (gjr, "sqrtps"),
        "exponential": (egarch, r"pslld\s+\$23,"),
        "logarithm and power": (aparch, "divpd"),
        "bins of the payoffs": (code(add_shard_prices), "minpd"),
    }
    return {
        loop: max((_BITS[size] for size in re.findall(rf"\sv?{mark}\s.*%([xyz])mm", text)), default=0)
        for loop, (text, mark) in loops.items()
    }


if __name__ == "__main__":
    chains = [gd.fit(windows()[3], name).price(100, [95, 100, 105], 21) for name in ("gjr-t", "egarch-n")]
    print(json.dumps([_widths(), [chain["price"].to_numpy().tolist() for chain in chains]]))
