"""Pieces of the generated Markdown pages, and such a page as self-contained HTML."""

import base64
import html
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import markdown
from tabulate import tabulate

from pf_firedrake.support.files import write_text

# The combining accents that LaTeX has in its default font encoding.
_ACCENTS = "\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327"
STYLESHEET = """
body { font: 15px/1.5 sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; background: white }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: 0.2em 0.7em }
img { max-width: 100%; max-height: 34em }
"""


def number(value: float | None, form: str) -> str:
    """The value in this format, or a dash if it is None or NaN."""
    return "-" if value is None or math.isnan(value) else format(value, form)


def as_printed(quantity: str, value: float) -> str:
    """A value with the paper's number of digits."""
    return number(value, ".2f" if quantity.startswith("eoc") else "g" if quantity == "epsilon" else ".3e")


def span(values: Iterable[float], form: str) -> str:
    """The range of the values that are not NaN, as "low to high"; or one number, if both print alike."""
    known = sorted(value for value in values if not math.isnan(value))
    low, high = (format(known[0], form), format(known[-1], form)) if known else ("-", "-")
    return low if low == high else f"{low} to {high}"


def listed(words: Sequence[str]) -> str:
    """The words as "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def table(headers: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    """A Markdown table. The cells are printed as they are given, with no reformatting of numbers."""
    # A bar, as in |∇φ|, would end its cell.
    cells = [[str(cell).replace("|", r"\|") for cell in line] for line in (headers, *lines)]
    return tabulate(cells[1:], cells[0], tablefmt="pipe", disable_numparse=True)


def plain_words(text: str) -> str:
    """The text reduced to characters that LaTeX and matplotlib both print literally, with no extra package.

    Accented Latin letters stay, as in "Möbius".
    """
    letters = unicodedata.normalize("NFD", text)
    kept = re.sub(
        f"(?<![A-Za-z])[{_ACCENTS}]+|(?<=[{_ACCENTS}])[{_ACCENTS}]+|(?![{_ACCENTS}])[\u0300-\u036f]",
        "",
        letters,
    )
    # LaTeX knows the accented letters of the first two Latin blocks.
    composed = (
        c if c < "\u0180" else unicodedata.normalize("NFD", c)[0] for c in unicodedata.normalize("NFC", kept)
    )
    return re.sub(r"[^A-Za-z0-9.À-ÖØ-öø-ž-]+|[ÐÞðþĐđĦħĸĿŀŉŊŋŦŧ]", " ", "".join(composed)).strip()


def latex_table(
    head: Sequence[Sequence[str]], lines: Sequence[Sequence[str]], caption: str, label: str = ""
) -> str:
    """A LaTeX table with the header rows `head`, which needs no package.

    Its font is small enough for ten columns of numbers to fit the text width of a default `article`.
    """
    heads, body = ([" & ".join(line) + r" \\" for line in part] for part in (head, lines))
    characters = sum(max(map(len, column)) for column in zip(*lines, strict=True))
    size = r"\footnotesize" if characters <= 67 else r"\scriptsize"
    return "\n".join(
        [
            r"\begin{table}",
            rf"\centering{size}\setlength{{\tabcolsep}}{{2.5pt}}",
            rf"\begin{{tabular}}{{{'r' * len(head[0])}}}",
            *(r"\hline", *heads, r"\hline\hline", *body, r"\hline"),
            r"\end{tabular}",
            rf"\caption{{{caption}}}" + (rf"\label{{{label}}}" if label else ""),
            "\\end{table}\n",
        ]
    )


def write_page(path: str | Path, title: str, blocks: Iterable[str]) -> None:
    """Write a Markdown page of a title and those blocks that are not empty."""
    write_text(path, "\n\n".join([f"# {title}", *filter(None, blocks)]) + "\n")


def title_and_finding(path: str | Path) -> tuple[str, str]:
    """A page's title, and its first paragraph, which states its finding so that another page can quote it."""
    title, finding, *_ = Path(path).read_text(encoding="utf-8").split("\n\n")
    return title.removeprefix("# "), finding.strip()


def write_html(page: str | Path, path: str | Path) -> None:
    """The page with its pictures embedded, and without its links, which would lead nowhere."""

    def embedded(source: re.Match[str]) -> str:
        picture = (Path(page).parent / source[1]).read_bytes()
        return f'src="data:image/png;base64,{base64.b64encode(picture).decode()}"'

    body = markdown.markdown(Path(page).read_text(encoding="utf-8"), extensions=["tables"])
    body = re.sub(r'src="([^"]+)"', embedded, re.sub(r"</?a\b[^>]*>", "", body))
    title = html.escape(title_and_finding(page)[0])
    head = f'<meta charset="utf-8"><title>{title}</title><style>{STYLESHEET}</style>'
    write_text(path, f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n')
