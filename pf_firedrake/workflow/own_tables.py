"""Fans a table of the user's own out into rows: every combination of its lists, at every level."""

import hashlib
import re
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from pf_firedrake.io.problem_file import read_problem
from pf_firedrake.paper.own_case import OwnCase
from pf_firedrake.paper.own_surface import BUILT_IN, OwnSurface
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.workflow.config import Config, as_list

# Each row is a job, with a start of Firedrake of its own.
MOST_ROWS = 1000
# The keys that may be lists, with their defaults. With no gamma the table gives h.
LISTED_KEYS = {"surface": None, "degree": 1, "q": 6, "gamma": None, "profile_power": None}


@dataclass(frozen=True)
class OwnRow:
    """A case, the name of its job, and the first columns of its line in the table."""

    job_name: str
    case: OwnCase
    columns: dict[str, Any]


def own_rows(name: str, table: Config, levels: range) -> list[OwnRow]:
    """The rows, each checked as far as is possible without a mesh."""
    lists = {key: as_list(table.get(key, default)) for key, default in LISTED_KEYS.items()}
    if (count := prod(map(len, lists.values())) * len(levels)) > MOST_ROWS:
        raise PhaseFieldError(
            f"tables.{name} has {count:,} rows, each a job of its own, and the limit is {MOST_ROWS:,}; "
            "shorten its lists, or take fewer levels"
        )
    with blamed_on(f"tables.{name}.surface: "):
        surfaces = {label: _surface(given) for label, given in _labelled(lists["surface"]).items()}
    rows = []
    for label, degree, q, gamma, power in product(surfaces, *list(lists.values())[1:]):
        on, epsilon = surfaces[label], table["epsilon"]
        h = table["h"] if gamma is None else epsilon / gamma / degree
        # Rounded, since 0.3/0.05 would be shown as 5.999999999999999.
        shown_gamma = gamma or float(f"{epsilon / h / degree:.15g}")
        columns = {"surface": label, "degree": degree, "q": q, "gamma": shown_gamma}
        columns |= {} if power is None else {"profile_power": power}
        with blamed_on(f"tables.{name}, on {label} with degree {degree}: "):
            if h >= epsilon and gamma:
                raise PhaseFieldError(f"gamma: it must exceed {1 / degree:g}, and is {gamma:g}")
            first = OwnCase(
                on=on,
                degree=degree,
                q=q,
                h=h,
                epsilon=epsilon,
                mesh=table.get("mesh", "direct"),
                solver=table.get("solver", "cholesky" if on.geometry.dim == 2 else "multigrid"),
                profile_power=2 * (q + 1) if power is None else power,
                condition=table.get("condition", False),
            )
            for level in levels:
                case = replace(first, h=h / 2**level, epsilon=epsilon / 2**level)
                job_name = f"tables/{name}/{_folder(columns)}/level{level}"
                rows.append(OwnRow(job_name, case, columns | {"level": level}))
    return rows


def _surface(given: str) -> OwnSurface:
    if given in BUILT_IN:
        return OwnSurface(given)
    if not Path(given).exists():
        raise PhaseFieldError(f"there is no file {given}; give circle, sphere or a problem file")
    problem = read_problem(Path(given), "a table")
    with blamed_on(f"{given}: "):
        return OwnSurface(problem)


def _labelled(surfaces: list[str]) -> dict[str, str]:
    """By the names that the table shows: the path from the working folder, or else the file's name."""
    labels = {}
    for given in surfaces:
        path, label = Path(given), given
        if path.is_relative_to(Path.cwd()):
            label = str(path.relative_to(Path.cwd()))
        elif sum(Path(other).name == path.name for other in surfaces) == 1:
            label = path.name
        # A spreadsheet would take a leading sign for a formula, and a file may be called `circle`.
        if label.startswith(("=", "+", "-", "@")) or (label in BUILT_IN and label != given):
            label = f"./{label}"
        if label in labels:
            raise PhaseFieldError(f"{label} is listed twice")
        labels[label] = given
    return labels


def _folder(columns: dict[str, Any]) -> str:
    """Named by its values and not by its place in the lists, so that one more value solves only its rows."""
    surface = columns["surface"]
    if surface not in BUILT_IN:
        # A file's name may hold anything, and two may differ only in what is dropped here.
        stem = re.sub("[^A-Za-z0-9]", "_", Path(surface).stem)[:32]
        surface = f"{stem}_{hashlib.sha256(surface.encode()).hexdigest()[:6]}"
    return "-".join([surface, *(f"{key}{value!r}" for key, value in columns.items() if key != "surface")])
