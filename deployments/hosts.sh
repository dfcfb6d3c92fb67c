#!/bin/sh
# A Dask cluster on several hosts, each with the same version of kpi installed.
#
#   on one host:        deployments/hosts.sh scheduler 10.0.0.1
#   on each GPU host:   deployments/hosts.sh gpu 10.0.0.2 10.0.0.1
#   on each CPU host:   deployments/hosts.sh cpu 10.0.0.3 10.0.0.1
#   from anywhere:      kpi study scale --cluster tls://10.0.0.1:8786
#
# The first address is this host's own. The cluster admits only those who have its key, which the
# scheduler makes on its first start, as does `hosts.sh key`. Copy that file to the same place on
# every host that has another home folder.
set -eu

usage="usage: hosts.sh key | hosts.sh scheduler OWN_ADDRESS | hosts.sh gpu|cpu OWN_ADDRESS SCHEDULER_ADDRESS"
role=${1:?$usage}
key=${KPI_HOME:-$HOME/.kpi}/secrets/cluster.pem

# One file holds the private key and the certificate, which is its own authority.
if [ ! -s "$key" ] && { [ "$role" = key ] || [ "$role" = scheduler ]; }; then
    (
        umask 077
        mkdir -p "${key%/*}"
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 \
            -subj /CN=kpi -keyout - >"$key.$$"
        mv "$key.$$" "$key"
    )
fi
[ "$role" != key ] || { echo "$key"; exit; }

own=${2:?$usage}
port=${PORT:-8786}
cores=${CORES:-$(getconf _NPROCESSORS_ONLN)}
# Dask's default has glibc hand freed memory back at once, which slows large populations.
export MALLOC_TRIM_THRESHOLD_=134217728 MALLOC_MMAP_THRESHOLD_=33554432
# Even without a dashboard, Dask would serve its logs to anyone.
export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES='[]' DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'

with_key() {
    exec "$@" --host "$own" --protocol tls --tls-ca-file "$key" --tls-cert "$key" --tls-key "$key" \
        --no-dashboard --dashboard-address 127.0.0.1:0 --preload kpi.sharded.no_web_pages
}

# Workers that lose their scheduler end with status 0, so start them again until it is back.
rejoining() {
    trap 'kill "$workers"; wait; exit' TERM
    while :; do
        with_key "$@" "$scheduler" --nthreads 1 &
        workers=$!
        wait "$workers"
    done
}

case $role in
scheduler)
    with_key dask scheduler --port "$port"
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

if [ ! -s "$key" ]; then
    echo "There is no key in $key. Start the scheduler first, and copy its key here." >&2
    exit 2
fi

# One worker for each GPU, and one that sees no GPU for each other core.
scheduler="tls://${3:?$usage}:$port"
started=
trap 'kill $started; wait; exit' INT TERM HUP
if [ "$gpus" -gt 0 ]; then
    # Dask-CUDA shares all of the host's memory out among these.
    rejoining dask cuda worker &
    started="$started $!"
fi
if [ "$cores" -gt "$gpus" ]; then
    # This tells a study that finds only these workers to wait for the GPUs'.
    [ "$gpus" -eq 0 ] || export KPI_BESIDE_GPU=1
    rejoining env CUDA_VISIBLE_DEVICES= dask worker --nworkers $((cores - gpus)) &
    started="$started $!"
fi
status=0
for process in $started; do wait "$process" || status=$?; done
exit "$status"
