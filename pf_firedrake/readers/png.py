"""PNG files, by Pillow."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.selection import Selection
from pf_firedrake.readers.voxels import Image, bare_image

# The place in the file of the number of bits to a colour.
_BIT_DEPTH = 24


def read_png(path: Path, selection: Selection) -> Image:
    # `PIL.Image.open` has a limit on the pixels that is lower than ours.
    with library("PIL.PngImagePlugin").PngImageFile(path) as file:
        frame = Selection(frame=selection.frame).index(path, "TXY", (file.n_frames, *file.size))[0]
        file.seek(frame)
        if len(file.getbands()) > 1 and not frame and (data := path.read_bytes())[_BIT_DEPTH] == 16:
            # Pillow would keep only the upper 8 bits of each colour.
            shown = library("imagecodecs").png_decode(data)
        else:
            # Programs that shrink a PNG give it a palette in any order, so its numbers say nothing.
            shown = np.asarray(file.convert("RGBA") if file.mode == "P" else file)
        image = bare_image(Selection(selection.channel).taken(path, "YXS"[: shown.ndim], shown).T, path)
        has_labels = file.mode == "P" and selection.channel is None and np.ptp(shown[..., :3], axis=2).any()
        return replace(image, labels=np.asarray(file).T) if has_labels else image
