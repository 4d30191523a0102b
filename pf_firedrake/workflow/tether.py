"""`python tether.py PARENT_ID COMMAND...` becomes the command, and ends when that parent does.

Without it, a solve would outlive a Snakemake that is killed outright, and compete with the next run.
"""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))
    if os.getppid() == int(sys.argv[1]):
        os.execvp(sys.argv[2], sys.argv[2:])
    sys.exit(1)
