# SLURM. See docs/cluster.md.

# Fill in these, or give them as --default-resources slurm_account=NAME slurm_partition=NAME.
default-resources:
  slurm_account: None
  slurm_partition: None
  launcher: None # srun, unless you name another, such as mpiexec or srun --mpi=pmix

executor: slurm
jobs: 50
# Each retry doubles a solve's memory.
retries: 2
latency-wait: 60
local-cores: 2
