"""`python tether.py COMMAND...` becomes the command, and on Linux ends when its parent does.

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
    os.execvp(sys.argv[1], sys.argv[1:])
