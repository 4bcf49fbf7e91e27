#!/usr/bin/env bash
# Run a command beside a single-node Slurm, which is started before it and stopped after it.
set -euo pipefail

if (($# == 0)) || [[ $1 == -h || $1 == --help ]]; then
    cat <<'TEXT'
usage: with-slurm.sh COMMAND...

Installs Debian's slurm-wlm and munge if they are missing, and runs COMMAND with a Slurm of its
own. Its state and keys are in a temporary folder, and its network has only loopback. Needs root.
TEXT
    exit $(($# == 0 ? 2 : 0))
fi
((EUID == 0)) || { echo "error: with-slurm.sh needs root, as slurmd does." >&2; exit 2; }

if [[ -z ${EILAB_SLURM_ISOLATED:-} ]]; then
    if ! type slurmctld slurmd sbatch munged ip &>/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends slurm-wlm munge iproute2
    fi
    # srun and PMIx listen on every interface whatever slurm.conf says, so they get no other.
    EILAB_SLURM_ISOLATED=1 exec unshare --net --uts "$0" "$@"
fi

hostname localhost
ip link set lo up
# Slurm resolves no name on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d -t eilab-slurm-XXXXXX)
chmod 755 "$state"  # munged demands that of its socket's folder
export SLURM_CONF=$state/slurm.conf
daemons=()

within() {
    local tries=$(($1 * 5))
    until "${@:2}"; do
        ((tries--)) || return 1
        sleep 0.2
    done
}
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }

stop() {
    set +e
    if [[ -n ${started:-} ]]; then
        squeue --noheader --format=%F | sort -u | xargs --no-run-if-empty scancel
        within 20 queue_is_empty
    fi
    for pid in "${daemons[@]}"; do
        kill "$pid"
        wait "$pid"
    done 2>/dev/null
    rm -rf "$state"
}
trap stop EXIT

start() {
    "$@" </dev/null &>"$state/$1.log" &
    daemons=("$!" "${daemons[@]}")
}

cat >"$SLURM_CONF" <<TEXT
ClusterName=eilab
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
TEXT

mkdir -m 700 "$state/controller" "$state/node"
mungekey --create --keyfile="$state/munge.key"
start munged --foreground --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
within 10 test -S "$state/munge.socket" || true
start slurmctld -D
start slurmd -D -N localhost
if ! within 30 node_is_idle; then
    echo "error: Slurm did not start." >&2
    tail -n 20 "$state"/*.log >&2
    exit 1
fi
started=1
"$@"
