#!/bin/sh
# A Dask cluster on several hosts, each with the same version of kpi installed.
#
#   on one host:        deployments/hosts.sh scheduler 10.0.0.1
#   on each GPU host:   deployments/hosts.sh gpu 10.0.0.2 10.0.0.1
#   on each CPU host:   deployments/hosts.sh cpu 10.0.0.3 10.0.0.1
#   from anywhere:      kpi study scale --cluster tcp://10.0.0.1:8786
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

# Workers that lose their scheduler end with status 0, so start them again until it is back.
rejoining() {
    trap 'kill "$workers"; wait; exit' TERM
    while :; do
        "$@" "$scheduler" --host "$own" --dashboard-address "$own:0" --nthreads 1 &
        workers=$!
        wait "$workers"
    done
}

case $role in
scheduler)
    exec dask scheduler --host "$own" --port "$port" --dashboard-address "$own:${DASHBOARD_PORT:-8787}"
    ;;
gpu)
    gpus=$(nvidia-smi --list-gpus | wc -l)
    [ "$gpus" -gt 0 ] || { echo "This host has no GPU. Start it with the role cpu." >&2; exit 2; }
    ;;
cpu)
    gpus=0
    ;;
*)
    echo "$usage" >&2
    exit 2
    ;;
esac

# One worker for each GPU, and one that sees no GPU for each other core.
scheduler="tcp://${3:?$usage}:$port"
started=
trap 'kill $started; wait; exit' INT TERM HUP
if [ "$gpus" -gt 0 ]; then
    rejoining dask cuda worker &
    started="$started $!"
fi
if [ "$cores" -gt "$gpus" ]; then
    rejoining env CUDA_VISIBLE_DEVICES= dask worker --nworkers $((cores - gpus)) &
    started="$started $!"
fi
status=0
for process in $started; do wait "$process" || status=$?; done
exit "$status"
