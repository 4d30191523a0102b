# PBS Professional and OpenPBS. See docs/cluster.md.

# Fill in these, or give them as --default-resources pbs_account=NAME pbs_queue=NAME.
default-resources:
  pbs_account: None
  pbs_queue: None
  launcher: None # mpiexec, unless you name another, such as mpirun

executor: cluster-generic
cluster-generic-submit-cmd: '"$PF_FIREDRAKE_WORKFLOW_PYTHON" -P -m pf_firedrake.workflow.pbs submit'
cluster-generic-status-cmd: '"$PF_FIREDRAKE_WORKFLOW_PYTHON" -P -m pf_firedrake.workflow.pbs status'
cluster-generic-cancel-cmd: qdel
jobs: 50
# Each retry doubles a solve's memory.
retries: 2
latency-wait: 60
local-cores: 2
