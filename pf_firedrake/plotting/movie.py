"""Movies as MP4 or GIF. Each frame goes to the file at once, so memory does not grow with their number."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from pf_firedrake.plotting.canvas import in_own_style
from pf_firedrake.plotting.film import Film, Scene
from pf_firedrake.plotting.frame_sheet import MovieSheet
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import written_whole

_SECONDS, _RATES = 5, (2, 25)
# H.264 with these colours is what browsers and slide programs play.
_ENCODING = "-c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p -threads 1 -movflags +faststart"
# Players guess the colour space from the size unless they are told.
_COLOUR_SPACE = "-vf scale=out_color_matrix=bt709 -colorspace bt709 -color_primaries bt709 -color_trc bt709"


def ffmpeg() -> str | None:
    """The program that encodes an MP4, if there is one for this kind of computer."""
    try:
        from imageio_ffmpeg import get_ffmpeg_exe

        return str(get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        return None


@contextmanager
def movie_writer(path: str | Path, film: Film) -> Iterator[Callable[[Scene], None]]:
    """Yield a function to call with each scene. The file is in place once the block has succeeded."""
    rate = int(np.clip(round(len(film.times) / _SECONDS), *_RATES))
    encoder = _gif if Path(path).suffix.lower() == ".gif" else _mp4
    with in_own_style(), written_whole(path) as draft:
        sheet = MovieSheet(film)
        with encoder(draft, sheet.size, rate) as add:
            yield lambda scene: add(sheet.pixels(scene))


@contextmanager
def _mp4(path: Path, size: tuple[int, int], rate: int) -> Iterator[Callable[[Array], None]]:
    if not (program := ffmpeg()):
        raise PhaseFieldError("an MP4 needs ffmpeg, and there is none; install it, or ask for a GIF")
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {rate} -i -"
    options = f"-v error -y {source} {_COLOUR_SPACE} {_ENCODING}".split()
    with tempfile.TemporaryFile() as log:
        command = [program, *options, f"file:{path}"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        pipe = process.stdin
        assert pipe is not None

        def add(pixels: Array) -> None:
            # If ffmpeg has ended early, its log says why.
            with suppress(BrokenPipeError):
                pipe.write(pixels.tobytes())

        try:
            yield add
        finally:
            process.communicate()
        if process.returncode:
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().partition("\n")[0]
            raise PhaseFieldError(f"ffmpeg could not write the movie: {cause or 'it was stopped'}")


@contextmanager
def _gif(path: Path, size: tuple[int, int], rate: int) -> Iterator[Callable[[Array], None]]:
    with path.open("wb") as file:
        file.writelines(GifImagePlugin.getheader(Image.new("L", size), info={"loop": 0})[0])

        def add(pixels: Array) -> None:
            image = _in_256_colours(pixels)
            file.writelines(GifImagePlugin.getdata(image, duration=1000 / rate, include_color_table=True))

        yield add
        file.write(b";")


def _in_256_colours(pixels: Array) -> Image.Image:
    """A colour counts by the root of its area. By the area itself, the colour bars would get too few."""
    packed = pixels @ np.array([1 << 16, 1 << 8, 1], np.int32)
    codes, of_pixels, areas = np.unique(packed, return_inverse=True, return_counts=True)
    votes = np.sqrt(areas).astype(int)
    colours = (np.repeat(codes, votes)[:, None, None] >> np.array([16, 8, 0])).astype(np.uint8)
    fewer = Image.fromarray(colours).quantize(255)
    # The background stays pure white.
    numbers = np.where(codes == 0xFFFFFF, 0, np.array(fewer).ravel()[np.cumsum(votes) - 1] + 1).astype(
        np.uint8
    )
    image = Image.fromarray(numbers[of_pixels].reshape(pixels.shape[:2]))
    image.putpalette([255, 255, 255, *(fewer.getpalette() or [])[: 3 * 255]])
    return image
