"""The pictures of a run in time, drawn from its frames on disk."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pf_firedrake.io.frames import Frames
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import PICTURES, sorted_by_suffix
from pf_firedrake.support.progress import phase

_PAGE, _STILL, _KYMOGRAPH, _PLOT = "surface.html", "surface.png", "kymograph.png", "observables.png"
RUN_PICTURES = ("movie.mp4", "movie.gif", _PAGE, _STILL, _KYMOGRAPH, _PLOT)


def write_run_pictures(
    folder: Path,
    frames: Frames,
    *,
    picture: Mapping[str, Any] | None = None,
    times: Sequence[float] = (),
    observables: Mapping[str, Sequence[float]] | None = None,
    errors: Mapping[str, Sequence[float]] | None = None,
    uncertain_from: float | None = None,
    unit: str | None = None,
) -> list[str]:
    """Write all that suits the run into its folder, and return the names. It may have stopped early."""
    # Each writer is imported only if it is needed, as matplotlib and Plotly take a while.
    from pf_firedrake.plotting.movie import ffmpeg
    from pf_firedrake.plotting.observables_plot import draw_observables

    names = [_PAGE, _STILL] if len(frames) else []
    if len(frames) > 1:
        wants_gif = (picture or {}).get("movie", "").lower() == "gif"
        names.insert(0, "movie.gif" if wants_gif or not ffmpeg() else "movie.mp4")
        names += [_KYMOGRAPH] * (frames[0].surface.points.shape[1] == 2)
    if names:
        write_frames(frames, [folder / name for name in names], picture, uncertain_from, unit)
    if observables and len(times):
        with phase("draw"):
            draw_observables([folder / _PLOT], times, observables, errors or {}, uncertain_from)
        names.append(_PLOT)
    return names


def write_frames(
    frames: Frames,
    paths: Sequence[str | Path],
    picture: Mapping[str, Any] | None = None,
    uncertain_from: float | None = None,
    unit: str | None = None,
) -> None:
    """Write movies, pages with a slider, and pictures of the last output.

    A picture whose name has the word kymograph in it is one.
    """
    from pf_firedrake.plotting.film import Film
    from pf_firedrake.plotting.frame_sheet import draw_still
    from pf_firedrake.plotting.kymograph import kymograph_writer
    from pf_firedrake.plotting.movie import movie_writer
    from pf_firedrake.plotting.slider_page import page_writer
    from pf_firedrake.plotting.style import Style

    movies, pages, pictures = sorted_by_suffix(paths, (".mp4", ".gif"), (".html",), PICTURES)
    kymographs = [path for path in pictures if "kymograph" in Path(path).name.lower()]
    if not len(frames):
        raise PhaseFieldError("there is no output to draw")
    first = frames[0]
    style = Style(picture, [*first.surface.values, *first.pools], unit)
    if kymographs and first.surface.points.shape[1] != 2:
        raise PhaseFieldError(
            f"cannot write {kymographs[0]}: a kymograph needs a curve, and this is a surface"
        )
    with phase("draw"):
        if stills := [path for path in pictures if path not in kymographs]:
            draw_still(stills, Film(frames, style, uncertain_from, [len(frames) - 1]))
        if not (movies or pages or kymographs):
            return
        film = Film(frames, style, uncertain_from)
        with ExitStack() as stack:
            writers = [
                *(movie_writer(path, film) for path in movies),
                *(page_writer(path, film) for path in pages),
            ]
            writers += [kymograph_writer(kymographs, film)] if kymographs else []
            adders = list(map(stack.enter_context, writers))
            for scene in film.scenes():
                for add in adders:
                    add(scene)
