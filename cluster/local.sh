#!/usr/bin/env bash
# A Dask scheduler and single-threaded worker processes on this machine, until Ctrl-C.
#
#   cluster/local.sh [WORKERS [PORT]]
#
# Everything listens on loopback, because whoever can reach a scheduler can run code on its workers.
set -euo pipefail

workers="${1:-$(getconf _NPROCESSORS_ONLN)}"
port="${2:-8786}"
address="tcp://127.0.0.1:$port"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

if ! command -v dask >/dev/null; then
    echo "There is no dask command. Activate the environment in which garchdask is installed." >&2
    exit 2
fi

# Workers go first: one that loses its scheduler prints a traceback and is slow to close.
trap 'for job in ${pool:-} ${scheduler:-}; do kill "$job" 2>/dev/null && wait "$job" || true; done' EXIT
trap 'exit 130' INT TERM

dask scheduler --host 127.0.0.1 --port "$port" --no-dashboard --dashboard-address 127.0.0.1:0 &
scheduler=$!
dask worker "$address" --host 127.0.0.1 --nworkers "$workers" --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 &
pool=$!

echo "Submit with: garchdask run ... --scheduler $address"
wait "$scheduler"
