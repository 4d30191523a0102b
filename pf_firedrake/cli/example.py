"""`pf-firedrake example`."""

import shlex
from pathlib import Path

from pf_firedrake.io.examples import example_names, example_text
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text


def example(name: str | None, path: Path | None) -> int:
    if name is None:
        print("\n".join(example_names()))
        return 0
    text = example_text(name)
    path = path or Path(f"{name}.yaml")
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise PhaseFieldError(f"{path} exists already; move it away, or choose another name with --out")
    write_text(path, text)
    verb, command = ("Run", "evolve") if "\nspecies:" in text else ("Solve", "solve")
    print(f"Wrote {path}. {verb} it with: pf-firedrake {command} {shlex.quote(str(path))}")
    return 0
