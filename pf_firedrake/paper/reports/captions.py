"""Tables and figures that carry their captions, so that the PDF can keep each with its legend."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pf_firedrake.io import markup

# A paragraph that begins so is the caption of the table below it, or of the picture above it.
TABLE_CAPTION, FIGURE_CAPTION = "Table: ", "Figure: "


def captioned_table(caption: str, headers: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    """A Markdown table under its caption."""
    return f"{TABLE_CAPTION}{caption}\n\n{markup.table(headers, lines)}"


def captioned_figure(caption: str, picture: str | Path) -> str:
    """A picture that lies beside its page, over its caption."""
    return f"![{caption.split('. ')[0]}]({Path(picture).name})\n\n{FIGURE_CAPTION}{caption}"
