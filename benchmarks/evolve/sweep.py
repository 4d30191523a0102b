"""Sets the estimates of `evolve` against its true errors, on seeded problems with independent solutions.

    ./run python -m benchmarks.evolve.sweep report --results FILE     the problems on which nothing was tuned
    ./run python -m benchmarks.evolve.sweep fit [NAME ...]            those for tuning
    ./run python -m benchmarks.evolve.sweep fit turing:5 --verbose    one problem, its file and its outputs

A name is a family, a family and a seed, or one of the groups fixed, bulk and moving.
"""

import argparse
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from firedrake.petsc import PETSc

from benchmarks.evolve.families import FAMILIES, FIRST_REPORTED, GROUPS, known_problem
from benchmarks.evolve.trial import Measure, Outcome, outcome
from benchmarks.measured import in_processes, print_machine, print_table

Case = tuple[str, int]


def cases(names: Sequence[str], are_reported: bool) -> list[Case]:
    found = []
    for name, _, seed in (each.partition(":") for each in names or GROUPS):
        families = [key for key, family in FAMILIES.items() if name in (key, family.group)]
        if not families:
            raise SystemExit(f"there is no family {name}; there are {', '.join(FAMILIES)}")
        if seed and (int(seed) >= FIRST_REPORTED) != are_reported:
            raise SystemExit(
                f"the seeds for `fit` are those below {FIRST_REPORTED}, and the rest are for `report`"
            )
        found += [
            (key, s) for key in families for s in ([int(seed)] if seed else FAMILIES[key].seeds(are_reported))
        ]
    return found


def _outcome(limit: float, is_verbose: bool, case: Case) -> Outcome:
    if is_verbose:
        problem = known_problem(*case)
        keys = {k: v for k, v in (problem.surface_keys | problem.model_keys).items() if v and k != "mesh"}
        print(
            yaml.safe_dump(
                json.loads(json.dumps(keys | {"tolerance": problem.tolerance})),
                sort_keys=False,
                default_flow_style=None,
                width=10**6,
            )
        )
    return outcome(*case, limit, is_verbose)


def _read(file: Path | None) -> dict[Case, Outcome]:
    results = {}
    for line in file.read_text().splitlines() if file and file.exists() else []:
        keys = json.loads(line)
        for kind in "species", "observables":
            keys[kind] = {name: Measure(*numbers) for name, numbers in keys[kind].items()}
        results[keys["family"], keys["seed"]] = Outcome(**keys)
    return results


def _line(r: Outcome) -> str:
    parts = [f"tolerance {r.tolerance:.1e}"]
    parts += [f"{n} {m.error / m.size:.1e} ×{m.effectivity:.2g}" for n, m in r.species.items()]
    parts += [f"{n} ×{m.effectivity:.2g}" for n, m in r.observables.items() if m.error > m.doubt]
    parts += [f"drift {r.drift:.0e}"] * (r.drift >= 0) + [r.cost] * bool(r.cost) + [f"{r.seconds:.1f} s"]
    notes = [f"FAULT: {fault}" for fault in r.faults] + [f"warning: {r.warning}"] * bool(r.warning)
    return "\n    ".join([f"{r.family}:{r.seed} {', '.join(parts)} ({r.description})", *notes])


def _effectivities(measures: Iterable[Measure]) -> list[str]:
    ratios = [m.effectivity for m in measures if m.error > m.doubt]
    return [f"{min(ratios):.2f}", f"{np.median(ratios):.1f}"] if ratios else ["", ""]


def _row(title: str, results: Sequence[Outcome]) -> list[object]:
    seconds, drifts = [r.seconds for r in results], [r.drift for r in results if r.drift >= 0]
    return [
        title,
        len(results),
        sum(bool(r.failure) for r in results),
        sum(bool(r.warning) for r in results),
        sum(bool(r.faults) and not r.failure for r in results),
        *_effectivities(m for r in results for m in r.species.values()),
        *_effectivities(m for r in results for m in r.observables.values()),
        f"{max(drifts):.0e}" if drifts else "",
        f"{np.median(seconds):.1f}",
        f"{max(seconds):.0f}",
    ]


def print_tables(results: Sequence[Outcome]) -> None:
    ratios = [f"{kind}, {which}" for kind in ("Species", "Observables") for which in ("least", "median")]
    headers = ["Problems", "Number", "Unfinished", "Warned", "Misses", *ratios, "Drift"]
    headers += ["Seconds, median", "Seconds, most"]
    for title, label in ("By family", "title"), ("By group", "group"):
        parts: dict[str, list[Outcome]] = {}
        for r in results:
            parts.setdefault(getattr(FAMILIES[r.family], label), []).append(r)
        print_table(
            f"{title}, with the estimate over the error", headers, [_row(*part) for part in parts.items()]
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", choices=["report", "fit"])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(FAMILIES)}; by default all")
    parser.add_argument(
        "--results", type=Path, help="results are added to it, and those in it are not run again"
    )
    parser.add_argument(
        "--limit", type=float, default=120, help="CPU seconds for one problem, or 0 for no limit"
    )
    parser.add_argument("--dim", type=int, choices=[2, 3], help="only the curves, or only the surfaces")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    # PETSc reads the command line too, and would complain of these options.
    PETSc.Options()["options_left"] = 0
    wanted = [
        c for c in cases(given.names, given.seeds == "report") if given.dim in (None, known_problem(*c).dim)
    ]
    results, work = _read(given.results), partial(_outcome, given.limit, given.verbose)
    left = [case for case in wanted if case not in results]
    print_machine()
    for result in map(work, left) if given.jobs == 1 else in_processes(work, left, given.jobs):
        print(_line(result), flush=True)
        results[result.family, result.seed] = result
        if given.results:
            with given.results.open("a") as file:
                print(json.dumps(asdict(result)), file=file)
    if len(wanted) > 1:
        print_tables([results[case] for case in wanted])


if __name__ == "__main__":
    main()
