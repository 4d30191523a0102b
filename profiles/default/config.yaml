# Snakemake reads this file on every run, and its keys override those of --profile.

# Start the longest job first. The default scheduler prefers many short ones.
scheduler: greedy
# Finish a killed run with the same command. The workflow takes a lock of its own, which ends with its process.
rerun-incomplete: true
nolock: true
# The rules' Python only starts a process and waits, which needs no second Snakemake.
force-use-threads: true
