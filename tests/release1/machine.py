"""What decides the last digits of a number, apart from this package."""

import platform
from importlib.metadata import version

import numba
from llvmlite import binding
from numpy.lib.introspect import opt_func_info


def arithmetic():
    return {
        "processor": numba.config.CPU_NAME or binding.get_host_cpu_name(),
        "features": numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten(),
        "numpy's loops": opt_func_info("^exp$", "float64")["exp"]["dd"]["current"],
        "C library": " ".join(platform.libc_ver()),
        **{name: version(name) for name in ("numpy", "scipy", "numba", "llvmlite", "pandas")},
    }
