#!/usr/bin/env bash
# Tries the SLURM profile on a real one-node SLURM. It is not part of .ci/run.
#
#     ./run tests/workflow/real_slurm.sh
#
# Run it as an unprivileged user made for the purpose, with Debian's munge, slurmctld, slurmd and slurm-client
# on PATH. The daemons listen on loopback, keep their state in one new folder, and are stopped by their ids.
# If the packages are only unpacked, set SLURM_PLUGINS and SLURM_STEPD to the plugin folder and slurmstepd.
set -euo pipefail

[ "$(id -u)" -ne 0 ] || { echo "Run this as an unprivileged user of its own, not as root." >&2; exit 2; }
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
state=$(mktemp -d)
echo "State, logs and results are in $state"
export PATH=$PATH:/usr/sbin SLURM_CONF=$state/slurm.conf

daemons=()
start() {
    "$@" >"$state/$1.log" 2>&1 &
    daemons+=($!)
}
stop() {
    timeout 10 scancel --user "$(id -un)" || true
    kill "${daemons[@]}" || true
    wait
}
trap stop EXIT

mkdir "$state/controller" "$state/spool"
cat >"$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
${SLURM_PLUGINS:+PluginDir=$SLURM_PLUGINS}
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MpiDefault=none
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

chmod 711 "$state"
mungekey --create --keyfile "$state/munge.key"
start munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed"
sleep 1
start slurmctld -D
start slurmd -D ${SLURM_STEPD:+-d "$SLURM_STEPD"}
timeout 30 sh -c 'until sinfo --noheader --format %T | grep -q idle; do sleep 1; done'

# The partition has a name that Snakemake would evaluate.
for trial in "1 srun" "2 srun" "2 mpiexec"; do
    read -r ranks launcher <<<"$trial"
    # This SLURM keeps no accounts, so sacct has nothing to say.
    SLURM_MPI_TYPE=pmix timeout 300 snakemake table1 --snakefile "$checkout/Snakefile" --directory "$state/$launcher$ranks" \
        --profile "$checkout/profiles/slurm" --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 \
        --default-resources slurm_partition=all "launcher=$launcher" --config max_level=0 "ranks=$ranks"
    cat "$state/$launcher$ranks"/results/{provenance/jobs.csv,figures/table1.md}
done
squeue --states all --Format JobID,Partition,State,NumTasks,NumCPUs,MinMemory,TimeLimit
