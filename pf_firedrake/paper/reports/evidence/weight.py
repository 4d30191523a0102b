"""The weight |∇φ|, switched on and off in the forms and in E1 and E2."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.evidence import NOTHING_TO_COMPARE
from pf_firedrake.paper.reports.published import printed_rows
from pf_firedrake.paper.reports.records import Rows, read_rows
from pf_firedrake.paper.reports.verdicts import matches, tolerance_text

TITLE = "The weight in the forms and in E1 and E2"
FORMS = {"as_computed": "the exact |∇φ|", "as_written": "|∇I_h φ|"}
NORMS = {"weighted": "weighted by |∇φ|", "unweighted": "unweighted"}
TEXT = ("as_written", "unweighted")


def write_weight_page(records: Iterable[str | Path], published: str | Path, path: str | Path) -> None:
    rows = read_rows(records)
    printed = printed_rows(published, rows)
    if printed.empty:
        markup.write_page(path, TITLE, [NOTHING_TO_COMPARE])
        return
    trials = {choice: _trial(rows, printed, *choice) for choice in product(FORMS, NORMS)}
    counts = {choice: trial.matches.sum() for choice, trial in trials.items()}
    best = [choice for choice, count in counts.items() if count == max(counts.values()) > 0]
    finding = (
        f"With {_described(*TEXT)}, as in the text, {counts[TEXT]} of the {len(trials[TEXT])} published "
        f"E1 and E2 match, and published ÷ reproduced is {markup.span(trials[TEXT].ratio, '.2f')}."
    )
    for choice in (choice for choice in best if choice != TEXT):
        worst = (1 / trials[choice].ratio - 1).abs().max()
        finding += (
            f" With {_described(*choice)}, {counts[choice]} match, and none is off by more than {worst:.3%}."
        )
    tables = list(printed.index.unique("table"))
    lines = [
        [FORMS[forms], NORMS[norm], _score(trial), *(_score(trial[trial.table == table]) for table in tables)]
        for (forms, norm), trial in trials.items()
    ]
    caption = (
        "The published E1 and E2 against each choice of weight. "
        f"Each cell counts the values within {tolerance_text('E1')} of the published ones, and below that "
        "gives published ÷ reproduced. The first line is `as_computed`, and the last `as_written`. "
        "P2 interpolates this quadratic φ exactly, so its two forms are the same."
    )
    headers = ["In the forms", "E1 and E2", "All", *(f"Table {table}" for table in tables)]
    markup.write_page(path, TITLE, [finding, captioned_table(caption, headers, lines)])


def _trial(rows: Rows, printed: pd.DataFrame, forms: str, norm: str) -> pd.DataFrame:
    lines = [
        (key[0], row[quantity] / value, matches(quantity, row[quantity], value))
        for key, row in printed.iterrows()
        for quantity, value in rows[key]["variants"][forms]["band_errors"][norm].items()
    ]
    return pd.DataFrame(lines, columns=["table", "ratio", "matches"])


def _described(forms: str, norm: str) -> str:
    return f"{FORMS[forms]} in the forms and the errors {NORMS[norm]}"


def _score(trial: pd.DataFrame) -> str:
    ratios = markup.span(trial.ratio, ".3f").replace(" to ", "–")
    return f"{trial.matches.sum()} of {len(trial)}<br />{ratios}"
