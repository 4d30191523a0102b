#!/usr/bin/env bash
# Tries the SLURM profile on a real SLURM with two nodes. It is not part of .ci/run.
#
#     ./run tests/workflow/real_slurm.sh
#
# It needs root, and Debian's munge, slurmctld, slurmd, slurm-client and libpmix-dev. The nodes are those of
# two_hosts.sh, so nothing else can reach the daemons, and they end with this script. Each node offers one CPU,
# so two ranks must span both.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd -P)
checkout=${here%/tests/workflow}
if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" -eq 0 ] || { echo "SLURM's daemons need root." >&2; exit 2; }
    for program in munged slurmctld slurmd sbatch; do
        PATH=$PATH:/usr/sbin command -v $program >/dev/null || { echo "$program is not installed." >&2; exit 2; }
    done
    state=$(mktemp -d)
    echo "State, logs and results are in $state"
    exec "$here/two_hosts.sh" "$here/real_slurm.sh" --inside "$state"
fi
state=$2
export SLURM_CONF=$state/slurm.conf

mkdir "$state/controller"
cat >"$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=node0
SlurmUser=root
AuthInfo=socket=/run/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool-%n
SlurmdPidFile=/run/slurmd-%n.pid
TmpFS=/dev/shm
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MpiDefault=none
NodeName=node[0-1] CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile /run/munge.key
munged --key-file /run/munge.key --socket /run/munge.socket --pid-file /run/munged.pid \
    --seed-file /run/munged.seed --log-file /run/munged.log
slurmctld -D >"$state/slurmctld.log" 2>&1 &
slurmd -D >"$state/node0.log" 2>&1 &
ssh node1 "slurmd -D -f '$SLURM_CONF'" >"$state/node1.log" 2>&1 &
timeout 60 sh -c 'until [ "$(sinfo --noheader --format "%T %D")" = "idle 2" ]; do sleep 1; done'

# The partition has a name that Snakemake would evaluate.
for trial in "1 srun" "2 srun" "2 mpiexec"; do
    read -r ranks launcher <<<"$trial"
    folder=$state/$launcher$ranks
    # This SLURM keeps no accounts, so sacct has nothing to say.
    SLURM_MPI_TYPE=pmix timeout 400 snakemake table1 --snakefile "$checkout/Snakefile" --directory "$folder" \
        --profile "$checkout/profiles/slurm" --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 \
        --default-resources slurm_partition=all "launcher=$launcher" --retries 0 --config max_level=0 "ranks=$ranks"
    cat "$folder"/results/{provenance/jobs.csv,figures/table1.md}
    # The two nodes claim different processors, so each that ran a rank has left kernels of its own.
    nodes=$(find "$folder/.snakemake/compiled" -name 'processor-*' | wc -l)
    [ "$nodes" -eq "$ranks" ] || { echo "$ranks ranks of $launcher ran on $nodes node(s)." >&2; exit 1; }
done
squeue --states all --Format JobID,Partition,State,NodeList,NumTasks,NumCPUs,MinMemory,TimeLimit
