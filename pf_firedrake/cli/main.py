"""Reads the command line. Nothing slow is imported before it is needed."""

import argparse
import os
import signal
import sys
import time
from importlib import util
from pathlib import Path

from pf_firedrake import __version__
from pf_firedrake.cli import terminal
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.startup import keep_freed_memory, launcher_rank

_NO_FIREDRAKE = (
    "Firedrake is not installed in this Python environment, and pip cannot build it unaided. Follow "
    "https://www.firedrakeproject.org/install.html, use the Docker image "
    "firedrakeproject/firedrake-vanilla-default, or run ./run in a clone of pf-firedrake, which builds it"
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pf-firedrake",
        description="Solve diffusion and reactions on a surface from a formula, an image or a mesh.",
        epilog="To begin: pf-firedrake example torus && pf-firedrake solve torus.yaml --out torus",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose.capitalize() + ".", allow_abbrev=False
        )

    example = command("example", "write a commented problem file to start from")
    example.add_argument("name", nargs="?", metavar="NAME", help="leave it out to list the examples")
    example.add_argument("--out", type=Path, metavar="FILE", help="the file to write (default: NAME.yaml)")
    solve = command("solve", "solve a problem file, alone or under mpiexec")
    converge = command("converge", "solve at halved spacings, and tabulate errors and orders")
    eigen = command("eigen", "compute the lowest eigenvalues of a problem file's operator, and their modes")
    evolve = command("evolve", "follow a problem file's species in time, and make a movie")
    endings = {
        solve: "without .yaml",
        converge: "with -convergence",
        eigen: "with -eigen",
        evolve: "without .yaml",
    }
    for each, ending in endings.items():
        each.add_argument("file", type=Path, metavar="FILE", help="the problem, in YAML")
        each.add_argument(
            "--out", type=Path, metavar="DIR", help=f"the folder to write (default: FILE's name {ending})"
        )
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="give a parameter or a key of the file another value; may be repeated",
        )
    places = "at a table of points, at a mesh's vertices, or on a mask's rim voxels"
    for each, what in (solve, "u"), (eigen, "the modes"):
        each.add_argument("--at", type=Path, metavar="POINTS", help=f"write {what} {places}")
        each.add_argument(
            "--skip-far", action="store_true", help="with --at, leave points far from the surface empty"
        )
    solve.add_argument("--no-plot", action="store_true", help="leave out surface.vtu and the pictures")
    solve.add_argument("--save", action="store_true", help="write solution.npz, for pf_firedrake.load")
    converge.add_argument("--levels", type=int, default=3, metavar="N", help="how many spacings (default: 3)")
    eigen.add_argument(
        "--count", type=int, default=10, metavar="N", help="how many, with zeros (default: 10)"
    )
    eigen.add_argument("--no-plot", action="store_true", help="leave out modes.vtu and modes.png")
    evolve.add_argument("--at", type=Path, metavar="POINTS", help=f"write the species {places}")
    evolve.add_argument(
        "--no-plot", action="store_true", help="leave out the frames, the movie and the plots"
    )
    evolve.add_argument("--resume", action="store_true", help="go on from the checkpoint in the folder")
    command("reproduce", "recompute the paper's tables and figure; takes Snakemake's arguments")
    return parser


def main() -> int:
    words = sys.argv[1:]
    # PETSc must not take these arguments for its own options.
    del sys.argv[1:]
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    keep_freed_memory()
    terminal.outlive_closed_pipes()
    try:
        return _dispatch(words)
    except PhaseFieldError as error:
        terminal.clear()
        # Under mpiexec all ranks find the same mistake. The first to leave ends the others.
        if launcher_rank():
            time.sleep(5)
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        terminal.clear()
        print("interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["reproduce"]:
        from pf_firedrake.cli.reproduce import reproduce

        if not {"-h", "--help"} & set(words):
            _require_firedrake()
        return reproduce(words[1:])
    arguments = _parser().parse_args(words)
    _require_firedrake()
    if arguments.command == "example":
        from pf_firedrake.cli.example import example

        return example(arguments.name, arguments.out)
    terminal.show_progress()
    shared = arguments.file, arguments.set, arguments.out
    if arguments.command == "solve":
        from pf_firedrake.cli.solve import solve

        return solve(*shared, arguments.at, arguments.skip_far, not arguments.no_plot, arguments.save)
    if arguments.command == "eigen":
        from pf_firedrake.cli.eigen import eigen

        return eigen(*shared, arguments.count, arguments.at, arguments.skip_far, not arguments.no_plot)
    if arguments.command == "evolve":
        from pf_firedrake.cli.evolve import evolve

        return evolve(*shared, arguments.at, not arguments.no_plot, arguments.resume)
    from pf_firedrake.cli.converge import converge

    return converge(*shared, arguments.levels)


def _require_firedrake() -> None:
    if util.find_spec("firedrake") is None:
        raise PhaseFieldError(_NO_FIREDRAKE)
