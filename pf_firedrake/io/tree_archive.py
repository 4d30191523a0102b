"""A tree of JSON values and NumPy arrays, in one .npz file. Nothing in it is pickled, or run on reading.

The array `header` holds the tree as JSON, with {"$array": NAME} in place of each of the other arrays.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole

# Nested dicts and lists of numbers, text, None and arrays. A tuple comes back as a list.
Tree = dict[str, Any]

_ARRAY = "$array"


def write_tree(path: Path, tree: Tree) -> None:
    """The file is whole on the disk before it replaces an earlier one."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a {type(value).__name__} cannot be saved")
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}

    header = np.frombuffer(json.dumps(tree, default=set_aside).encode(), np.uint8)
    with written_whole(path) as draft, draft.open("wb") as file:
        np.savez(file, header=header, **arrays)
        file.flush()
        os.fsync(file)


def read_tree(path: Path) -> Tree:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:

            def with_array(entries: dict[str, Any]) -> Any:
                return file[entries[_ARRAY]] if _ARRAY in entries else entries

            return dict(json.loads(file["header"].tobytes(), object_hook=with_array))
    except OSError as error:
        raise PhaseFieldError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
        raise PhaseFieldError(f"{path} is damaged, or was not written by pf-firedrake") from None
