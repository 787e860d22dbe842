"""Run a command, and print its seconds, its most resident megabytes and its processor seconds.

Its output is dropped, but not its errors.

A child starts with its parent's peak memory, so the parent must be as small as this script.
"""

import os
import subprocess
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(time.perf_counter() - start, megabytes, usage.ru_utime + usage.ru_stime)
    sys.exit(process.returncode != 0)
