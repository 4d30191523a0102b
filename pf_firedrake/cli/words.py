"""Sentences that several commands print."""

from pathlib import Path
from typing import Any

from pf_firedrake.surfaces.triangles import SHARP

_MOST_PRINTED = 20


def on_the_surface(dim: int, summary: dict[str, Any]) -> str:
    return f"{'a curve of length' if dim == 2 else 'a surface of area'} {summary['area']:.6g}"


def on_the_band(summary: dict[str, Any]) -> str:
    spacings = "{finest_spacing:.2g} to " * (summary["finest_spacing"] < summary["spacing"]) + "{spacing:g}"
    spacings += ", stretched" * ("stretched" in summary)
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


def on_the_error(summary: dict[str, Any]) -> list[str]:
    """Of u. The headline is the sum of the elements' error and the fit's."""
    start = "Estimated root-mean-square error"
    elements, fit = summary.get("estimated_error"), summary.get("fit_error")
    if elements is None:
        return [f"{start} from the fit to the data alone: {fit:.2e}."] if fit else []
    if not is_fitted(summary):
        return [f"{start}: {elements:.2e}."]
    if fit is None:
        return [f"{start}: {elements:.2e}, which leaves out the fit to the data."]
    parts = f"{fit:.2e} from the fit to the data, and {elements:.2e} from the elements"
    return [f"{start}: {elements + fit:.2e}. That is {parts}."]


def table_of_eigenvalues(rows: list[dict[str, Any]], summary: dict[str, Any]) -> list[str]:
    """The headline error is the sum of the elements' and the fit's."""
    has_fit, lines = is_fitted(summary) and "fit_error" in summary, []
    for row in rows:
        elements, fit = row["estimated_error"], row["fit_error"] or 0
        parts = f"          {fit:.1e}       {elements:.1e}" * has_fit
        lines.append(f"{row['index']:5}  {row['eigenvalue']:<16.10g} {elements + fit:.1e}{parts}")
    if len(lines) > _MOST_PRINTED:
        lines[_MOST_PRINTED - 2 : -1] = ["    …"]
    ending = "  from the fit  from the elements" if has_fit else ", without the fit's" * is_fitted(summary)
    return [f"index  eigenvalue       estimated error{ending}", *lines]


def on_the_fit(summary: dict[str, Any]) -> list[str]:
    fit = summary["fit"]
    unit, measure = f" {fit['unit']}" if fit.get("unit") else "", "Area" if "genus_after" in fit else "Length"
    data = "the data"
    if fit.get("voxel_size"):
        sizes = " × ".join(f"{size:.4g}" for size in fit["voxel_size"])
        data = f"an image with voxels of {sizes}{unit or ', in no stated unit'}"
    elif "voxel_size" in fit:
        data = "an image that has no voxel size, so lengths are in voxels"
    counts = (
        f"{words} {fit[f'{key}_before']} before and {fit[f'{key}_after']} after"
        for key, words in (("components", "components"), ("genus", "genus"))
        if f"{key}_after" in fit
    )
    before = f"{fit['area_before']:.4g} before" + ", with the voxels' steps," * ("voxel_size" in fit)
    return [
        f"The surface is a smooth fit to {data}. Smoothing {fit['smoothing']:.3g}{unit}; distance "
        f"{fit['mean_distance']:.2g} on average and {fit['largest_distance']:.2g} at most.",
        f"{measure} {before} and {summary['area']:.4g} after; {'; '.join(counts)}.",
    ]


def on_the_observables(summary: dict[str, Any]) -> list[str]:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in summary.get("observables", {}).items())
    return [f"Observables: {values}."] if values else []


def closing_lines(summary: dict[str, Any], folder: Path) -> list[str]:
    lines = on_the_observables(summary)
    if is_fitted(summary):
        lines += on_the_fit(summary)
    if summary.get("warning"):
        lines.append(f"Warning: {summary['warning']}.")
    if earlier := summary.get("earlier_files"):
        lines.append(f"Left from an earlier run, and no part of this one: {', '.join(earlier)}.")
    return [*lines, f"Wrote {', '.join(summary['files'])} in {folder}."]
