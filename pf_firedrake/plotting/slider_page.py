"""A page with a time slider. It holds its data and its scripts, and so needs no network."""

import base64
import html
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from pf_firedrake.plotting.film import Film, Mesh, Scene, spread_over
from pf_firedrake.plotting.interactive import LIGHTING, colour_axis, scene_around
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import written_whole

MOST_FRAMES = 101
# The bytes of data, before base64 adds a third. Plotly itself takes about 5 MB.
BUDGET = 9_000_000
# Numbers are stored in 16 bits. A browser redraws a mesh of this many points several times a second.
_LEVELS, _MOST_POINTS = 2**16 - 1, 20_000
_TEMPLATE = Path(__file__).with_name("slider_page.html")


@contextmanager
def page_writer(path: str | Path, film: Film) -> Iterator[Callable[[Scene], None]]:
    """Yield a function to call with each scene. The file is in place once the block has succeeded."""
    shown = set(spread_over(len(film.times), MOST_FRAMES))
    kinds = len({name in film.bulk for name in film.names})
    # A point takes 2 bytes for each value, and in each mesh 6 for its place and 12 for its two triangles.
    per_point = 2 * len(shown) * len(film.names) + 18 * kinds * min(film.mesh_count, len(shown))
    most = min(_MOST_POINTS, BUDGET // per_point)
    # The latest surface and the latest cut: the mesh, its points that are kept, and its number in the page.
    meshes: dict[bool, tuple[Mesh, Array, int]] = {}
    head, middle, tail = _TEMPLATE.read_text(encoding="utf-8").split("<!-- here -->")
    with written_whole(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(f"{head}<script>{get_plotlyjs()}</script>{middle}<script>\n")
        file.write(f"const film = {_json(_settings(film))}, meshes = [], frames = [];\n")

        def stored(scene: Scene, name: str) -> dict[str, Any]:
            (mesh, values), is_bulk = scene.shown(name), name in film.bulk
            if is_bulk not in meshes or meshes[is_bulk][0] is not mesh:
                kept, record = (
                    _thinned_curve(scene, most) if mesh.cells.shape[1] == 2 else _thinned(mesh, most)
                )
                record["points"] = [_packed(axis) for axis in mesh.points[kept].T]
                number = 1 + max((each[2] for each in meshes.values()), default=-1)
                meshes[is_bulk] = mesh, kept, number
                file.write(f"meshes.push({_json(record)});\n")
            _, kept, number = meshes[is_bulk]
            return {"mesh": number, "values": _packed(values[kept])}

        def add(scene: Scene) -> None:
            if scene.index in shown:
                record = {"caption": scene.caption, "species": [stored(scene, name) for name in film.names]}
                file.write(f"frames.push({_json(record)});\n")

        yield add
        file.write(f"</script>{tail}")


def _settings(film: Film) -> dict[str, Any]:
    low, high = film.extremes.min(axis=0), film.extremes.max(axis=0)
    margin = 0.03 * (high - low).max()
    low, high = (np.pad(ends, (0, 3 - film.dim)) for ends in (low, high))
    low, high = low - margin, high + margin
    species = []
    for name in film.names:
        eye = film.plane.normal if film.plane and name in film.bulk else film.eyes[0]
        scene = scene_around(high - low, eye)
        scene |= {f"{axis}axis": {"range": [low[n], high[n]]} for n, axis in enumerate("xyz")}
        scene["zaxis"]["visible"] = film.dim == 3
        label = html.escape(name, quote=False)
        axis = colour_axis(film.scales[name], label)
        lighting = LIGHTING | ({"ambient": 1, "diffuse": 0} if name in film.bulk else {})
        if name in film.bulk:
            scene["camera"]["eye"] = {key: 0.75 * each for key, each in scene["camera"]["eye"].items()}
        species.append(
            {
                "label": label,
                "title": film.title(name),
                "coloraxis": axis,
                "scene": scene,
                "lighting": lighting,
            }
        )
    return {"species": species, "length": film.longest_arc}


def _json(record: Any) -> str:
    return json.dumps(record, separators=(",", ":")).replace("<", "\\u003c")


def _text(whole_numbers: Array) -> str:
    return base64.b64encode(whole_numbers.astype("<u2").tobytes()).decode()


def _packed(values: Array) -> dict[str, Any]:
    """In steps of their own range, so that a solution that decays keeps its digits."""
    low, step = float(values.min()), float(np.ptp(values)) / _LEVELS
    return {"low": low, "step": step, "steps": _text(np.rint((values - low) / (step or 1)))}


def _thinned_curve(scene: Scene, most: int) -> tuple[Array, dict[str, Any]]:
    """The numbers of some points of the curve, in order along each component."""
    kept, lengths = [], []
    for path, along in scene.arcs:
        chosen = spread_over(len(path), max(min(most, 1500) // len(scene.arcs), 4))
        kept.append(path[chosen])
        lengths.append(along[chosen])
    return np.concatenate(kept), {"counts": list(map(len, kept)), "along": _packed(np.concatenate(lengths))}


def _thinned(mesh: Mesh, most: int) -> tuple[Array, dict[str, Any]]:
    """The numbers of at most `most` points, and triangles between them. Those in one small cube merge."""
    points = mesh.points - mesh.points.min(axis=0)
    points /= points.max()
    groups = kept = np.arange(len(points))
    # The two sides of a thin part must not merge, so the side to which a point faces counts too.
    facing = np.hstack([mesh.normals, -mesh.normals]).argmax(axis=1) if points.shape[1] == 3 else 0
    cubes = most**0.5
    while len(kept) > most:
        corners = np.rint(points * cubes)
        keys = 6 * corners @ (int(cubes) + 2.0) ** np.arange(points.shape[1]) + facing
        # Each group keeps its point nearest to the cube's middle, which gives well-shaped triangles.
        order = np.argsort(np.abs(points * cubes - corners).max(axis=1))
        _, first, inverse = np.unique(keys[order], return_index=True, return_inverse=True)
        kept, groups = order[first], np.empty(len(points), int)
        groups[order] = inverse
        cubes *= 0.95 * (most / len(kept)) ** 0.5
    triangles = groups[mesh.cells]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    return kept, {"corners": [_text(corner) for corner in triangles.T]}
