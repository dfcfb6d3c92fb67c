#!/bin/sh
# A Dask cluster on several hosts, each with the same version of kpi installed.
#
#   on one host:        deployments/hosts.sh scheduler 10.0.0.1
#   on each GPU host:   deployments/hosts.sh gpu 10.0.0.2 10.0.0.1
#   on each CPU host:   deployments/hosts.sh cpu 10.0.0.3 10.0.0.1
#   from anywhere:      kpi study paper --cluster tcp://10.0.0.1:8786
#
# The first address is this host's own. Give addresses on a private network only: whoever reaches
# a Dask port can run code there.
set -eu

usage="usage: hosts.sh scheduler OWN_ADDRESS | hosts.sh gpu|cpu OWN_ADDRESS SCHEDULER_ADDRESS"
role=${1:?$usage}
own=${2:?$usage}
port=${PORT:-8786}
cores=${CORES:-$(getconf _NPROCESSORS_ONLN)}
# Dask's default has glibc hand freed memory back at once, which slows large populations.
export MALLOC_TRIM_THRESHOLD_=134217728 MALLOC_MMAP_THRESHOLD_=33554432

case $role in
scheduler)
    exec dask scheduler --host "$own" --port "$port" --dashboard-address "$own:${DASHBOARD_PORT:-8787}"
    ;;
gpu)
    # One worker a GPU. Their threads share out the cores, on which NSGA-II runs.
    gpus=$(nvidia-smi --list-gpus | wc -l)
    [ "$gpus" -gt 0 ] || { echo "This host has no GPU. Start it with the role cpu." >&2; exit 2; }
    exec dask cuda worker "tcp://${3:?$usage}:$port" --host "$own" --dashboard-address "$own:0" \
        --nthreads $(((cores + gpus - 1) / gpus))
    ;;
cpu)
    exec dask worker "tcp://${3:?$usage}:$port" --host "$own" --dashboard-address "$own:0" \
        --nworkers "$cores" --nthreads 1
    ;;
*)
    echo "$usage" >&2
    exit 2
    ;;
esac
