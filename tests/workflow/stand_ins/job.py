"""Takes the place of every kind of solve, where a test is about the workflow and not the numbers.

It waits while the file `hold` exists, and fails if the file `fail` does.
"""

import json
import os
import sys
import time
from pathlib import Path

if int(os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", 0))) == 0:
    start = time.time()
    with open("started", "a") as started:
        print(os.getpid(), file=started)
    while Path("hold").exists():
        time.sleep(0.05)
    if Path("fail").exists():
        sys.exit("error: the stand-in was told to fail")
    time.sleep(float(os.environ.get("STAND_IN_SECONDS", 0)))
    record = {
        "spec": json.loads(Path(sys.argv[2]).read_text()),
        "ranks": int(os.environ.get("OMPI_COMM_WORLD_SIZE", os.environ.get("PMI_SIZE", 1))),
        "seconds": 1.5,
        "peak_memory_mb": [100, 200],
        "versions": {"petsc": "stand-in"},
        "interval": [start, time.time()],
        "threads": os.environ["OMP_NUM_THREADS"],
        "cache": os.environ.get("PYOP2_CACHE_DIR"),
    }
    for output in sys.argv[3:]:
        Path(output).write_text(json.dumps(record))
