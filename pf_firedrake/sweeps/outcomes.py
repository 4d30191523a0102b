"""What became of each case of a sweep, in a file of its own, so that no case is solved twice."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.support.files import write_json

# {"rows": [...]} for a case that was solved, and {"failure": cause} for one that was not. A run in time
# that failed also has the rows of the outputs that it "reached".
# While a case runs, and after its process was killed, it is {"starts": how often it was begun}.
Outcome = dict[str, Any]
# A case that has ended its job so often has failed. The cluster profiles try a job as often.
MOST_STARTS = 3


@dataclass(frozen=True)
class Outcomes:
    """A folder of outcomes. A case's *key* is a hash of all that its result depends on."""

    folder: Path

    def read(self, key: str) -> Outcome:
        """Empty if there is none, or if the file is damaged."""
        try:
            outcome = json.loads(self._path(key).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return outcome if isinstance(outcome, dict) else {}

    def write(self, key: str, outcome: Outcome) -> None:
        write_json(self._path(key), outcome)

    def forget(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"
