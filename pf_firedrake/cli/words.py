"""Sentences that several commands print."""

from pathlib import Path
from typing import Any

from pf_firedrake.surfaces.triangles import SHARP


def on_the_surface(dim: int, summary: dict[str, Any]) -> str:
    return f"{'a curve of length' if dim == 2 else 'a surface of area'} {summary['area']:.6g}"


def on_the_band(summary: dict[str, Any]) -> str:
    spacings = "{finest_spacing:.2g} to " * (summary["finest_spacing"] < summary["spacing"]) + "{spacing:g}"
    text = "The {scheme} scheme, P{degree} at spacing " + spacings + ": {cells:,} cells, {dofs:,} dofs, "
    line = (text + "{seconds:.1f} s on {ranks} rank").format_map(summary) + "s" * (summary["ranks"] > 1) + "."
    if "scheme_reason" not in summary:
        return line
    where = (
        "the mesh's own triangles" if summary["scheme"] == SHARP else "a band around a smooth fit to the mesh"
    )
    return f"{line}\nIt ran on {where}, because {summary['scheme_reason']}."


def is_fitted(summary: dict[str, Any]) -> bool:
    return "fit" in summary and summary["scheme"] != SHARP


def leaving_out(summary: dict[str, Any]) -> str:
    return ", which leaves out the fit to the data" if is_fitted(summary) else ""


def on_the_fit(fit: dict[str, Any]) -> str:
    counts = (
        f"{words} {fit[f'{key}_before']} before and {fit[f'{key}_after']} after"
        for key, words in (("components", "components"), ("genus", "genus"))
        if f"{key}_after" in fit
    )
    return (
        f"The surface is a smooth fit to the data. Smoothing {fit['smoothing']:.3g}; distance "
        f"{fit['mean_distance']:.2g} on average and {fit['largest_distance']:.2g} at most; "
        f"{'; '.join(counts)}."
    )


def on_the_observables(summary: dict[str, Any]) -> list[str]:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in summary.get("observables", {}).items())
    return [f"Observables: {values}."] if values else []


def closing_lines(summary: dict[str, Any], folder: Path) -> list[str]:
    lines = on_the_observables(summary)
    if is_fitted(summary):
        lines.append(on_the_fit(summary["fit"]))
    if summary.get("warning"):
        lines.append(f"Warning: {summary['warning']}.")
    if earlier := summary.get("earlier_files"):
        lines.append(f"Left from an earlier run, and no part of this one: {', '.join(earlier)}.")
    return [*lines, f"Wrote {', '.join(summary['files'])} in {folder}."]
